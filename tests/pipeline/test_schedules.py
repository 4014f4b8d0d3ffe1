"""A few of the schedules that benchmarks/schedules.py plays by the thousand."""

import pytest

from tests.support.schedules import Schedule, World
from waterfuse.products import quicklook


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(tmp_path_factory.mktemp("scenes"))


@pytest.mark.parametrize("seed", [16, 36, 67, 82])
def test_changes_of_mind_among_duplicates_and_kills_end_as_a_fresh_run_of_what_remains(seed, world, monkeypatch):
    monkeypatch.setattr(quicklook, "SIDE_PX", 16)
    schedule = Schedule(seed, world)
    assert schedule.play() == []
    assert schedule.counts["kills"] > 0
