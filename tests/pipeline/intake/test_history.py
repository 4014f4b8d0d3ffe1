"""`backfill` and `watch` fetch the history that the method needs, and only that."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.catalogs import Tree
from tests.support.cli import waterfuse
from tests.support.rig import Confined
from tests.support.scenes import west_of
from tests.support.stac_api import BBOX, RTC

pytestmark = pytest.mark.usefixtures("maps_only")

LAST = date(2024, 8, 26)
FLOOD, NONE = west_of(24), west_of(0)


def two_years(provider):
    """A pass every 12 days, the last four of them flooded. Returns the day of each, by its id."""
    days = [LAST - timedelta(12 * number) for number in range(61)]
    return {provider.sar(f"{day}T11:00:00Z", FLOOD if day in days[:4] else NONE)["id"]: str(day) for day in days}


def days_read(provider, days):
    names = {request.path.split("/")[2] for request in provider.blob_requests()}
    return {days[f"{name}_rtc"] for name in names}


def backfill(out, start, end=LAST):
    status, printed = waterfuse("backfill", "--bbox", BBOX, "--start", start, "--end", end, "--out", out)
    assert status == 0, printed
    return Tree(out)


def test_a_map_is_the_same_whatever_the_start_and_only_its_inputs_are_read(provider, tmp_path):
    provider.page_items, days = 100, two_years(provider)
    short = backfill(tmp_path / "short", LAST)
    inputs = short.facts(str(LAST))["inputs"]
    assert short.days() == [str(LAST)]
    assert days_read(provider, days) == {each["day"] for each in inputs}
    assert 8 <= len(inputs) <= 14

    longer = backfill(tmp_path / "longer", LAST - timedelta(60))
    assert longer.facts(str(LAST))["inputs"] == inputs
    for layer in ("water", "probability", "caution"):
        np.testing.assert_array_equal(longer.layer(str(LAST), layer), short.layer(str(LAST), layer))


def test_history_gets_a_map_once_it_is_asked_for_and_then_keeps_it(provider, out):
    earlier = LAST - timedelta(12)
    for day in (earlier, LAST):
        provider.sar(f"{day}T11:00:00Z", NONE)
    assert backfill(out, LAST).days() == [str(LAST)]
    assert backfill(out, earlier, earlier).days() == [str(earlier), str(LAST)]
    backfill(out, LAST)
    assert json.loads(waterfuse("status", out, "--json")[1])["scenes_used"] == 2


def test_a_watch_has_the_history_that_a_backfill_would_fetch_for_each_later_day(provider, tmp_path):
    provider.page_items, days = 100, two_years(provider)
    feeds = [{"source": "planetary-computer", "collections": [RTC]}]
    with Confined(tmp_path / "watched", method="adaptive", feeds=feeds) as rig:
        rig.time -= timedelta(48)
        rig.post("tick", {})
        assert len(days_read(provider, days)) <= 16
        rig.time += timedelta(48)
        rig.post("tick", {})
    watched, filled = Tree(tmp_path / "watched"), backfill(tmp_path / "filled", LAST)
    assert watched.days()[0] == "2024-07-09"
    assert watched.facts(str(LAST))["inputs"] == filled.facts(str(LAST))["inputs"]
