"""What the measures share: sizes, a row of the table, and the cost of a process."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import rasterio

from benchmarks.speed import stages
from benchmarks.speed.scenes import Scenes


@dataclass(frozen=True)
class Sizes:
    """The shapes of the scenes in pixels, and the shorter of the two spans of time."""

    sar: tuple[int, int]
    landsat_px: int
    rival_px: int
    days: int


FULL = Sizes(sar=(17_000, 25_000), landsat_px=7700, rival_px=4000, days=365)
QUICK = Sizes(sar=(10_000, 10_000), landsat_px=4096, rival_px=2000, days=120)


@dataclass(frozen=True)
class Row:
    """A row of docs/explanation/performance.md, and the figures behind it."""

    measure: str
    value: float | tuple[float, ...]
    detail: str

    def __str__(self) -> str:
        values = self.value if isinstance(self.value, tuple) else (self.value,)
        result = "; ".join(f"{each:.0f}" if each >= 10 else f"{each:.2g}" for each in values)
        return f"| {self.measure} | {result} | {self.detail} |"


@dataclass(frozen=True)
class Cost:
    """What a process and its children took."""

    cpu_s: float
    wall_s: float
    printed: str


@dataclass(frozen=True)
class Bench:
    """The scenes, and a place to map them."""

    scenes: Scenes
    sizes: Sizes
    rivals_python: Path | None
    sar_cpu_s: list[float] = field(default_factory=list)
    """Of the runs so far on the full SAR scene."""

    def fresh(self, name: str) -> Path:
        """A path with nothing there."""
        shutil.rmtree(path := self.scenes.folder / name, ignore_errors=True)
        return path


def cost_of(command: Sequence[object], cores: int | None = None, **environment: str) -> Cost:
    """Run a command to its end, on some cores."""
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores]) if cores else None
    started = time.perf_counter()
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "env": os.environ | environment}
    with subprocess.Popen([str(each) for each in command], preexec_fn=pin, **options) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed:\n{printed[-3000:]}")
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - started, printed)


def waterfuse_run(source: Path, out: Path, *options: object, cores: int | None = None) -> Cost:
    """The whole command, from its imports to its summary."""
    return cost_of([sys.executable, "-m", stages.__name__, "run", source, "--out", out, *options], cores)


def cpu_s(work: Callable[[], object], tries: int = 1) -> float:
    """The least CPU time that some work takes in this process."""
    times = []
    for _ in range(tries):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def decode(path: Path) -> None:
    """Decode each block of a file once, and keep nothing."""
    with rasterio.Env(GDAL_CACHEMAX=16 * 2**20), rasterio.open(path) as dataset:
        for _, window in dataset.block_windows(1):
            dataset.read(1, window=window)


def floor_s(product: Path) -> float:
    """The CPU time of only decoding a product's files, with no imports."""
    return cpu_s(lambda: [decode(path) for path in product.iterdir()])
