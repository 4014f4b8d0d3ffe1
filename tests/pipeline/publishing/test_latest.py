import itertools
import random
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pystac
import pytest

from tests.support.drawn import deliver_only, draw
from tests.support.harness import WRITES, Harness
from tests.support.scenes import SHAPE, north_of, west_of
from waterfuse.pipeline.dispatch import dispatch
from waterfuse.pipeline.sweep import sweep
from waterfuse.products.layout import Slot

LATEST = Slot("area", "", "r000c000", "latest")
OPTICAL, SAR = 1, 2


@pytest.fixture
def harness(out):
    with Harness(out) as harness:
        yield harness


def latest(harness):
    published = harness.pipeline.maps.read(LATEST)
    return {key: published.layer(key) for key in published.layer_keys}


def requests(harness):
    found = [message for message in harness.bus.waiting if message[0] == "latest"]
    harness.bus.waiting.clear()
    return found


def test_a_cloud_shows_the_observation_before_it_with_its_age(studio, harness, out):
    harness.feed(
        studio.listing(
            studio.optical("2024-07-30", west_of(10), north_of(5)),
            studio.optical("2024-08-09", west_of(24), north_of(20)),
        )
    )
    view = latest(harness)
    np.testing.assert_array_equal(view["age"], np.select([north_of(5), north_of(20)], [255, 10], 0))
    np.testing.assert_array_equal(
        view["water"], np.select([north_of(5), north_of(20)], [255, west_of(10)], west_of(24))
    )
    listed = pystac.Catalog.from_file(out / "catalog.json").get_items(recursive=True)
    [item] = [each for each in listed if each.self_href.endswith("area/latest/r000c000/item.json")]
    assert item.datetime.date() == date(2024, 8, 9)
    assert item.properties["waterfuse:pixels"]["unknown"] == 5 * 64


def test_old_sar_that_fills_a_new_map_does_not_hide_a_newer_observation(harness):
    draw(harness, "2024-08-10", 1, OPTICAL)
    draw(harness, "2024-08-14", 0, SAR, age=np.select([west_of(10), west_of(20)], [3, 4], 5))
    deliver_only(harness, "latest")
    view = latest(harness)
    np.testing.assert_array_equal(view["water"], ~west_of(10))  # SAR of the optical scene's own day loses too
    np.testing.assert_array_equal(view["age"], np.where(west_of(10), 3, 4))


def test_a_revision_that_withdraws_pixels_brings_back_those_before(harness):
    draw(harness, "2024-07-01", np.where(north_of(5), 255, 1))
    draw(harness, "2024-08-10", 0, flood=0)
    deliver_only(harness, "latest")
    assert (latest(harness)["flood"] == 0).all()
    draw(harness, "2024-08-10", np.where(north_of(20), 255, 0))
    deliver_only(harness, "latest")
    view = latest(harness)
    np.testing.assert_array_equal(view["water"], np.select([north_of(5), north_of(20)], [255, 1], 0))
    np.testing.assert_array_equal(view["age"], np.select([north_of(5), north_of(20)], [255, 40], 0))
    assert "flood" not in view


@pytest.mark.parametrize(("days_later", "age"), [(254, 254), (255, 255), (3000, 255)])
@pytest.mark.parametrize("order", [1, -1])
def test_what_has_not_been_seen_for_longer_than_a_byte_can_say_is_unknown(days_later, age, order, harness):
    first = date(2016, 1, 1)
    for day, water in [(first, 0), (first + timedelta(days_later), np.where(north_of(20), 255, 1))][::order]:
        draw(harness, day, water)
        deliver_only(harness, "latest")
    view = latest(harness)
    assert (view["age"][0, 0], view["water"][0, 0], view["water"][-1, 0]) == (age, 255 if age == 255 else 0, 1)
    assert len(harness.pipeline.maps.read(LATEST).provenance.days) == (1 if age == 255 else 2)


def best_of(maps):
    """The view by its definition, pixel by pixel along the top row."""
    newest = max(maps)
    for column in range(SHAPE[1]):
        seen = [
            ((newest - day).days + age[column], source[column], (newest - day).days, water[column])
            for day, (water, source, age) in maps.items()
            if water[column] != 255
        ]
        yield min(seen, default=(255,) * 4)


@pytest.mark.parametrize("seed", range(2))
def test_any_order_of_revisions_duplicates_crashes_and_overlap_ends_in_the_best_of_each_pixel(seed, harness):
    chance, numbers = random.Random(seed), np.random.default_rng(seed)
    maps, waiting = {}, []

    def change():
        day = date(2024, 7, 28) + timedelta(chance.randrange(8))
        water, source = numbers.choice([0, 1, 255, 255], SHAPE[1]), numbers.integers(1, 3, SHAPE[1])
        maps[day] = water, source, numbers.integers(0, 4, SHAPE[1]) * (source == SAR)
        draw(harness, day, *maps[day])
        waiting.extend(requests(harness) * chance.choice([1, 1, 2]))

    def take():
        return waiting.pop(chance.randrange(len(waiting)))

    def meanwhile(name, _):
        if name == "swap" and changes and chance.random() < 0.4:
            changes.pop()()
            harness.deliver(take())

    changes = [change] * 14
    while changes or waiting:
        if changes and (not waiting or chance.random() < 0.4):
            changes.pop()()
        elif chance.random() < 0.3:
            if not harness.deliver_until_write(message := take(), survives=chance.randrange(10)):
                waiting.append(message)
        else:
            harness.deliver(take(), meanwhile)
    view = latest(harness)
    assert list(zip(*(view[key][0] for key in ("age", "source", "map_age", "water")), strict=True)) == [*best_of(maps)]


def test_redelivery_lists_the_view_after_a_crash_at_each_step(tmp_path):
    for step in itertools.count():
        with Harness(tmp_path / str(step)) as harness:
            draw(harness, "2024-08-10", 1)
            [message] = requests(harness)
            survived = harness.deliver_until_write(message, survives=step)
            harness.deliver(message)
            deliver_only(harness, "list")
            [item] = pystac.Catalog.from_file(harness.path / "catalog.json").get_items(recursive=True)
            assert item.properties["waterfuse:revision"] == 1
            assert harness.pipeline.tables.maps.get("area/latest", "/r000c000").revision == 1
        if survived:
            break
    assert step > 8


def test_a_duplicate_reads_no_pixels_and_writes_nothing(harness):
    draw(harness, "2024-08-10", 1)
    [message] = requests(harness)
    harness.deliver(message)
    deliver_only(harness, "list")
    calls = []
    harness.deliver(message, lambda name, arguments: calls.append((name, str(arguments[0]))))
    assert calls
    assert [call for call in calls if call[0] in WRITES or call[1].endswith(".tif")] == [("publish", "page")]


def test_the_files_of_replaced_views_are_swept_away(harness, out):
    for day in ("2024-08-10", "2024-08-11", "2024-08-12"):
        draw(harness, day, 1)
        deliver_only(harness, "latest")
    for _ in range(2):
        harness.time += timedelta(8)
        sweep(harness.pipeline)
    assert [path.name.split(".")[1] for path in (out / LATEST.folder).glob("water.*")] == ["3"]


class Metered:
    def __init__(self, store, cost):
        self._store, self._cost = store, cost

    def __getattr__(self, name):
        def call(*arguments):
            result = getattr(self._store, name)(*arguments)
            self._cost[name] += 1
            if name == "read" and result:
                self._cost["raster reads"] += arguments[0].endswith(".tif")
                self._cost["bytes"] += len(result.data)
            elif name in ("write", "swap"):
                self._cost["bytes"] += len(arguments[1])
            return result

        return call


def test_a_new_day_costs_the_same_however_long_the_history(harness):
    """One corner is never seen, which is what would send a search through all of history."""
    costs, stores = [], harness.pipeline.stores
    for day in (date(2024, 1, 1) + timedelta(14 * step) for step in range(15)):
        draw(harness, day, np.where(north_of(5), 255, west_of(20)))
        costs.append(Counter())
        metered = replace(stores, index=Metered(stores.index, costs[-1]), products=Metered(stores.products, costs[-1]))
        dispatch(*requests(harness)[0], replace(harness.pipeline, stores=metered))
    early, late = costs[1], costs[-1]  # both in months of 31 days
    assert early["raster reads"] == 9  # the view's five, and the new day's four
    assert late["bytes"] < 1.1 * early["bytes"]
    assert {**late, "bytes": 0} == {**early, "bytes": 0}
