"""Run a folder for five simulated years, a scene at a time: what its working state holds, and what a scene costs.

Usage: python -m benchmarks.years [YEARS]. It takes about five minutes. The scenes and the clock are simulated: one
tile, with radar every 6 days, a half-clouded optical scene every 8, and a flood each August. Nothing is pruned.
"""

import logging
import shutil
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import count, islice
from pathlib import Path

from tests.support.catalogs import run
from tests.support.harness import AREA
from tests.support.scenes import Studio, north_of, west_of
from waterfuse import values
from waterfuse.runtime.tuning import tune_libraries

START = datetime(2020, 1, 1, 12, tzinfo=UTC)
YEAR = timedelta(360)
"""Whole turns of both satellites, so that every year ends alike."""
SETTINGS = {
    "method": "adaptive",
    "areas": [AREA],
    "fier": {"resolution": 240},
    "alerts": {"rules": [{"kind": "rise", "levels": {"moderate": 0.3}}]},
}
TIMED_SCENES, TURNS = 7, 5


class _Clock(datetime):
    time = START

    @classmethod
    def now(cls, tz=None):
        return cls.time


def _scenes(studio, after):
    """The time of each later scene, and a list that holds it alone."""
    for day in count((after - START).days + 1):
        when, water = START + timedelta(day), west_of(40 if 210 <= day % YEAR.days < 240 else 16)
        if day % 6 == 0:
            yield when, studio.listing(studio.sar(str(when.date()), water))
        if day % 8 == 1:
            yield when, studio.listing(studio.optical(str(when.date()), water, north_of(24)))


def _add(folder, scenes):
    """Returns the CPU seconds."""
    began = time.process_time()
    for _Clock.time, listing in scenes:
        status = run(folder, listing, workers=1, **SETTINGS)
        assert not status.failed + status.rejected, status
    return time.process_time() - began


def _state(folder):
    state = folder / ".waterfuse"
    files = [path for path in state.glob("*/**/*") if path.is_file()]
    layers = [path for path in files if path.relative_to(state).parts[0] in {"sar", "optical"}]
    with closing(sqlite3.connect(state / "state.sqlite")) as database:
        rows, size = database.execute("SELECT count(*), sum(length(body)) FROM rows").fetchone()
    kilobytes = [sum(path.stat().st_size for path in each) / 1000 for each in (layers, set(files) - set(layers))]
    return f"{len(layers)} | {kilobytes[0]:.0f} | {kilobytes[1]:.0f} | {rows:,} | {size / 1000:,.0f}"


def main(years=5):
    """Print a row for the end of each year. Its copies take their next scenes in turns, and the least time counts."""
    logging.disable(logging.WARNING)
    tune_libraries(workers=1)
    values.datetime = _Clock
    with tempfile.TemporaryDirectory() as name:
        scratch, scenes_a_year = Path(name), YEAR.days // 6 + YEAR.days // 8
        studio, folder, ends = Studio(scratch / "scenes"), scratch / "maps", []
        scenes = _scenes(studio, START)
        for year in range(1, years + 1):
            _add(folder, islice(scenes, scenes_a_year))
            following = list(islice(_scenes(studio, _Clock.time), TIMED_SCENES))
            ends.append((shutil.copytree(folder, scratch / str(year)), following, []))
        for _ in range(TURNS):
            for copy, following, seconds in ends:
                seconds.append(_add(shutil.copytree(copy, scratch / "timed"), following))
                shutil.rmtree(scratch / "timed")
        print(
            "| Year | Scored layers | Their kB | Other files, kB | Index rows | Their kB | CPU for a scene ÷ year 1's |"
        )
        for year, (copy, _, seconds) in enumerate(ends, 1):
            print(f"| {year} | {_state(copy)} | {min(seconds) / min(ends[0][2]):.2f} |")
        print(f"A scene took {min(ends[0][2]) / TIMED_SCENES:.2f} s of CPU after one year.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
