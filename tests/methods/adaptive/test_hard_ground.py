"""Ground that fools an optical model, under the default method."""

from datetime import UTC, datetime

import cv2
import numpy as np
import pytest
from odc.geo.geobox import GeoBox

from benchmarks.hard_ground import hard_ground
from tests.support.catalogs import Tree, read, run
from tests.support.scenes import (
    CRS,
    DRY_REFLECTANCE,
    GRID,
    S2_NAMES,
    SHAPE,
    WET_REFLECTANCE,
    north_of,
    reflectance,
    west_of,
    write_raster,
)
from waterfuse import map_arrays
from waterfuse.methods.adaptive.optical import GLARE_WARNING, MURK_WARNING, add_optical
from waterfuse.methods.adaptive.scorers import OPTICAL_RANGES, score_optical
from waterfuse.methods.base import Evidence, Pass
from waterfuse.methods.markert2024.coefficients import MARKERT_OPTICAL
from waterfuse.products.doubts import explain_doubts
from waterfuse.records.packing import pack, unpack
from waterfuse.scenes.scene import Sensor
from waterfuse.science.features import OPTICAL_BANDS
from waterfuse.science.maps import Caution, DailyMap, Source
from waterfuse.science.quality import MaskKind, mask_cautions
from waterfuse.science.views import View

DAY = "2024-08-20"
PATCH, INSIDE = west_of(24), west_of(22)
DRY, WATER, UNKNOWN = 0, 1, 255

# Made-up spectra, in reflectance × 10000. The river's green, NIR and SWIR1 are the medians of a real one.
RIVER = (180, 220, 200, 300, 530, 350)
GLINT = (900, 1000, 900, 950, 1000, 980)
SNOW = (8000, 8000, 7800, 7000, 600, 500)
BLACK = (82, 126, 96, 64, 104, 76)


def stored(layers, ranges=OPTICAL_RANGES):
    grid = GeoBox(SHAPE, GRID, CRS)
    return unpack(pack(View(layers, np.zeros(SHAPE, bool)), ranges, grid), grid)


def view_of(spectrum, where=PATCH):
    noise = np.random.default_rng(0).normal(1, 0.04, (6, *SHAPE))
    bands = np.float32(np.where(where, np.reshape(spectrum, (6, 1, 1)), DRY_REFLECTANCE[:, None, None]) * noise)
    return stored(score_optical(dict(zip(OPTICAL_BANDS, bands, strict=True)), MARKERT_OPTICAL))


def decided(view, earlier=None, steep=False, **layers):
    """The map of a view, given some spectra by their age in days, and layers that hold one value."""
    views = {0: view} | {age_days: view_of(spectrum) for age_days, spectrum in (earlier or {}).items()}
    time = datetime(2024, 8, 20, tzinfo=UTC)
    passes = [Pass(Source.OPTICAL, Sensor.LANDSAT, age, time, lambda each=each: each) for age, each in views.items()]
    layers = {name: np.full(SHAPE, value, np.float32) for name, value in layers.items()}
    daily = DailyMap.unknown(SHAPE)
    add_optical(daily, Evidence(SHAPE, 30, (0, 0), passes, layers.get), np.full(SHAPE, steep))
    return daily


def assert_patch(daily, water, caution):
    assert ((daily.layers["water"] == water) & (daily.layers["caution"] == caution))[INSIDE].mean() > 0.95
    assert not daily.layers["water"][~west_of(26)].any()


@pytest.mark.parametrize(
    ("spectrum", "water", "caution"),
    [
        pytest.param(SNOW, UNKNOWN, Caution.SNOW, id="snow"),
        pytest.param((2500, 1800, 1400, 1000, 100, 80), UNKNOWN, Caution.SNOW, id="snow in shade"),
        pytest.param((1800, 1700, 1600, 2300, 400, 300), UNKNOWN, Caution.SNOW, id="snow among trees"),
        pytest.param((700, 520, 330, 700, 150, 60), UNKNOWN, Caution.SHADOW, id="plants in a cloud's shadow"),
        pytest.param((300, 250, 220, 280, 150, 100), UNKNOWN, Caution.SHADOW, id="rock in shade"),
        pytest.param(GLINT, UNKNOWN, 0, id="glint"),
        pytest.param((1200, 1800, 2400, 2000, 400, 200), WATER, 0, id="mud"),
        pytest.param((1400, 2000, 1400, 500, 60, 40), WATER, 0, id="glacial flour"),
        pytest.param(BLACK, WATER, 0, id="black water"),
        pytest.param((-200, -90, -150, -60, -10, -5), WATER, 0, id="all under zero"),
        pytest.param((-300, -100, -120, 100, 80, 60), WATER, 0, id="visible under zero"),
        pytest.param(RIVER, WATER, Caution.SHADOW | Caution.UNCONFIRMED, id="dark river"),
    ],
)
def test_with_nothing_known_of_the_place(spectrum, water, caution):
    assert_patch(decided(view_of(spectrum)), water, caution)


def test_a_dark_river_two_pixels_wide_is_water():
    river = west_of(32) & ~west_of(30)
    np.testing.assert_array_equal(decided(view_of(RIVER, river)).layers["water"], river)


@pytest.mark.parametrize(
    ("spectrum", "known", "water", "caution"),
    [
        (GLINT, {"occurrence": 90}, WATER, 0),
        (GLINT, {"earlier": {5: WET_REFLECTANCE}}, WATER, 0),
        (GLINT, {"earlier": {40: WET_REFLECTANCE}}, UNKNOWN, 0),
        (GLINT, {"earlier": {5: DRY_REFLECTANCE}, "occurrence": 90}, UNKNOWN, 0),
        (GLINT, {"occurrence": 0}, UNKNOWN, 0),
        (GLINT, {"hand": 80}, DRY, 0),
        (RIVER, {"occurrence": 90}, WATER, 0),
        (RIVER, {"occurrence": 0}, UNKNOWN, Caution.SHADOW),
        (RIVER, {"earlier": {5: DRY_REFLECTANCE}}, UNKNOWN, Caution.SHADOW),
        (RIVER, {"earlier": {5: RIVER, 10: RIVER}, "occurrence": 0}, WATER, 0),
        (RIVER, {"steep": True}, DRY, Caution.SHADOW),
        (BLACK, {"steep": True}, DRY, Caution.SHADOW),
        (SNOW, {"occurrence": 90}, UNKNOWN, Caution.SNOW),
    ],
)
def test_the_place_and_its_past_decide_what_a_spectrum_cannot(spectrum, known, water, caution):
    assert_patch(decided(view_of(spectrum), **known), water, caution)


@pytest.mark.parametrize(("spectrum", "warning"), [(GLINT, GLARE_WARNING), (RIVER, MURK_WARNING)])
def test_what_nothing_settles_is_warned_of(spectrum, warning):
    daily = decided(view_of(spectrum))
    explain_doubts(daily, west_of(64))
    assert daily.warnings == [warning]
    assert decided(view_of(spectrum), occurrence=90).warnings == []


@pytest.mark.parametrize(("steep", "water"), [(False, PATCH), (True, PATCH & ~north_of(20))])
def test_a_view_stored_with_only_probability_and_black_still_fuses(steep, water):
    layers = {"probability": np.float32(PATCH), "black": np.float32(PATCH & north_of(20))}
    view = stored(layers, dict.fromkeys(layers, (0.0, 1.0)))
    np.testing.assert_array_equal(decided(view, steep=steep).layers["water"], water)


def listed(studio, bands, names=S2_NAMES):
    path = write_raster(studio.folder / "s2.tif", np.uint16(bands), names)
    return {"path": path, "sensor": "sentinel-2", "time": DAY}


def test_sar_decides_under_glint(studio, out):
    bands = np.where(PATCH, np.reshape(GLINT, (6, 1, 1)), reflectance(PATCH))
    run(out, studio.listing(listed(studio, bands), studio.sar("2024-08-17", PATCH)), workers=1, method="adaptive")
    assert (Tree(out).layer(DAY)[INSIDE] == WATER).all()
    assert (Tree(out).layer(DAY, "source")[INSIDE] == Source.SAR).all()


def test_a_providers_snow_and_shadow_reach_the_caution_layer(studio, out):
    classes = np.select([west_of(10), west_of(20), west_of(30)], [11, 3, 9], 4)
    run(
        out,
        studio.listing(listed(studio, [*reflectance(west_of(0)), classes], (*S2_NAMES, "SCL"))),
        workers=1,
        method="adaptive",
    )
    assert Tree(out).layer(DAY, "caution")[0, [5, 15, 25, 35]].tolist() == [Caution.SNOW, Caution.SHADOW, UNKNOWN, 0]


def test_landsats_snow_and_shadow_count_only_with_no_cloud_above():
    codes = np.uint16([1 << 5, 1 << 4, 1 << 4 | 1 << 3, 1 << 6])
    assert mask_cautions(MaskKind.LANDSAT_QA, codes).tolist() == [Caution.SNOW, Caution.SHADOW, 0, 0]


@pytest.mark.parametrize("widened_px", [1, 5])
def test_muddy_water_flagged_as_cloud_is_filled_as_well_as_sar_alone_finds_it(data, widened_px):
    chip = str(data / "sen1floods11/India_900498_{}Hand.tif")
    bands = dict(zip(OPTICAL_BANDS, read(chip.format("S2"), [2, 3, 4, 8, 12, 13]) / 10000, strict=True))
    sar_db, wet = dict(zip(("vv", "vh"), read(chip.format("S1"), [1, 2]), strict=True)), read(chip.format("Label")) == 1
    muddy = wet & (bands["red"] > np.quantile(bands["red"][wet], 0.2))
    cloud = cv2.dilate(muddy.view(np.uint8), np.ones((widened_px, widened_px), np.uint8))
    filled, alone = map_arrays(sar_db=sar_db, reflectance=bands, cloud=cloud), map_arrays(sar_db=sar_db)
    assert (filled["water"][muddy] == WATER).mean() > (alone["water"][muddy] == WATER).mean() - 0.02


def test_real_snow_and_cloud_shadow_are_seldom_water(data):
    figures = hard_ground(data)
    assert figures.snow <= 0.05
    assert figures.cloud_shadow <= 0.15
    assert figures.water >= 0.485


def test_no_scene_of_dry_farmland_has_water_even_with_no_mask(data):
    paths = sorted(data.glob("farmland/sentinel-2*.tif"))
    scenes = (dict(zip(OPTICAL_BANDS, read(path, [1, 2, 3, 4, 5, 6]) / 10000, strict=True)) for path in paths)
    assert len(paths) == 118
    assert max((map_arrays(reflectance=bands)["water"] == WATER).mean() for bands in scenes) < 0.01
