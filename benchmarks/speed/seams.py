"""How much of a real map changes along tile borders, when one tile gives way to four."""

from collections.abc import Iterator

from benchmarks import accuracy_cases
from benchmarks.speed.bench import Bench, Row
from waterfuse.settings import Settings

CLOUD_PERCENTS = (None, 50, 90)


def seams(bench: Bench) -> Iterator[Row]:
    """The India chip at its own 10 m, by the default method."""
    cases = accuracy_cases.Bench(bench.scenes.data.resolve(), bench.fresh("seams"), Settings().method)
    changed, moved = zip(*map(cases.seams, CLOUD_PERCENTS), strict=True)
    detail = "probability moved by " + "; ".join(f"{points:.1f}" for points in moved) + " points"
    percents = tuple(round(100 * share, 1) for share in changed)
    yield Row("Border pixels that change class, %: radar alone; under 50% cloud; under 90%", percents, detail)
