import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from LapGMCore import LapGMError, correct, total_variation
from LapGMCore.simulate import simulate_scan


@pytest.mark.parametrize(("anatomy", "tissue"), [("head", 3), ("body", 4)])
def test_the_default_puts_one_tissue_at_the_target_in_every_subject(anatomy, tissue):
    for seed, (coils, gain) in enumerate([(None, 1), ("rect3", 0.003), ("posterior", 700), ("line16", 9)]):
        scan = simulate_scan(anatomy, (72, 84, 72), coils=coils, strength=0.7, gain=gain, seed=seed)
        image = correct(scan.images, spacing=scan.spacing).normalized(500)[0]
        assert np.median(image[scan.labels == tissue]) == pytest.approx(500, rel=0.02)


def test_a_sequence_that_is_mostly_noise_is_scaled_by_its_signal(body):
    noise = np.random.default_rng(0).rayleigh(10, body.bias.shape)
    fat = np.where(body.labels == 7, body.images[0], noise)
    image = correct([body.images[2], fat], spacing=body.spacing).normalized()[1]
    assert np.median(image[body.labels == 7]) == pytest.approx(1000, rel=0.03)


def test_mu_star_scales_the_brightest_class(head_result):
    for index, image in enumerate(head_result.normalized(200, "mu_star")):
        brightest = np.exp(head_result.mixture.mu[:, index].max())
        np.testing.assert_allclose(image, head_result.corrected[index] * (200 / brightest), rtol=1e-5)


def test_max_scales_the_brightest_foreground_voxel(head_result):
    inside = head_result.labels() > 0
    for image in head_result.normalized(1, "max"):
        assert image[inside].max() == pytest.approx(1, rel=1e-5)


def test_zscore_standardises_the_foreground(head_result):
    inside = head_result.labels() > 0
    for image in head_result.normalized(method="zscore"):
        assert (image[inside].mean(), image[inside].std()) == pytest.approx((0, 1), abs=1e-3)


def test_a_region_gets_the_target_as_its_mean(head, head_result):
    for image in head_result.normalized(80, roi=3 * (head.labels == 1)):
        assert image.dtype == np.float32 and image[head.labels == 1].mean() == pytest.approx(80, rel=1e-4)


def test_the_settings_supply_method_and_target(body):
    result = correct(body.images, spacing=body.spacing, normalization="mu_star", target=7)
    np.testing.assert_array_equal(result.normalized(), result.normalized(7, "mu_star"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "roi"}, "needs a region"),
        ({"method": "median"}, "Use one of"),
        ({"target": 0}, "target cannot"),
    ],
)
def test_bad_requests_are_explained(head_result, arguments, message):
    with pytest.raises(LapGMError, match=message):
        head_result.normalized(**arguments)


def test_an_empty_region_is_refused(head, head_result):
    with pytest.raises(LapGMError, match="covers no signal"):
        head_result.normalized(roi=np.zeros_like(head.labels))


def test_total_variation_of_shifted_uniform_samples_is_the_shift():
    values = np.linspace(0, 1, 20_000)
    assert total_variation(values, values + 0.3) == pytest.approx(0.3, abs=0.01)
    assert total_variation(values, values + 5) == pytest.approx(1)
    assert total_variation([1, 2, np.nan], [[1, 2], [2, 1]], bins=[0, 1.5, 3]) == 0
    with pytest.raises(LapGMError, match="finite values"):
        total_variation([np.nan], values)


@given(*[st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30)] * 2)
def test_total_variation_is_a_symmetric_share(first, second):
    assert 0 <= total_variation(first, second) == total_variation(second, first) <= 1
    assert total_variation(first, first) == 0
