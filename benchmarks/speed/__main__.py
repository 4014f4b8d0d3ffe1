"""Print the table. It needs Linux, the `dev` extra, and a machine that is doing nothing else.

Usage: python -m benchmarks.speed DATA [--quick] [--rivals PYTHON] [--only NAME]...
"""

import argparse
import os
import sys
import time
from pathlib import Path

from benchmarks.speed import cold_start, distance, memory, readers, rivals, scaling, seams, whole_runs
from benchmarks.speed.bench import FULL, QUICK, Bench, cost_of
from benchmarks.speed.scenes import Scenes

USUAL = [
    whole_runs.sar,
    whole_runs.landsat,
    rivals.rivals,
    memory.memory,
    distance.distance,
    readers.readers,
    seams.seams,
]
ON_REQUEST = [whole_runs.reprojected, rivals.kernels, scaling.scaling, scaling.repeats, cold_start.cold_start]


def main() -> None:
    """Run each measure in turn."""
    by_name = {each.__name__: each for each in (*USUAL, *ON_REQUEST)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real test data")
    parser.add_argument("--quick", action="store_true", help="smaller scenes: 2 GB of disk in place of 6")
    parser.add_argument("--rivals", type=Path, help="the Python of an environment with the rivals")
    parser.add_argument("--only", action="append", choices=by_name, help="by default, the first seven")
    parser.add_argument("--folder", type=Path, default=Path("out/speed"), help="where the scenes are made and kept")
    options, started = parser.parse_args(), time.perf_counter()
    bench = Bench(Scenes(options.data, options.folder.resolve()), QUICK if options.quick else FULL, options.rivals)
    _compile(bench)
    print("| Measure | Result | From |\n|---|---|---|")
    seconds = {}
    for measure in [by_name[name] for name in options.only] if options.only else USUAL:
        began = time.perf_counter()
        for row in measure(bench):
            print(row, flush=True)
        seconds[measure.__name__] = time.perf_counter() - began
    each = ", ".join(f"{name} {took:.0f} s" for name, took in seconds.items())
    print(f"It took {(time.perf_counter() - started) / 60:.1f} minutes: {each}.", file=sys.stderr)


def _compile(bench: Bench) -> None:
    """Give the timed programs the bytecode that `pip install` leaves, which this environment may lack."""
    os.environ |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(bench.scenes.folder / "bytecode")}
    cost_of([sys.executable, "-m", "waterfuse", "demo", "--out", bench.fresh("out")])
    cost_of([sys.executable, "-c", "import dask.array, odc.stac, pystac, requests, waterfuse.runtime.backfills"])


main()
