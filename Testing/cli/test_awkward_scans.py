"""Inputs that people have reported against other tools, from file to file."""

import tracemalloc

import numpy as np
import pytest
import SimpleITK as sitk

from Testing.files.samples import itk_affine, itk_image, phantom, unevenness, voxels, write

T1, FIELD, LABELS = phantom()
T2 = phantom(contrast=(900, 500), seed=1)[0]


@pytest.fixture
def corrected(lapgm):
    def run(*names):
        lapgm("correct", *names, "--output-dir", "out", "--overwrite").ok()
        return voxels("out/" + str(names[0]).replace(".", "_corrected.", 1))

    return run


def assert_evened(after, before=T1, labels=LABELS):
    assert after.dtype == np.float32 and np.isfinite(after).all()
    assert unevenness(after, labels) < unevenness(before, labels) / 2


def test_an_origin_off_by_rounding_is_the_same_grid(corrected):
    exact = corrected(write("t1.nrrd"), write("t2.nrrd", T2))
    np.testing.assert_array_equal(
        corrected("t1.nrrd", write("t2.nrrd", T2, origin=(-70.00001, -90, -60))), exact
    )


def test_sequences_on_other_grids_are_each_corrected_on_their_own(corrected):
    def turned(array):
        return sitk.DICOMOrient(itk_image(array), "PIR")[:, ::2, 2:]

    sitk.WriteImage(turned(T2), "t2.mha")
    assert_evened(corrected(write("t1.nii"), "t2.mha"))
    np.testing.assert_allclose(itk_affine(sitk.ReadImage("out/t2_corrected.mha")), itk_affine(turned(T2)))
    assert_evened(voxels("out/t2_corrected.mha"), voxels("t2.mha"), sitk.GetArrayFromImage(turned(LABELS)))


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((5, 512, 512), (0.4, 0.4, 5)), ((1, 128, 128), (1.5, 1.5, 3)), ((160, 16, 160), (0.1, 1, 0.1))],
    ids=["slab", "slice", "needles"],
)
def test_thin_and_anisotropic_grids_are_corrected_in_bounded_memory(corrected, shape, spacing):
    image, _, labels = phantom(shape)
    write("a.nii", image, spacing=spacing)
    tracemalloc.start()
    after = corrected("a.nii")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_evened(after.reshape(shape), image, labels)
    assert peak < 3 * image.nbytes + 200e6


def test_a_2d_file_stays_2d(corrected):
    image, _, labels = phantom((1, 96, 96))
    sitk.WriteImage(sitk.GetImageFromArray(image[0]), "a.nii")
    assert_evened(corrected("a.nii"), image[0], labels[0])


def test_negative_voxels_keep_their_sign_and_leave_no_rings(corrected):
    moved = sitk.TranslationTransform(3, (3, 3, 3))
    ringing = sitk.GetArrayFromImage(sitk.Resample(itk_image(T1 * (LABELS > 0)), moved, sitk.sitkBSpline))
    assert ringing.min() < -50
    after = corrected(write("a.nii", ringing.astype(np.float32)))
    np.testing.assert_array_equal(np.sign(after), np.sign(ringing.astype(np.float32)))
    steps = [np.abs(np.diff(np.log(voxels("out/a_bias.nii")), axis=axis)).max() for axis in range(3)]
    assert max(steps) < 0.2  # the true field's largest is 0.04; a ring at the skin would be about 1


def test_uint8_is_not_clipped_and_keeps_its_brightness(corrected):
    image = np.round(T1 * 240 / T1.max()).astype(np.uint8)
    image[10, 4, 12] = 250  # a vessel on the dim side
    after = corrected(write("a.nrrd", image))
    assert_evened(after)
    assert after.max() > 255
    assert after[LABELS > 0].mean() == pytest.approx(image[LABELS > 0].mean(), rel=0.06)


def test_a_series_gets_one_field_for_every_frame(corrected):
    frames = [T1, T1 * 0.7, T2]
    sitk.WriteImage(sitk.JoinSeries([itk_image(frame) for frame in frames], 0, 2.5), "a.nii.gz")
    after, bias = corrected("a.nii.gz"), voxels("out/a_bias.nii.gz")
    assert bias.shape == T1.shape and sitk.ReadImage("out/a_corrected.nii.gz").GetSpacing()[3] == 2.5
    np.testing.assert_allclose(after * bias, frames, rtol=1e-5)
    assert_evened(after[0])


def test_a_skull_stripped_scan_stays_zero_outside(corrected):
    after = corrected(write("a.nii", (T1 * (LABELS > 0)).astype(np.int16)))
    assert_evened(after)
    assert not after[LABELS == 0].any()


@pytest.mark.parametrize("gain", [1e-7, 5e3])
def test_the_units_do_not_matter_even_without_background(corrected, gain):
    crop = np.s_[5:15, 7:21, 6:18]
    after = corrected(write("a.nii", T1[crop] * np.float32(gain)))
    assert_evened(after, T1[crop], LABELS[crop])
    np.testing.assert_allclose(after / gain, corrected(write("b.nii", T1[crop])), rtol=0.01)


def test_a_complex_scan_is_corrected_with_a_notice(lapgm):
    run = lapgm("correct", write("a.nii", (T1 * 1j).astype(np.complex64)), "--output-dir", "out").ok()
    assert "magnitude" in run.err
    assert_evened(voxels("out/a_corrected.nii"))
