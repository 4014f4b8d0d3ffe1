"""`waterfuse run`, from file to published map, against the floor: the CPU time of only decoding the files.

The floor and the runs take turns, and the least of each counts, since a shared machine's speed drifts.
"""

import json
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.speed.bench import Bench, Cost, Row, floor_s, waterfuse_run
from benchmarks.speed.history import add_history
from benchmarks.speed.scenes import OTHER_CRS
from benchmarks.speed.stages import shares
from waterfuse.products.items import Provenance
from waterfuse.runtime.laptop.folder import Folder

TURNS = 2


def _row(measure: str, costs: Sequence[Cost], floors: Sequence[float]) -> Row:
    least, most = min(costs, key=lambda each: each.cpu_s), max(each.cpu_s for each in costs)
    detail = (
        f"{least.cpu_s:.1f} to {most:.1f} s, and {least.wall_s:.0f} s elapsed; "
        f"decoding {min(floors):.1f} to {max(floors):.1f} s; {shares(least.printed, least.cpu_s)}"
    )
    return Row(measure, least.cpu_s / min(floors), detail)


def sar(bench: Bench) -> Iterator[Row]:
    """A 10 m scene onto the default grid: in an empty catalog, and in one that holds a year of earlier passes."""
    product, floors, alone, judged = bench.scenes.sar(bench.sizes.sar), [], [], []
    for _ in range(TURNS):
        floors.append(floor_s(product))
        alone.append(waterfuse_run(product, first := bench.fresh("first"), cores=2))
        with Folder(first) as scored, Folder(out := bench.fresh("out"), create=True) as folder:
            folder.store_setup(scored.stored_setup())
            add_history(scored.context(), folder.context())
        judged.append(waterfuse_run(product, out, cores=2))
    bench.sar_cpu_s.extend(each.cpu_s for each in alone)
    yield _row("Sentinel-1 ÷ decoding", alone, floors)
    yield _row(f"The same, judged against {_earlier_passes(out)} earlier passes", judged, floors)


def _earlier_passes(out: Path) -> int:
    item = json.loads(next(out.glob("*/daily/*/r000c000/*.json")).read_text())
    return len(Provenance.of_item(item).inputs) - 1


def reprojected(bench: Bench) -> Iterator[Row]:
    """The same scene onto a grid in the next zone."""
    product, settings = bench.scenes.sar(bench.sizes.sar), bench.scenes.folder / "other-zone.toml"
    settings.write_text(f'crs = "{OTHER_CRS}"\n')
    floors, costs = [], []
    for _ in range(TURNS):
        floors.append(floor_s(product))
        costs.append(waterfuse_run(product, bench.fresh("out"), "--config", settings, cores=2))
    yield _row("Sentinel-1 onto another UTM zone ÷ decoding", costs, floors)


def landsat(bench: Bench) -> Iterator[Row]:
    """A scene that arrives when the SAR to fill it is already in the index."""
    side, before = bench.sizes.landsat_px, bench.fresh("before")
    waterfuse_run(bench.scenes.sar((side, side), pixel_m=30), before)
    product, floors, costs = bench.scenes.landsat(side), [], []
    for _ in range(TURNS):
        floors.append(floor_s(product))
        costs.append(waterfuse_run(product, shutil.copytree(before, bench.fresh("out")), cores=2))
    yield _row("Landsat, half cloud, filled from radar ÷ decoding", costs, floors)
