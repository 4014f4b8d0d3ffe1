"""How the work grows with the area and with the days, and what is done more than once. The tiles are small."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path, PurePath
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.speed.bench import Bench, Row, cpu_s
from tests.support.catalogs import Tree
from tests.support.scenes import Studio, north_of
from waterfuse.pipeline.context import Context, Stores
from waterfuse.runtime.configuration.config import Config
from waterfuse.runtime.laptop.folder import Folder
from waterfuse.runtime.laptop.runs import Runner
from waterfuse.scenes.reading.rasters import Rasters

TILE_PX = 64
SAR_EVERY_DAYS, OPTICAL_EVERY_DAYS = 12, 16


@dataclass
class Counted:
    """A store that counts the rows read from it, the bytes written to it, and the rasters read back."""

    store: Any
    counts: Counter[str]

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any) -> Any:
            result = getattr(self.store, name)(*arguments)
            if name in {"scan", "expired"}:
                self.counts["index reads"] += max(len(result := list(result)), 1)
            elif name in {"get", "update"}:
                self.counts["index reads"] += 1
            elif name in {"write", "swap"}:
                self.counts["bytes written"] += len(arguments[1])
                self.counts["fusions"] += name == "swap" and PurePath(arguments[0]).match("daily/*/*/item.json")
            elif name == "read":
                self.counts["rasters read"] += arguments[0].endswith(".tif")
            return result

        return call


def _scenes(bench: Bench, tiles: tuple[int, int], days: int) -> tuple[Studio, list[dict[str, Any]]]:
    """A river in each tile, which rises and falls with the year, under half cloud."""
    studio, shape, rows = Studio(bench.fresh("small-scenes")), (tiles[0] * TILE_PX, tiles[1] * TILE_PX), []
    for offset in range(days):
        day = str(date(2015, 1, 1) + timedelta(offset))
        water = np.broadcast_to(np.arange(shape[1]) % TILE_PX < 24 + 10 * np.sin(offset / 58), shape)
        if offset % SAR_EVERY_DAYS == 0:
            rows.append(studio.sar(day, water))
        if offset % OPTICAL_EVERY_DAYS == 3:
            rows.append(studio.optical(day, water, np.tile(north_of(TILE_PX // 2, (TILE_PX,) * 2), tiles)))
    return studio, rows


def _counted_run(out: Path, listing: Path) -> Counter[str]:
    counts: Counter[str] = Counter()
    plain_context, plain_values = Folder.context, Rasters.values

    def context(folder: Folder, *setup: Any) -> Context:
        stores = Stores(*(Counted(store, counts) for store in vars(folder.stores).values()))
        return replace(plain_context(folder, *setup), stores=stores)

    def values(*arguments: Any) -> Any:
        counts["rasters read"] += 1
        return plain_values(*arguments)

    config = Config.load(overrides={"tile_size": TILE_PX})
    with patch.object(Folder, "context", context), patch.object(Rasters, "values", values):
        counts["CPU time"] = cpu_s(lambda: Runner(out).run([str(listing)], config))
    return counts


def _growth(name: str, bench: Bench, sizes: Sequence[tuple[tuple[int, int], int]]) -> Iterator[Row]:
    def counts(tiles: tuple[int, int], days: int) -> Counter[str]:
        studio, rows = _scenes(bench, tiles, days)
        return _counted_run(bench.fresh("out"), studio.listing(*rows))

    counts((1, 1), 20)  # or the first run would pay for the imports
    small, large = (counts(*size) for size in sizes)
    kinds = "CPU time", "index reads", "bytes written"
    detail = "; ".join(f"{small[what]:,.0f} and {large[what]:,.0f}" for what in kinds)
    yield Row(f"Ten times the {name}: {'; '.join(kinds)}", tuple(large[what] / small[what] for what in kinds), detail)


def scaling(bench: Bench) -> Iterator[Row]:
    """Four tiles and forty for two months; one tile for a span of days and ten times that."""
    yield from _growth("area", bench, [((2, 2), 60), ((5, 8), 60)])
    yield from _growth("days", bench, [((1, 1), bench.sizes.days), ((1, 1), 10 * bench.sizes.days)])


def repeats(bench: Bench) -> Iterator[Row]:
    """A year of scenes in a shuffled list, and then the same list again."""
    (studio, rows), out = _scenes(bench, (1, 2), 365), bench.fresh("out")
    random.Random(0).shuffle(rows)
    listing = studio.listing(*rows)
    fusions, maps = _counted_run(out, listing)["fusions"], len(Tree(out).items("*-*-*"))
    yield Row("A year's shuffled backfill: fusions a map", fusions / maps, f"{fusions} for {maps} maps")
    rasters = _counted_run(out, listing)["rasters read"]
    yield Row("Duplicate notifications: reads of pixels", rasters, f"{len(rows)} duplicates")
