"""What Earth Engine computes against what is computed here from files with the same pixels."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from odc.geo.geobox import GeoBox
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from tests.scenes.earth_engine import chips
from tests.support.earth_engine import fault
from tests.support.scenes import backscatter_db, north_of, write_raster
from tests.support.stac_api import QA_CLEAR, QA_CLOUD
from waterfuse.geo.area import Area
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.scenes.reading.inspection import inspect, samples, with_slope_correction
from waterfuse.scenes.reading.pixels import opened, view_of
from waterfuse.science.maps import Caution
from waterfuse.science.quality import QA_SHADOW, QA_SNOW
from waterfuse.science.sar.slope_correction import flattening_db
from waterfuse.science.scoring import STEPS
from waterfuse.settings import Settings

WITH_EXPRESSION, WITHOUT = ["adaptive", "markert2024"], ["markert2018", "ahmad2020"]


def prepared(source, access, dem=None):
    [scene] = scenes_in(str(source), access)
    return with_slope_correction(inspect(scene, access), dem and str(dem), access)


def tile_over(scene, resolution_m, crs=None):
    grid = scene.earth_engine_grid.geobox
    outline = grid.pad(6).extent.to_crs("EPSG:4326").geom
    area = Area.around("area", outline, resolution_m, 2048, crs)
    [tile] = area.tiles_under(outline)
    return tile


def scored(scene, tile, access, method_name):
    method = Settings(method=method_name).build_method()
    with closing(samples(scene, access)) as windows:
        scorer = method.scorer(replace(scene.subject, statistics=method.survey(scene.subject, windows)))
    return view_of(scene, tile, access, scorer), scorer


def same_view(remote, local, resolution_m, access, method):
    """Asserts that the two differ only by rounding to the steps in which layers are stored, and returns one."""
    tile = tile_over(remote, resolution_m)
    (theirs, _), (ours, scorer) = (scored(scene, tile, access, method) for scene in (remote, local))
    np.testing.assert_array_equal(theirs.obscured, ours.obscured)
    np.testing.assert_array_equal(theirs.cautions, ours.cautions)
    assert list(theirs.layers) == list(ours.layers)
    for name, (low, high) in scorer.ranges.items():
        layers = (view.layers[name].clip(low, high) for view in (theirs, ours))
        np.testing.assert_allclose(*layers, atol=0.51 * (high - low) / STEPS, rtol=0, err_msg=name)
    return ours


def nearly_same_view(remote, local, tile, access):
    """Where pixels are interpolated, ours are placed to 1/32 of a pixel, so a few at a threshold fall the other way."""
    theirs, ours = (scored(scene, tile, access, "adaptive")[0] for scene in (remote, local))
    both = theirs.seen & ours.seen
    assert ((theirs.seen == ours.seen) & (theirs.obscured == ours.obscured)).mean() > 0.99
    assert ((theirs.probability >= 0.5) == (ours.probability >= 0.5))[both].mean() > 0.99
    return ours


@pytest.fixture
def grd(service, data, tmp_path, access):
    path, dem = chips.india(service, tmp_path, data)
    return prepared(f"ee://{chips.GRD_ASSET}", access), prepared(path, access, dem)


@pytest.fixture
def landsat9(service, data, tmp_path, access):
    """Landsat 8's pixels of a reservoir under Landsat 9's name, with a made-up cloud."""
    asset, window = "LANDSAT/LC09/C02/T1_L2/LC09_043024_20220802", Window(560, 380, 120, 120)
    qa = np.where(np.hypot(*np.ogrid[-40:80, -60:60]) < 25, QA_CLOUD, QA_CLEAR).astype(np.uint16)
    paths = sorted(data.glob("alberta/landsat/*.tif"))
    folder = chips.landsat(service, tmp_path, paths, window, asset, "2022-08-02T18:30:00Z", qa)
    return prepared(f"ee://{asset}", access), prepared(folder, access)


@pytest.mark.parametrize("method", WITH_EXPRESSION + WITHOUT)
def test_radar_is_scored_as_it_is_here(grd, access, method):
    view = same_view(*(scene.replace(slope_correction=None) for scene in grd), 30, access, method)
    assert 0.5 < view.seen.mean() < 0.8


@pytest.mark.parametrize("method", WITH_EXPRESSION + WITHOUT)
def test_landsat_9_is_scored_as_it_is_here(landsat9, access, method):
    view = same_view(*landsat9, 30, access, method)
    assert view.seen.mean() > 0.7
    assert view.obscured.sum() == pytest.approx(math.pi * 25**2, rel=0.02)


def test_landsat_8_with_its_own_clouds_and_edge_is_scored_as_it_is_here(service, data, tmp_path, access):
    asset, paths = "LANDSAT/LC08/C02/T1_L2/LC08_008059_20191201", sorted(data.glob("landsat-colombia/*.TIF"))
    folder = chips.landsat(service, tmp_path, paths, Window(300, 100, 212, 150), asset, "2019-12-01T15:13:00Z")
    scenes = prepared(f"ee://{asset}", access), prepared(folder, access)
    view = nearly_same_view(*scenes, tile_over(scenes[0], 300), access)
    assert min(view.seen.mean(), view.obscured.mean(), (~view.seen & ~view.obscured).mean()) > 0.1


@pytest.mark.parametrize(
    ("resolution_m", "crs"),
    [
        pytest.param(10, None, marks=pytest.mark.slow),
        (30, "EPSG:32647"),
        pytest.param(30, None, marks=pytest.mark.slow),
        pytest.param(30, "+proj=laea +lat_0=27 +lon_0=94", marks=pytest.mark.slow),
    ],
)
def test_radar_corrected_for_hills_gives_the_same_water_on_any_grid(grd, access, resolution_m, crs):
    view = nearly_same_view(*grd, tile_over(grd[0], resolution_m, crs), access)
    assert view.obscured.mean() > 0.005
    assert 0.1 < (view.probability[view.seen] >= 0.5).mean() < 0.9


@pytest.mark.parametrize("method", WITH_EXPRESSION)
def test_only_a_byte_for_each_layer_and_pixel_of_the_tile_is_fetched(grd, access, service, method):
    tile = Area.around("area", tile_over(grd[0], 30).area.outline, 30, 32, None).tile("r001c001")
    service.answers.clear()
    _, scorer = scored(grd[0], tile, access, method)
    assert [answer.nbytes for answer in service.answers] == [math.prod(tile.shape) * (len(scorer.ranges) + 1)]


def test_a_429_is_asked_again_and_too_costly_a_request_in_quarters(landsat9, access, service):
    scene, tile = landsat9[0], tile_over(landsat9[0], 30)
    expected = scored(scene, tile, access, "markert2024")[0]
    faults = [fault(400, "User memory limit exceeded."), *[fault(429, "Too many concurrent aggregations.")] * 2]
    service.answers.clear()
    service.trouble = lambda request: faults.pop() if faults else None
    np.testing.assert_array_equal(scored(scene, tile, access, "markert2024")[0].probability, expected.probability)
    assert (faults, len(service.answers)) == ([], 4)


def test_a_pixel_that_earth_engine_could_not_score_is_unknown_and_not_dry(landsat9, access):
    scene, tile = landsat9[0], tile_over(landsat9[0], 30)
    view, scorer = scored(scene, tile, access, "markert2024")

    def masked(ee, bands):
        return scorer.expression(ee, bands).updateMask(0)

    blank = view_of(scene, tile, access, replace(scorer, expression=masked))
    assert not blank.seen.any()
    np.testing.assert_array_equal(blank.obscured, view.seen | view.obscured)


def test_vollraths_factor_at_40_degrees_on_a_slope_of_10():
    correction_db, hidden = flattening_db(np.float32([[40]]), np.radians(np.float32([[10]])), 10)
    assert 10 ** (-correction_db.item() / 10) / math.cos(math.radians(40)) == pytest.approx(1.453, abs=5e-4)
    assert not hidden.any()


GROUND = GeoBox((60, 60), chips.INDIA.transform, chips.INDIA.crs)


def plain_ground(service, folder, access, heights_m, incidence_deg):
    """The VV of ground that is −10 dB all over, prepared by Earth Engine and here, with where it is obscured."""
    wide = GROUND.pad(10)
    east_m = np.broadcast_to((np.arange(wide.width) - 10 + 0.5) * 10, wide.shape)
    dem = chips.add_dem(service, folder, np.float32(heights_m(east_m)), wide)
    path = chips.add_grd(service, folder, np.full((2, *GROUND.shape), -10, np.float32), GROUND, incidence_deg)
    for scene in (prepared(f"ee://{chips.GRD_ASSET}", access), prepared(path, access, dem)):
        with opened(scene, access) as (_, read):
            pixels = read(Window(0, 0, 60, 60))
        yield pixels.bands["vv"][30], pixels.obscured[30]


# By hand: F is tan 60° / tan 50° on the slope that faces the radar, and tan 40° / tan 50° on the other.
@pytest.mark.parametrize(("looking_east", "factor"), [(1, 1.453), (-1, 0.704)])
def test_a_slope_that_faces_the_radar_comes_out_darker(service, tmp_path, access, looking_east, factor):
    for vv, _ in plain_ground(
        service,
        tmp_path,
        access,
        lambda east: east * math.tan(math.radians(10)),
        lambda east, south: 40 + looking_east * (east - 305) / 1000,
    ):
        assert vv[30] == pytest.approx(-10 - 10 * math.log10(math.cos(math.radians(40)) * factor), abs=0.01)


@pytest.mark.parametrize("rise", [2, -3], ids=["layover", "shadow"])
def test_a_cliff_is_obscured_with_50_metres_about_it(service, tmp_path, access, rise):
    for vv, obscured in plain_ground(
        service,
        tmp_path,
        access,
        lambda east: 400 + rise * (east.clip(250, 350) - 250),
        lambda east, _: 40 + east / 1e4,
    ):
        assert np.flatnonzero(obscured).tolist() == np.flatnonzero(np.isnan(vv)).tolist() == list(range(20, 40))


@pytest.mark.parametrize(("edge_deg", "kept"), [(30.64, range(30, 60)), (45.24, range(30))])
def test_border_noise_is_no_data_and_not_cloud(service, tmp_path, access, edge_deg, kept):
    for vv, obscured in plain_ground(
        service, tmp_path, access, np.zeros_like, lambda east, _: edge_deg + (east - 300) / 1e3
    ):
        assert np.flatnonzero(~np.isnan(vv)).tolist() == list(kept)
        assert not obscured.any()


def test_a_dark_rim_and_clipped_vh_are_mended_as_they_are_here(service, tmp_path, access):
    bands = backscatter_db(north_of(30, GROUND.shape))
    bands[..., :12] -= np.where(north_of(30, (60, 12)), 22, 34)
    bands[1, bands[1] < -28] = bands[1, 40:, 40:] = np.nan
    path = chips.add_grd(service, tmp_path, bands, GROUND, lambda east, _: 40 + east / 1e4)
    both = []
    for source in (f"ee://{chips.GRD_ASSET}", path):
        [scene] = scenes_in(str(source), access)
        with opened(inspect(scene, access), access) as (_, read):
            both.append(read(Window(0, 0, 60, 60)))
    theirs, ours = both
    np.testing.assert_allclose(theirs.bands["vh"], ours.bands["vh"], atol=1e-3)
    assert not ours.valid[:, :12].any()
    assert ours.valid[:40, 15:].all()


def test_snow_shadow_and_glint_are_scored_as_they_are_here(service, data, tmp_path, access):
    """Real snow and real shadows side by side, over made-up dark water and glint, under a made-up quality band."""
    with pytest.warns(NotGeoreferencedWarning), rasterio.open(data / "snow/37.tif") as chip:
        snow = chip.read(list(range(2, 8)))[:, :60, 60:120] / 10000
    with np.load(data / "ukis/landsat5.npz") as chip:
        bands = np.concatenate([snow, np.moveaxis(chip["img"], -1, 0)[:, 130:190, 380:440]], axis=2)
    bands[:, 50:, :30] = np.reshape([0.018, 0.022, 0.02, 0.03, 0.053, 0.035], (6, 1, 1))
    bands[:, 50:, 30:60] = np.reshape([0.09, 0.1, 0.09, 0.095, 0.1, 0.098], (6, 1, 1))
    stem = tmp_path / "LC08_L2SP_043024_20200802_20200914_02_T1"
    numbers = np.uint16((bands + 0.2) / 0.0000275)
    paths = [write_raster(f"{stem}_SR_B{number}.tif", band) for number, band in enumerate(numbers, 2)]
    qa = np.full((60, 120), QA_CLEAR, np.uint16)
    qa[:2], qa[2:4] = QA_SNOW, QA_SHADOW
    asset = "LANDSAT/LC08/C02/T1_L2/LC08_043024_20200802"
    folder = chips.landsat(service, tmp_path, paths, Window(0, 0, 120, 60), asset, "2020-08-02T03:30:00Z", qa)
    view = same_view(prepared(f"ee://{asset}", access), prepared(folder, access), 30, access, "adaptive")
    assert all(np.nansum(layer) > 100 for layer in view.layers.values())
    assert np.unique(view.cautions).tolist() == [0, Caution.SNOW, Caution.SHADOW]
