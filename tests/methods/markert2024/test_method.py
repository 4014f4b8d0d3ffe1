import numpy as np
import pytest

from tests.support.catalogs import Tree, run
from tests.support.scenes import SHAPE, north_of, west_of, write_raster

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-20"
WATER, CLOUD = west_of(24), north_of(20)
EVERYWHERE, NOWHERE = west_of(999), west_of(0)
AWAY_FROM_SHORE = ~west_of(30) | west_of(15)


def test_clear_optical_decides_and_the_newest_sar_fills(studio, out):
    old = studio.sar("2024-08-10", west_of(21))
    new = studio.sar("2024-08-17", west_of(21), valid=~north_of(5))
    run(out, studio.listing(old, new, studio.optical(DAY, WATER, CLOUD)))
    tree = Tree(out)
    np.testing.assert_array_equal(tree.layer(DAY, "source"), np.where(CLOUD, 2, 1))
    np.testing.assert_array_equal(tree.layer(DAY, "age"), np.select([north_of(5), CLOUD], [10, 3], 0))
    np.testing.assert_array_equal(tree.layer(DAY)[AWAY_FROM_SHORE], WATER[AWAY_FROM_SHORE])
    assert tree.facts(DAY)["thresholds"].keys() == {"optical", "fill"}
    assert len(tree.facts(DAY)["inputs"]) == 3


@pytest.mark.parametrize(("sar_day", "age"), [("2024-08-05", 15), ("2024-08-04", 255), (DAY, 0), ("2024-08-21", 255)])
def test_sar_fills_from_its_own_day_until_15_days_later(sar_day, age, studio, out):
    run(out, studio.listing(studio.sar(sar_day, WATER), studio.optical(DAY, WATER, CLOUD)))
    assert set(np.unique(Tree(out).layer(DAY, "age")[CLOUD])) == {age}
    assert (Tree(out).layer(DAY)[CLOUD] == 255).all() == (age == 255)


@pytest.mark.parametrize(("sar_day", "source"), [(DAY, 2), ("2024-08-19", 255)])
def test_only_same_day_sar_covers_ground_outside_the_optical_footprint(sar_day, source, studio, out):
    run(out, studio.listing(studio.sar(sar_day, WATER), studio.optical(DAY, WATER, valid=~CLOUD)))
    np.testing.assert_array_equal(Tree(out).layer(DAY, "source"), np.where(CLOUD, source, 1))


def test_a_sar_day_is_not_filled_from_older_sar(studio, out):
    run(out, studio.listing(studio.sar("2024-08-19", WATER), studio.sar(DAY, WATER, valid=~CLOUD)))
    np.testing.assert_array_equal(Tree(out).layer(DAY) == 255, CLOUD)
    assert len(Tree(out).facts(DAY)["inputs"]) == 1


def test_overlapping_frames_make_one_map_and_count_once(studio, out):
    frames = [studio.sar(f"{DAY}T11:00:00Z", WATER, north_of(30)), studio.sar(f"{DAY}T11:00:25Z", WATER, ~CLOUD)]
    run(out, studio.listing(*frames))
    assert (Tree(out).layer("2024-08", "observed") == 1).all()


def test_all_cloud_is_mapped_by_sar_at_its_own_threshold(studio, out):
    run(out, studio.listing(studio.sar("2024-08-19", WATER), studio.optical(DAY, WATER, EVERYWHERE)))
    np.testing.assert_array_equal(Tree(out).layer(DAY), Tree(out).layer("2024-08-19"))
    assert "no optical shoreline" in Tree(out).facts(DAY)["fallbacks"][0]


@pytest.mark.parametrize("sensor", ["sar", "optical"])
@pytest.mark.parametrize(("water", "value"), [(EVERYWHERE, 1), (NOWHERE, 0)])
def test_a_scene_of_one_class_is_that_class_with_its_fallback_recorded(sensor, water, value, studio, out):
    run(out, studio.listing(getattr(studio, sensor)(DAY, water)))
    assert (Tree(out).layer(DAY) == value).all()
    assert Tree(out).facts(DAY)["fallbacks"] == [
        f"{sensor}: too little edge between water and land, so the threshold is 0.5"
    ]


@pytest.mark.parametrize("blind", [{"sensor": "sar", "valid": False}, {"sensor": "optical", "cloud": True}])
def test_a_scene_that_saw_nothing_is_unknown_in_every_layer(blind, studio, out):
    how = {key: value for key, value in blind.items() if key != "sensor"}
    assert run(out, studio.listing(getattr(studio, blind["sensor"])(DAY, WATER, **how))).scenes_used == 1
    assert {byte for raster in Tree(out).pixels().values() for byte in raster} == {255}
    assert "no sensor saw" in Tree(out).facts(DAY)["fallbacks"][0]


@pytest.mark.parametrize("form", ["one band", "twelve bands", "twelve files"])
def test_sar_water_is_kept_only_where_that_month_has_been_wet(form, studio, out, tmp_path):
    august = np.select([north_of(10), CLOUD], [0, 255], 40).astype(np.uint8)
    months = [august if month == 8 else np.zeros(SHAPE, np.uint8) for month in range(1, 13)]
    for month, layer in enumerate(months, 1):
        write_raster(tmp_path / f"jrc{month}.tif", layer)
    name = {
        "one band": "jrc8.tif",
        "twelve bands": write_raster(tmp_path / "all.tif", months),
        "twelve files": "jrc{month}.tif",
    }
    run(out, studio.listing(studio.sar(DAY, EVERYWHERE)), ancillary={"occurrence": str(tmp_path / name[form])})
    np.testing.assert_array_equal(Tree(out).layer(DAY), ~north_of(10))
    assert Tree(out).facts(DAY)["ancillary"] == {"occurrence": "all.tif" if form == "twelve bands" else "jrc8.tif"}


def test_cloudy_scenes_are_dropped_only_on_request(studio, out, tmp_path):
    listing = studio.listing(studio.optical(DAY, WATER, north_of(40)))
    assert run(out, listing).scenes_used == 1
    status = run(tmp_path / "strict", listing, max_cloud_percent=75)
    assert status.scenes_used == 0
    assert "83% cloud" in status.skipped[0]
