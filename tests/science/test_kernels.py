from functools import partial

import cv2
import numpy as np
import pytest
import rasterio
from scipy import ndimage

from tests.support import reference
from waterfuse.methods.adaptive.scorers import sar_scorer
from waterfuse.methods.markert2024.coefficients import MARKERT_OPTICAL, MARKERT_SAR
from waterfuse.methods.markert2024.method import score_optical, score_sar
from waterfuse.science.arrays import in_strips, put
from waterfuse.science.elementary import log, sigmoid
from waterfuse.science.features import OPTICAL_BANDS, optical_features
from waterfuse.science.quality import MaskKind, decode_mask
from waterfuse.science.sar.backscatter import Units, border_noise, guess_units, mend_edges, to_db
from waterfuse.science.windows import MovingWindow


def chip(data, name):
    with rasterio.open(data / "sen1floods11" / name) as dataset:
        return dict(zip(dataset.descriptions, dataset.read().astype(np.float32), strict=True))


def sar(bands):
    return score_sar(bands, MARKERT_SAR)


def flat(**values):
    return {name: np.full((12, 12), value, np.float32) for name, value in values.items()}


def test_equation_6_on_flat_ground_matches_a_hand_calculation():
    # 1.168 + 1.0449 − 2.866 + 11.9988 − 0.0006 − 10.9985 = 0.3466
    assert sar(flat(vv=-20, vh=-27))["probability"] == pytest.approx(1 / (1 + np.exp(-0.3466)), abs=2e-3)


def test_equation_7_matches_a_hand_calculation():
    # −0.924 + 2.9336 + 1.5564 − 0.8932 − 0.0982 − 0.25 + 4.5892 × 0.6 − 1.0033 = 4.0748
    bands = flat(blue=500, green=800, red=600, nir=400, swir1=200, swir2=100)
    assert score_optical(bands, MARKERT_OPTICAL)["probability"] == pytest.approx(1 / (1 + np.exp(-4.0748)), abs=1e-5)


def test_the_sar_kernel_agrees_with_the_plain_version_around_holes(data):
    real = chip(data, "India_900498_S1Hand.tif")
    real["VV"][100:140, 200:260] = real["VH"][::37, ::41] = np.nan
    fast = in_strips(sar, {"vv": real["VV"], "vh": real["VH"]}, 5)["probability"]
    np.testing.assert_allclose(fast, reference.sar_probability(real["VV"], real["VH"]), atol=1e-4)


def test_the_optical_kernel_agrees_with_the_plain_version(data):
    real = chip(data, "India_900498_S2Hand.tif")
    bands = [real[name] - 300 for name in ("B2", "B3", "B4", "B8", "B11", "B12")]
    fast = score_optical(dict(zip(OPTICAL_BANDS, bands, strict=True)), MARKERT_OPTICAL)["probability"]
    np.testing.assert_allclose(fast, reference.optical_probability(*bands), atol=1e-5)


def test_strips_change_no_value(monkeypatch):
    monkeypatch.setattr("waterfuse.science.arrays.STRIP_PIXELS", 100_000)
    random = np.random.default_rng(1)
    bands = {name: random.normal(-18, 5, (400, 900)).astype(np.float32) for name in ("vv", "vh")}
    np.testing.assert_array_equal(in_strips(sar, bands, 5)["probability"], sar(bands)["probability"])


def test_a_vh_of_zero_decibels_does_not_blow_up():
    assert sar(flat(vv=5, vh=0))["probability"].max() < 0.01


def test_negative_reflectance_keeps_the_sign_of_mndwi():
    bands = flat(blue=10, green=60, red=20, nir=-40, swir1=-90, swir2=-80)
    assert 0.9 < optical_features(bands)["mndwi"][0, 0] <= 1


@pytest.mark.parametrize(
    ("units", "values"),
    [
        (Units.DB, [-20, 0, -9999, np.inf]),
        (Units.POWER, [0.01, 0, -32768, -0.1]),
        (Units.AMPLITUDE, [0.1, 0, 65535, -1]),
    ],
)
def test_backscatter_becomes_decibels_and_fill_becomes_nan(units, values):
    np.testing.assert_allclose(to_db(np.array(values, np.float32), units), [-20, np.nan, np.nan, np.nan], atol=1e-5)


@pytest.mark.parametrize("name", ["Ghana_53713", "India_900498", "Mekong_333434", "Spain_6860600", "Sri-Lanka_534068"])
def test_the_units_of_a_real_chip_are_told_or_left_open_but_never_mistaken(data, name):
    real = chip(data, f"{name}_S1Hand.tif")
    vv, vh = (real[band][np.isfinite(real["VV"] + real["VH"])] for band in ("VV", "VH"))
    assert guess_units(vv, vh)[0] is Units.DB
    assert guess_units(10 ** (vv / 10), 10 ** (vh / 10))[0] is Units.POWER
    assert guess_units(10 ** (vv / 20), 10 ** (vh / 20))[0] is (None if "Sri" in name else Units.AMPLITUDE)


def test_border_noise_is_outside_the_published_angles():
    assert border_noise(np.array([30.5, 30.7, 45.2, 45.3], np.float32)).tolist() == [True, False, False, True]


def test_landsat_bits_for_cloud_shadow_and_snow_obscure_and_water_does_not():
    fill, obscured = decode_mask(MaskKind.LANDSAT_QA, (1 << np.arange(8)).astype(np.uint16))
    assert np.flatnonzero(fill).tolist() == [0]
    assert np.flatnonzero(obscured).tolist() == [1, 2, 3, 4, 5]


def test_dark_ground_and_water_are_clear_in_the_scene_classification():
    fill, obscured = decode_mask(MaskKind.SENTINEL2_SCL, np.arange(12, dtype=np.uint8))
    assert np.flatnonzero(fill).tolist() == [0]
    assert np.flatnonzero(obscured).tolist() == [1, 3, 8, 9, 10, 11]


@pytest.mark.parametrize("size", [3, 4, 9, 45])
def test_a_window_gives_the_same_bits_whether_or_not_there_is_a_hole_out_of_its_reach(size):
    values = np.random.default_rng(2).normal(-15, 5, (30, 130)).astype(np.float32)
    whole = np.ones(values.shape, bool)
    holed = whole.copy()
    holed[:, -1] = False
    fast, counted = (MovingWindow(valid, size).mean(values) for valid in (whole, holed))
    np.testing.assert_array_equal(fast[:, :100], counted[:, :100])
    np.testing.assert_allclose(fast, reference.window_mean(values, size), atol=1e-4)


@pytest.mark.parametrize("with_intel_routines", [True, False])
def test_the_logarithm_keeps_nan_and_is_otherwise_finite(with_intel_routines, request):
    request.addfinalizer(partial(cv2.ipp.setUseIPP, cv2.ipp.useIPP()))
    cv2.ipp.setUseIPP(with_intel_routines)
    values = np.tile(np.float32([np.nan, -1, 0, 1, np.e, np.inf]), 9)
    np.testing.assert_allclose(log(values), np.tile([np.nan, -85.196, -85.196, 0, 1, 85.196], 9), atol=1e-3)


def test_unknown_log_odds_stay_unknown_and_extreme_ones_are_certain():
    logit = np.tile(np.float32([np.nan, -np.inf, -500, 0, np.log(3), 500, np.inf]), 9)
    np.testing.assert_allclose(sigmoid(logit), np.tile([np.nan, 0, 0, 0.5, 0.75, 1, 1], 9), atol=1e-6)


def test_the_default_sar_kernel_agrees_with_its_plain_version_around_holes(data):
    real = chip(data, "India_900498_S1Hand.tif")
    real["VV"][100:140, 200:260] = real["VH"][100:140, 200:260] = np.nan
    scorer = sar_scorer(MARKERT_SAR, pixel_m=10)
    fast = in_strips(scorer.kernel, {"vv": real["VV"], "vh": real["VH"]}, scorer.halo_px)["probability"]
    np.testing.assert_allclose(fast, reference.adaptive_sar_probability(real["VV"], real["VH"]), atol=1e-4)


@pytest.mark.parametrize("dtype", [np.bool_, np.uint8, np.int16, np.int64, np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1,), (3,), (40,), (5, 8)])
def test_put_changes_rows_and_layers_of_any_type_in_place(dtype, shape):
    values = np.arange(1, np.prod(shape) + 1).reshape(shape)
    where = values % 3 == 1
    for given in (values.astype(dtype), 1):
        put(target := np.zeros(shape, dtype), given, where)
        np.testing.assert_array_equal(target, np.where(where, given, 0))


@pytest.mark.parametrize("seed", range(20))
def test_a_rim_of_a_few_pixels_is_blanked_as_counting_every_window_would(seed):
    random = np.random.default_rng(seed)
    vv = np.full((200, 200), -25, np.float32)
    vv[random.integers(0, 200, 20), random.integers(0, 200, 20)] = -40
    vv[-4:, -4:] = random.choice([-40, -25, np.nan], (4, 4), p=[0.35, 0.45, 0.2])
    deep, shallow = (
        ndimage.convolve(each.astype(int), np.ones((7, 7), int), mode="constant") for each in (vv < -35, vv >= -35)
    )
    expected = np.isnan(vv) | ndimage.binary_dilation((vv < -35) & (deep >= shallow), np.ones((7, 7)))
    mend_edges(vv, np.full_like(vv, -28))
    np.testing.assert_array_equal(np.isnan(vv), expected)
