"""SimpleITK images: geometry, other grids, partial overlap and series."""

import gc

import numpy as np
import pytest
import SimpleITK as sitk

from LapGMCore import LapGMError, correct
from Testing.core.helpers import as_image, distance, voxels


@pytest.fixture(scope="module")
def images(body):
    return [as_image(image, body.spacing, (-190, -130, 40)) for image in body.images]


def geometry(image):
    return image.GetSize(), image.GetSpacing(), image.GetOrigin(), image.GetDirection()


def oblique(image):
    """The same anatomy on a rotated grid of other voxels."""
    rotation = sitk.Euler3DTransform((0, 0, 0), 0.2, -0.1, 0.4).GetMatrix()
    grid = sitk.Image([110, 90, 30], sitk.sitkFloat32)
    grid.SetSpacing((3.2, 3.2, 5))
    grid.SetDirection(rotation)
    centers = [i.TransformContinuousIndexToPhysicalPoint([n / 2 for n in i.GetSize()]) for i in (image, grid)]
    grid.SetOrigin(np.subtract(*centers).tolist())
    return sitk.Resample(image, grid)


def test_images_come_back_as_images_with_their_geometry(images, body_result):
    result = correct(images)
    for output in (
        result.bias,
        *result.corrected,
        *result.normalized(),
        result.labels(),
        *result.posteriors(),
    ):
        assert geometry(output) == geometry(images[0])
    assert result.corrected[0].GetPixelID() == sitk.sitkFloat32
    np.testing.assert_allclose(voxels(result.bias), body_result.bias, rtol=1e-3)


def test_a_2d_image_stays_2d(images):
    plane = images[0][:, :, 16]
    assert geometry(correct(plane).corrected[0]) == geometry(plane)


def test_a_result_outlives_changes_to_its_input_images(body, body_result):
    inputs = [as_image(image, body.spacing) for image in body.images]
    result = correct(inputs)
    inputs[0] *= 0
    del inputs
    gc.collect()
    np.testing.assert_array_equal(voxels(result.labels()), body_result.labels())


def test_rounding_in_a_header_is_the_same_grid(body, images):
    nudged = as_image(body.images[1], body.spacing, (-190.00001, -130, 40))
    mask = as_image((body.labels > 0).astype(np.uint8), body.spacing, (-190, -130.00001, 40))
    found, expected = correct([images[0], nudged], mask=mask), correct(images[:2], mask=body.labels)
    np.testing.assert_array_equal(voxels(found.corrected[1]), voxels(expected.corrected[1]))


def test_a_reoriented_sequence_gives_the_same_fit(images):
    turned = sitk.DICOMOrient(images[1], "AIR")
    found, expected = correct([images[0], turned]), correct(images[:2])
    assert geometry(found.corrected[1]) == geometry(turned)
    np.testing.assert_array_equal(voxels(found.bias), voxels(expected.bias))
    back = voxels(sitk.DICOMOrient(found.corrected[1], "LPS"))
    np.testing.assert_allclose(back, voxels(expected.corrected[1]), rtol=0.01)


def test_an_oblique_sequence_is_corrected_on_its_own_grid(body, images):
    other = oblique(images[1])
    result = correct([images[0], other])
    inside = (
        voxels(oblique(as_image((body.labels > 0).astype("f4"), body.spacing, images[0].GetOrigin()))) > 0.99
    )
    truth = voxels(oblique(as_image(body.bias, body.spacing, images[0].GetOrigin())))[inside]
    assert geometry(result.corrected[1]) == geometry(other)
    assert distance(voxels(other)[inside] / voxels(result.corrected[1])[inside], truth) < 0.025
    np.testing.assert_array_equal(voxels(result.apply(other)), voxels(result.corrected[1]))


@pytest.mark.parametrize("first", ["whole", "part"])
def test_partial_overlap_fits_all_that_any_sequence_covers(body, images, first):
    whole, part = images[0], images[1][10:50, 5:45, 8:24]
    result = correct([whole, part] if first == "whole" else [part, whole])
    assert body.error(body.images[0] / voxels(result.corrected[first == "part"])) < 0.03


@pytest.mark.parametrize("column", [40, 41, 42, 43])
def test_a_single_slice_joins_a_volume_wherever_it_lies(body, images, column):
    sliver = np.s_[:, :, column : column + 1]
    result = correct([images[0], images[1][sliver[::-1]]])
    found = body.images[1][sliver] / voxels(result.corrected[1])
    assert distance(found, body.bias[sliver], body.labels[sliver] > 0) < 0.02


def test_a_chain_of_overlapping_stations_is_one_exam(body, images):
    result = correct([images[0][:, :, :13], images[0][:, :, 20:], images[0][:, :, 9:24]])
    assert body.error(body.images[0] / voxels(result.apply(images[0]))) < 0.04


def test_the_field_is_not_applied_to_an_image_from_elsewhere(body, images):
    with pytest.raises(LapGMError, match="does not overlap"):
        correct(images[0]).apply(as_image(body.images[0], body.spacing, (900, 0, 0)))


def test_a_mask_may_lie_on_another_grid(body, images):
    mask = sitk.Shrink(as_image(body.labels, body.spacing, images[0].GetOrigin()), [2, 2, 2])
    assert body.error(voxels(correct(images, mask=mask).bias)) < 0.02


def test_a_series_gets_one_field_even_with_a_lost_frame(body, images):
    series = sitk.JoinSeries([images[0], images[0] * 0.6, images[0] * float("nan")], 0, 2.5)
    result = correct(series)
    assert geometry(result.corrected[0]) == geometry(series) and geometry(result.bias) == geometry(images[0])
    np.testing.assert_array_equal(voxels(result.corrected[0]), voxels(series) / voxels(result.bias))
    assert body.error(voxels(result.bias)) < 0.03
