"""Maps that go, come back and change. The tree must end as if only those that are left had ever come."""

import gzip
import json
import os
import random
import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.support.drawn import draw, undraw
from tests.support.harness import AREA, WRITES, Harness, Killed
from tests.support.scenes import north_of, west_of
from waterfuse.errors import ConflictError
from waterfuse.pipeline.publishing.forget import forget_grid, unused
from waterfuse.products.layout import items_name
from waterfuse.products.page.packs import Pack
from waterfuse.values import utc_now

DAYS = ("2023-12-31", "2024-01-02", "2024-01-03", "2024-10-01")
TILES = ("r000c000", "r000c001")
SETTINGS = {"tile_size": 48, "alerts": {"rules": []}, "fier": {"fill_limit": 3}}
SCHEDULES = int(os.environ.get("WATERFUSE_SCHEDULES", 1))


def pixels(number):
    return np.where(north_of(number % 3 * 12), 255, west_of(10 + number))


def paint(harness, day, tile, number):
    draw(harness, day, pixels(number), without=set(TILES) - {tile})


def drain(harness):
    harness.drain(holding=["fuse"])  # which would find no scenes for a drawn map
    harness.bus.waiting.clear()


def contents(harness):
    """Each file that is named, without revisions, which count how a map came about."""
    found, spare = {}, {each.name for _, each in unused(harness.pipeline)}
    for each in harness.stores.products.walk("area/"):
        data = harness.stores.products.read(each.name).data
        if each.name.endswith((".tif", ".png")) or "/alerts/" in each.name:
            continue  # the names of rasters, in the Items, have a hash of their pixels
        if each.name.endswith(".pack"):
            data = (pack := Pack.decode(data)).about.get("day"), pack.parts
        elif data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        else:
            data = re.sub(rb'\.\d+\.(?=\w{10}\.)|(?<=revision":) ?\d+|(?<=-\d\d":) \d+', b"", data)
        found[each.name] = data
    assert all("/page/grid." in name for name in spare & found.keys())
    return {name: data for name, data in found.items() if name not in spare}


def assert_as_fresh(harness, maps, path):
    with Harness(path, **SETTINGS) as fresh:
        for (day, tile), number in sorted(maps.items()):
            paint(fresh, day, tile, number)
        drain(fresh)
        expected = contents(fresh)
    found = contents(harness)
    assert [name for name in sorted(found.keys() | expected.keys()) if found.get(name) != expected.get(name)] == []


class Schedule:
    def __init__(self, harness, seed):
        self.harness, self.chance, self.maps, self.changes = harness, random.Random(seed), {}, list(range(12))

    def run(self):
        while self.harness.bus.waiting or self.changes:
            if self.changes and (not self.harness.bus.waiting or self.chance.random() < 0.04):
                self.change()
            else:
                self.deliver(self.meanwhile)
        return self.maps

    def change(self):
        number = self.changes.pop()
        if self.maps and self.chance.random() < 0.45:
            place = self.chance.choice(sorted(self.maps))
            undraw(self.harness, *place)
            del self.maps[place]
        else:
            place = self.chance.choice(DAYS), self.chance.choice(TILES)
            paint(self.harness, *place, number)
            self.maps[place] = number

    def deliver(self, meanwhile=lambda *_: None):
        waiting = self.harness.bus.waiting
        message = waiting.pop(self.chance.randrange(len(waiting)))
        waiting[:] = [each for each in waiting if each != message or self.chance.random() < 0.2]
        try:
            if message[0] != "fuse":
                self.harness.deliver(message, meanwhile)
        except (ConflictError, Killed):
            waiting.append(message)

    def meanwhile(self, name, _):
        luck = self.chance.random() if name in WRITES else 1
        if luck < 0.04:
            raise Killed
        if luck < 0.06 and self.changes:
            self.change()
        for _ in range(self.chance.randrange(8) if luck < 0.09 else 0):
            if self.harness.bus.waiting:
                self.deliver()


@pytest.mark.parametrize("seed", range(SCHEDULES))
def test_any_order_with_duplicates_crashes_and_overlap_ends_as_a_fresh_run(seed, tmp_path):
    with Harness(tmp_path / "out", **SETTINGS) as harness:
        assert_as_fresh(harness, Schedule(harness, seed).run(), tmp_path / "fresh")


def test_a_year_and_then_the_area_become_empty_and_fill_again(tmp_path):
    maps = {("2023-12-31", TILES[0]): 1, ("2024-01-02", TILES[0]): 2}
    with Harness(tmp_path / "out", **SETTINGS) as harness:
        for place, number in maps.items():
            paint(harness, *place, number)
        drain(harness)
        whole = contents(harness)
        for place in list(maps):
            undraw(harness, *place)
            drain(harness)
            assert not [name for name in contents(harness) if place[0][:4] in name]
        assert contents(harness) == {}
        assert [each["rel"] for each in json.loads((harness.path / "catalog.json").read_text())["links"]] == ["root"]
        assert json.loads((harness.path / "index.files/site.json").read_text())["areas"] == []
        for place, number in maps.items():
            paint(harness, *place, number)
        drain(harness)
        assert contents(harness) == whole


def test_a_larger_grid_ends_as_a_fresh_run_on_it(tmp_path):
    ring = [(540_960, y) if x == 540_000 else (x, y) for x, y in AREA["geometry"]["coordinates"][0]]
    east = {"geometry": AREA["geometry"] | {"coordinates": [ring]}}
    with Harness(tmp_path / "out", **SETTINGS, areas=[east]) as small:
        draw(small, DAYS[1], 1)
        drain(small)
    with Harness(tmp_path / "out", **SETTINGS) as harness:
        undraw(harness, DAYS[1], TILES[0])
        for _ in range(2):
            forget_grid("area", harness.pipeline)
        paint(harness, DAYS[1], TILES[1], 50)
        drain(harness)
        assert_as_fresh(harness, {(DAYS[1], TILES[1]): 50}, tmp_path / "fresh")


def test_the_files_of_a_former_cube_are_unused_and_it_can_be_made_again_without_them(out):
    with Harness(out, **SETTINGS) as harness:
        paint(harness, DAYS[1], TILES[0], 1)
        messages = [each for each in harness.bus.waiting if each[0] == "cube"]
        drain(harness)
        whole = contents(harness)
        assert list(unused(harness.pipeline)) == []
        for blobs, each in list(unused(replace(harness.pipeline, extras={}))):
            blobs.delete(each.name)
        assert whole.keys() - contents(harness).keys() == {name for name in whole if "/fier/" in name} != set()
        harness.bus.waiting += messages
        drain(harness)
        assert contents(harness) == whole


def test_old_shares_of_a_cube_are_unused_and_a_late_map_joins_them_all_the_same(tmp_path):
    with Harness(tmp_path / "out", **SETTINGS) as harness:
        paint(harness, DAYS[1], TILES[0], 1)
        drain(harness)
        [(blobs, share)] = unused(replace(harness.pipeline, now=lambda: utc_now() + timedelta(31)))
        assert re.match(f"cube/.*/{TILES[0]}", share.name)
        blobs.delete(share.name)
        paint(harness, DAYS[1], TILES[1], 50)
        drain(harness)
        assert_as_fresh(harness, {(DAYS[1], TILES[0]): 1, (DAYS[1], TILES[1]): 50}, tmp_path / "fresh")


def test_a_file_of_items_that_is_laid_out_otherwise_is_made_anew_and_loses_no_tile(out):
    with Harness(out, **SETTINGS) as harness:
        paint(harness, DAYS[1], TILES[0], 1)
        drain(harness)
        products, name = harness.stores.products, items_name("area", DAYS[1])
        blob = products.read(name)
        products.swap(name, json.dumps(json.loads(blob.data)).encode(), blob.version)
        paint(harness, DAYS[1], TILES[1], 50)
        drain(harness)
        assert tuple(each["id"][-8:] for each in json.loads(products.read(name).data)["features"]) == TILES
