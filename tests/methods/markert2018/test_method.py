import numpy as np
import pytest

from tests.support.catalogs import Tree, iou, read, run
from tests.support.scenes import S2_NAMES, SHAPE, north_of, west_of, write_raster
from waterfuse.methods.markert2018.harmonise import HistogramMatch

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-20"
WATER, CLOUD = west_of(24), north_of(20)
RAMP = np.broadcast_to(np.minimum(np.arange(SHAPE[1]), 50) / 50, SHAPE)  # 2% a column


def mapped(studio, out, *rows, ancillary=None, tile_size=2048, **options):
    settings = {"markert2018": options, "ancillary": ancillary or {}, "tile_size": tile_size}
    assert not run(out, studio.listing(*rows), method="markert2018", **settings).needs_attention
    return Tree(out)


def sar(studio, day, total_db, angle=None):
    bands = [total_db / 2 + 3, total_db / 2 - 3, *([] if angle is None else [angle])]
    path = write_raster(studio.folder / f"{day}.tif", np.float32(bands), ["VV", "VH", "angle"][: len(bands)])
    return {"path": path, "sensor": "sentinel-1", "time": day, "units": "db"}


def optical(studio, mndwi):
    bands = np.full((6, *SHAPE), 500, np.uint16)
    bands[1], bands[4] = np.rint(1000 * (1 + mndwi)), np.rint(1000 * (1 - mndwi))
    return {"path": write_raster(studio.folder / "ramp.tif", bands, S2_NAMES), "sensor": "sentinel-2", "time": DAY}


@pytest.mark.parametrize("tile_size", [2048, 32])
@pytest.mark.parametrize("source", [1, 2])
def test_the_index_spans_the_scene_whatever_the_tiling_and_water_is_above_55(source, tile_size, studio, out):
    scene = optical(studio, RAMP - 0.4) if source == 1 else sar(studio, DAY, -20 - 30 * RAMP)
    tree = mapped(studio, out, scene, tile_size=tile_size)
    np.testing.assert_array_equal(tree.layer(DAY, "index"), np.rint(100 * RAMP))
    np.testing.assert_array_equal(tree.layer(DAY), ~west_of(28))
    assert (tree.layer(DAY, "source") == source).all()


def test_the_incidence_angle_is_taken_out_where_it_is_known(studio, out):
    angle = np.where(CLOUD, 44.0, 32.0)
    fall_db = np.where(CLOUD, -0.792, 0.638)  # cos²(angle) / cos²(38°)
    angle[-3:], fall_db[-3:] = np.nan, 0
    tree = mapped(studio, out, sar(studio, DAY, -20 - 30 * RAMP + 2 * fall_db, angle))
    np.testing.assert_array_equal(tree.layer(DAY, "index"), np.rint(100 * RAMP))


@pytest.mark.parametrize(("mndwi", "index"), [(0.6, 80), (-0.6, 20)])
def test_a_scene_of_one_value_is_put_on_the_whole_scale(mndwi, index, studio, out):
    assert (mapped(studio, out, optical(studio, np.full(SHAPE, mndwi))).layer(DAY, "index") == index).all()


def test_hand_removes_high_water_and_leaves_the_index(studio, out):
    hand = np.float32(np.select([north_of(10), north_of(20), north_of(30)], [30.5, 30, np.nan], 0))
    ancillary = {"hand": str(write_raster(studio.folder / "hand.tif", hand))}
    tree = mapped(studio, out, studio.optical(DAY, WATER), ancillary=ancillary)
    np.testing.assert_array_equal(tree.layer(DAY), WATER & ~north_of(10))
    np.testing.assert_array_equal(tree.layer(DAY, "index"), 100 * WATER)
    assert tree.facts(DAY)["ancillary"] == {"hand": "hand.tif"}


def test_earlier_sar_fills_cloud_and_what_nothing_saw_is_unknown_in_every_layer(studio, out):
    earlier = studio.sar("2024-08-17", WATER, valid=~north_of(5))
    tree = mapped(studio, out, earlier, studio.optical(DAY, WATER, CLOUD, valid=north_of(40)))
    unknown = north_of(5) | ~north_of(40)
    np.testing.assert_array_equal(tree.layer(DAY, "source"), np.select([unknown, CLOUD], [255, 2], 1))
    np.testing.assert_array_equal(tree.layer(DAY, "age"), np.select([unknown, CLOUD], [255, 3], 0))
    for key in ("water", "index", "probability"):
        np.testing.assert_array_equal(tree.layer(DAY, key) == 255, unknown)


def test_the_speckle_filter_cleans_a_speckled_scene_and_leaves_no_seam(studio, tmp_path):
    speckle_db = 10 * np.log10(np.random.default_rng(0).gamma(4.4, 1 / 4.4, SHAPE))
    scene = sar(studio, DAY, np.where(WATER, -40, -28) + 2 * speckle_db)
    plain, whole, tiled = (
        mapped(studio, tmp_path / f"{window}-{size}", scene, speckle_window_px=window, tile_size=size)
        for window, size in [(None, 64), (5, 64), (5, 32)]
    )
    assert iou(plain.layer(DAY) == 1, WATER) < 0.8 < iou(whole.layer(DAY) == 1, WATER)
    np.testing.assert_array_equal(tiled.layer(DAY, "index"), whole.layer(DAY, "index"))


def test_a_match_gives_values_the_histogram_of_the_reference():
    match = HistogramMatch.between(np.float32([30, 10, 20, 20, 20]), np.float32([0.1, 0.9, 0.2, 0.4, 0.3]))
    np.testing.assert_allclose(match(np.float32([0, 10, 20, 25, 99, np.nan])), [0.1, 0.1, 0.3, 0.6, 0.9, np.nan], 1e-6)


def test_matching_puts_sar_on_the_optical_scale_and_keeps_a_later_flood(studio, tmp_path):
    def with_a_dark_speck(day, water):
        total_db = np.where(water, -48.0, -22.0)
        total_db[0, 0] = -78  # stretches the scene's scale, so that its water has an index of 46
        return sar(studio, day, total_db)

    flood = west_of(50)
    rows = with_a_dark_speck("2024-08-19", WATER), studio.optical(DAY, WATER), with_a_dark_speck("2024-08-26", flood)
    assert mapped(studio, tmp_path / "plain", *rows).layer("2024-08-26").sum() == 1
    matched = mapped(studio, tmp_path / "matched", *rows, histogram_matching=True)
    np.testing.assert_array_equal(matched.layer("2024-08-26", "index"), 100 * flood)
    assert matched.facts("2024-08-26")["fallbacks"] == []
    assert matched.facts("2024-08-19")["fallbacks"][0].startswith("matching:")


def test_no_match_is_learnt_where_the_optical_scene_saw_only_land(studio, out):
    rows = sar(studio, DAY, np.where(WATER, -48.0, -22.0)), studio.optical(DAY, north_of(1) & west_of(40), WATER)
    tree = mapped(studio, out, *rows, histogram_matching=True)
    assert (tree.layer(DAY)[WATER] == 1).all()
    assert tree.facts(DAY)["fallbacks"][0].startswith("matching:")


def test_india_has_the_map_that_plain_numpy_makes_of_the_whole_chip(data, out):
    path = data / "sen1floods11/India_900498_S1Hand.tif"
    darkness = np.abs(read(path, 1) + read(path, 2))
    index = (darkness - np.nanmin(darkness)) / (np.nanmax(darkness) - np.nanmin(darkness))
    run(out, data / "cases/india-sar.csv", method="markert2018", resolution=10, tile_size=256)
    published = Tree(out).on_grid_of(path, "2016-08-12", "index")
    known = (published != 255) & ~np.isnan(index)
    assert known.mean() > 0.95
    assert published[known].mean() == pytest.approx(100 * index[known].mean(), abs=0.2)
    assert np.corrcoef(published[known], index[known])[0, 1] > 0.97
