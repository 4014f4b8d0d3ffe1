"""Seeded schedules: scenes and an operator's changes of mind, among duplicates, reordering, overlap and kills."""

import json
import random
import re
from collections import Counter
from datetime import timedelta

from tests.support.harness import AREA, WRITES, Killed
from tests.support.memory import MemoryCatalog
from tests.support.scenes import Studio, north_of, west_of
from waterfuse.errors import ConflictError, PassingError
from waterfuse.operations.prune import prune
from waterfuse.operations.status import gather
from waterfuse.operations.withdraw import rule
from waterfuse.pipeline.intake.submit import submit
from waterfuse.pipeline.span import Span
from waterfuse.pipeline.sweep import sweep
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.settings import METHODS

MOST_MESSAGES = 5000
WRONG_DAY = "2024-08-28"
_WEST = [(540_000, 1_380_000), (540_000, 1_378_560), (541_200, 1_378_560), (541_200, 1_380_000), (540_000, 1_380_000)]
# One tile, which the larger area makes the second of two.
SMALL = {"geometry": AREA["geometry"] | {"coordinates": [[(x + 720, y) for x, y in _WEST]]}}


def _scenes(listing):
    """With keys that do not depend on the folder, so that a seed plays alike anywhere."""
    found = scenes_in(str(listing), Access())
    return [scene.replace(origin=scene.origin.removeprefix(str(listing.parent))) for scene in found]


class World:
    """Scenes across a month's end, with two frames on one day and SAR both in and out of the window."""

    def __init__(self, folder):
        studio = Studio(folder)
        rows = [
            studio.sar("2024-08-19", west_of(32)),
            studio.sar("2024-08-25T11:00:00Z", west_of(40), valid=north_of(30)),
            studio.sar("2024-08-25T11:00:25Z", west_of(44), valid=~north_of(10)),
            studio.optical("2024-08-25", west_of(42), north_of(8)),
            studio.optical("2024-09-02", west_of(36), north_of(20)),
        ]
        self.right = _scenes(studio.listing(*rows))
        self.misdated = _scenes(studio.listing(*(row | {"time": WRONG_DAY} for row in rows)))
        self._fresh = {}

    def fresh(self, scenes, settings):
        """What an orderly run of some scenes publishes."""
        key = frozenset(scene.key for scene in scenes), json.dumps(settings, sort_keys=True)
        if key not in self._fresh:
            catalog = MemoryCatalog(settings)
            submit("list", scenes, catalog.time, catalog.context())
            catalog.drain()
            self._fresh[key] = published(catalog)
        return self._fresh[key]


def published(catalog):
    """What a reader finds, without the revisions that say how it came about. A raster's name holds its hash."""
    found = {"catalog.json": ["./catalog.json"]}  # the root outlives the last map, for readers who start from it
    for name, blob in catalog.stores.products.files.items():
        if name.endswith("/item.json"):
            item = json.loads(blob.data)
            files = {key: each["href"].split(".")[-2] for key, each in item["assets"].items()}
            inputs = [(each["key"], each["expired"]) for each in item["properties"]["waterfuse:inputs"]]
            found[name] = files, inputs, item["bbox"], item["properties"]["waterfuse:pixels"]
        elif re.search(r"/series/.*csv$", name):
            found[name] = blob.data
        elif name.endswith("catalog.json"):
            found[name] = sorted(each["href"] for each in json.loads(blob.data)["links"])
    return found


def broken_maps(catalog):
    """The Items that name a file that is not there."""
    files = catalog.stores.products.files
    return [
        name
        for name, blob in files.items()
        if name.endswith("/item.json")
        and any(name[:-9] + each["href"][2:] not in files for each in json.loads(blob.data)["assets"].values())
    ]


class Schedule:
    def __init__(self, seed, world):
        self.world, self.chance, self.counts = world, random.Random(seed), Counter()
        area = SMALL if self.chance.random() < 0.7 else AREA
        self.settings = {"method": METHODS[seed % len(METHODS)], "areas": [area], "tile_size": 48}
        self.catalog = MemoryCatalog(self.settings)
        self.listed, self.withdrawn = {}, set()
        acts = [self.withdraw] * 3 + [self.undo, self.mend, self.tune, self.tune, self.reprocess, self.prune, self.age]
        self.acts = [self.add, *self.chance.sample([self.add, *self.chance.choices([*acts, self.grow], k=4)], 5)]
        self.done, self.is_acting, self.is_working = [], False, False

    def play(self):
        """Returns what is wrong at the end."""
        waiting, chance = self.catalog.bus.waiting, self.chance
        while waiting or self.acts or self.is_held:
            if self.is_held and (not waiting or chance.random() < 0.1):
                self.acts.insert(0, self.move)
                self.act()
            elif self.acts and (not waiting or chance.random() < 0.04):
                self.act()
            else:
                self.is_working = True
                self.deliver(overlapped=True)
                self.is_working = False
            if self.counts["messages"] > MOST_MESSAGES:
                return ["it does not end"]
        remaining = [scene for scene in self.listed.values() if scene.key not in self.withdrawn]
        ours, fresh = published(self.catalog), self.world.fresh(remaining, self.settings)
        status = gather(self.catalog.context())
        wrong = [name for name in sorted(ours.keys() | fresh.keys()) if ours.get(name) != fresh.get(name)]
        return wrong + broken_maps(self.catalog) + status.rejected + status.lost + status.stalled + list(status.waiting)

    def deliver(self, overlapped=False):
        waiting, chance = self.catalog.bus.waiting, self.chance
        message = waiting.pop(chance.randrange(len(waiting)))
        waiting[:] = [each for each in waiting if each != message or chance.random() < 0.1]
        self.counts["messages"] += 1
        if not self.attempt(lambda catalog: catalog.deliver(message), overlapped) or chance.random() < 0.04:
            waiting.append(message)

    def attempt(self, work, overlapped):
        """Returns whether it got to the end. Others may act before any of its writes, and it may be killed there."""
        chance, writes = self.chance, []
        survives = chance.randrange(7) if chance.random() < 0.15 else None

        def before(name, _):
            if name not in WRITES:
                return
            if len(writes) == survives:
                raise Killed
            writes.append(name)
            if overlapped and chance.random() < 0.03:
                self.overlap()

        try:
            work(self.catalog.watched(before))
        except Killed:
            self.counts["kills"] += 1
        except (ConflictError, PassingError):
            self.counts["retries"] += 1
        else:
            return True
        return False

    def overlap(self):
        self.counts["overlaps"] += 1
        if self.acts and not self.is_acting and self.chance.random() < 0.3:
            self.act()
        for _ in range(self.chance.choice([1, 1, 8])):
            if self.catalog.bus.waiting:
                self.deliver()

    def act(self):
        """An operator runs a command again until it ends."""
        act, self.is_acting = self.acts.pop(0), True
        self.catalog.time += timedelta(seconds=1)
        if work := act():
            self.done.append(act.__name__)
            self.counts[act.__name__] += 1
            while not self.attempt(work, overlapped=True):
                pass
            assert not broken_maps(self.catalog)
        self.is_acting = False

    def add(self):
        new = [number for number in range(len(self.world.right)) if number not in self.listed]
        for number in self.chance.sample(new, min(len(new), self.chance.choice([2, 3]))):
            self.listed[number] = (self.world.misdated if self.chance.random() < 0.15 else self.world.right)[number]
        return self._submit

    def mend(self):
        number = self.chance.choice(sorted(self.listed))
        right = self.world.right[number]
        self.listed[number] = self.world.misdated[number] if self.listed[number] is right else right
        return self._submit

    def withdraw(self):
        return self._ruling([each for each in self.listed.values() if each.key not in self.withdrawn], True)

    def undo(self):
        return self._ruling([each for each in self.listed.values() if each.key in self.withdrawn], False)

    def tune(self):
        name, values = self.chance.choice([("window_days", (15, 7)), ("max_cloud_percent", (30, None))])
        self.settings[name] = values[self.settings.get(name, values[name != "window_days"]) == values[0]]
        return lambda catalog: catalog.reconfigure(self.settings, move=None)

    def reprocess(self):
        self.settings["method"] = self.chance.choice(METHODS)
        return lambda catalog: catalog.reconfigure(self.settings, Span(), move=None)

    def grow(self):
        self.settings["areas"] = [AREA]
        return lambda catalog: catalog.reconfigure(self.settings, Span(), move=None)

    def move(self):
        """The second half of `grow`, which waits until the workers that began on the old grid have ended."""
        return lambda catalog: catalog.reconfigure(self.settings)

    @property
    def is_held(self):
        return bool(self.catalog.stored_setup().moving)

    def prune(self):
        return lambda catalog: prune(catalog.context(), timedelta(0), timedelta(hours=self.is_working))

    def age(self):
        if self.is_working:  # no function runs for a year
            return None
        self.catalog.time += timedelta(500)
        return lambda catalog: sweep(catalog.context())

    def _submit(self, catalog):
        submit("list", list(self.listed.values()), catalog.now(), catalog.context())

    def _ruling(self, scenes, withdrawn):
        known = [record for each in scenes if (record := self.catalog.context().tables.scenes.get("", each.key))]
        if not known:
            return None
        record = self.chance.choice(known)
        (self.withdrawn.add if withdrawn else self.withdrawn.remove)(record.scene.key)
        return lambda catalog: rule([record], withdrawn, catalog.context())
