import random
from collections import Counter

import numpy as np
import pytest

from tests.support.catalogs import Tree, differences, run
from tests.support.harness import AREA, Harness
from tests.support.scenes import SHAPE, north_of, west_of, write_raster
from waterfuse.products.maps import MapStore
from waterfuse.science.flood import depth_dm, usual_percent

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-20"
RIVER, FLOODED, CLOUD = west_of(10), west_of(30), north_of(8)
RAMP_M = np.broadcast_to(np.arange(SHAPE[1], dtype=np.float32) * 0.2, SHAPE)


def assets(out, day):
    [item] = Tree(out).items(day)
    return {path.name.split(".")[0] for path in item.parent.iterdir()}


def test_flood_is_water_beyond_the_occurrence_and_depth_comes_from_its_shore(studio, out):
    occurrence = np.where(RIVER, 90, 10).astype(np.uint8)
    occurrence[-1] = 255
    ancillary = {
        "occurrence": str(write_raster(studio.folder / "occurrence.tif", occurrence)),
        "dem": str(write_raster(studio.folder / "dem.tif", RAMP_M)),
    }
    with Harness(out, ancillary=ancillary) as harness:
        harness.feed(studio.listing(studio.optical(DAY, FLOODED, CLOUD)))
    expected = np.where(CLOUD, 255, FLOODED & ~RIVER)
    expected[-1, :30] = 255
    np.testing.assert_array_equal(Tree(out).layer(DAY, "flood"), expected)
    # The waterline is at column 29.5, and the ground falls 2 dm a column.
    depth = Tree(out).layer(DAY, "depth")
    assert (depth[8:40] == np.where(FLOODED & ~RIVER, 59 - 2 * np.arange(64), 0)[8:40]).all()
    assert (depth[expected == 255] == 255).all()
    assert Tree(out).facts(DAY)["ancillary"] == {"occurrence": "occurrence.tif", "dem": "dem.tif"}


def test_a_flood_takes_no_shore_from_cloud_usual_water_or_another_body():
    water = np.array([[1, 1, 1, 255, 1, 0, 255, 1, 1, 1, 1, 1, 0]], np.uint8)
    flood = np.array([[0, 1, 1, 255, 1, 0, 255, 1, 1, 1, 1, 1, 0]], np.uint8)
    ground_m = np.array([[0, 0, 0, 0, 8, 10, 0, 0, 0, 1, 1, 1, 3]], np.float32)
    assert depth_dm(water, flood, ground_m).tolist() == [[0, 255, 255, 255, 10, 0, 255, 20, 20, 10, 10, 10, 0]]


def test_the_edge_of_a_scene_or_a_tile_is_no_shore():
    water = np.array([[255, 255, 1, 1, 1]] * 3, np.uint8)
    assert (depth_dm(water, water, np.float32([[5, 5, 3, 1, 4]] * 3)) == 255).all()


def test_a_dry_speck_is_no_shore():
    water = FLOODED.astype(np.uint8)
    water[20, 5] = 0
    assert depth_dm(water, water, RAMP_M)[20, 4:7].tolist() == [51, 0, 47]


def test_without_occurrence_the_usual_extent_is_that_of_the_year_before(studio, out):
    with Harness(out) as harness:
        harness.feed(studio.listing(studio.optical(DAY, FLOODED), studio.optical("2023-07-05", FLOODED)))
        assert "flood" not in assets(out, DAY)
        harness.feed(studio.listing(studio.optical("2023-08-05", RIVER, CLOUD)))
    np.testing.assert_array_equal(Tree(out).layer(DAY, "flood"), np.where(CLOUD & FLOODED, 255, FLOODED & ~RIVER))
    assert list(Tree(out).facts(DAY)["history"]) == ["2023-08"]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow), pytest.param(2, marks=pytest.mark.slow)])
def test_any_order_ends_in_the_same_flood(seed, studio, tmp_path):
    shores = {"2024-05-01": 10, "2024-05-20": 40, "2024-06-10": 20, "2024-07-10": 5, DAY: 30}
    listing = studio.listing(*(studio.optical(day, west_of(column)) for day, column in shores.items()))
    chance = random.Random(seed)
    with Harness(tmp_path / "orderly") as harness:
        harness.feed(listing)
    with Harness(tmp_path / "shuffled") as harness:

        def deliver_one(before=lambda *_: None):
            message = chance.choice(harness.bus.waiting)
            harness.bus.waiting[:] = [each for each in harness.bus.waiting if each != message]
            harness.deliver(message, before)

        harness.announce(listing)
        while harness.bus.waiting:
            deliver_one(lambda name, _: name == "swap" and harness.bus.waiting and deliver_one())
    assert differences(tmp_path / "orderly", tmp_path / "shuffled") == []


def test_a_year_of_backfill_publishes_no_day_more_than_twice(studio, out, monkeypatch):
    published, publish = Counter(), MapStore.publish

    def counted(self, slot, *arguments, **options):
        published[slot.folder] += "/daily/" in slot.folder
        return publish(self, slot, *arguments, **options)

    monkeypatch.setattr(MapStore, "publish", counted)
    rows = [studio.optical(f"2023-{month:02d}-15", west_of(4 * month)) for month in range(12, 0, -1)]
    run(out, studio.listing(*rows), areas=[AREA])
    assert max(published.values()) == 2
    assert len(Tree(out).facts("2023-12-15")["history"]) == 11


def test_water_that_has_stood_all_year_is_usual_unless_the_users_layer_says_otherwise():
    never_wet, own = np.zeros((1, 3), np.float32), np.float32([[np.nan, np.nan, 0]])
    months = [np.uint8([[100, 100 * (month < 7), 100]]) for month in range(12)]
    assert usual_percent(never_wet, own, months, (1, 3)).tolist() == [[100, 0, 0]]
    assert usual_percent(never_wet, None, months[:6], (1, 3)).tolist() == [[0, 0, 0]]
