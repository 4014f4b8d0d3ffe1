"""A quick form of benchmarks/page.py, with small tiles."""

import pytest

from tests.support.page_loads import DAYS, MOST_BYTES, MOST_REQUESTS, add_years, grid_of_tiles, publish_days, visit


@pytest.mark.parametrize("grid", [(9, 5, 160), pytest.param((15, 10, 96), marks=pytest.mark.slow)], ids=str)
def test_many_tiles_load_within_the_budget_and_no_frame_mixes_two_dates(grid, browser, out):
    with grid_of_tiles(out, *grid) as harness:
        publish_days(harness, ["page"])
    first, step, frames = visit(browser, out, f"day={DAYS[1]}")
    assert max(first.requests, step.requests) <= MOST_REQUESTS
    assert max(first.bytes, step.bytes) <= MOST_BYTES
    assert step.requests > 4  # several sheets, which arrive at different times
    [(*old_labels, [old]), (*new_labels, [new])] = frames
    assert old_labels[:3] == [DAYS[1], "21 Aug 2024", "21 Aug 2024"]
    assert new_labels[:3] == [DAYS[0], "20 Aug 2024", "20 Aug 2024"]
    assert old != new


def test_five_years_of_days_add_under_a_tenth(browser, out):
    with grid_of_tiles(out, 1, 1, 512) as harness:
        publish_days(harness, ["list", "latest", "measure", "summarise", "page"])
        short = visit(browser, out, "")
        add_years(harness, 5)
    assert len(list(out.glob("basin/alerts/20*/*.json"))) >= 10
    long = visit(browser, out, "")
    for before, after in zip(short[:2], long[:2], strict=True):
        assert after.requests < 1.1 * before.requests <= MOST_REQUESTS
        assert after.bytes < 1.1 * before.bytes <= MOST_BYTES
    assert len(long[2]) == 2
