import itertools
import json
import random
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pystac
import pytest

from tests.support.catalogs import Tree, differences, read
from tests.support.harness import WRITES, Harness
from tests.support.scenes import Studio, north_of, west_of, write_raster
from waterfuse.errors import NewerFormatError
from waterfuse.operations.replay import replay
from waterfuse.operations.status import gather
from waterfuse.pipeline.dispatch import dispatch
from waterfuse.pipeline.sweep import sweep
from waterfuse.science.maps import Source
from waterfuse.settings import METHODS

DAY = "2024-08-20"
WATER, CLOUD = west_of(24), north_of(20)
UNCHECKED = ("latest", "measure", "page")  # topics whose work `assert_finished` does not look at


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    """Scenes across a month's end, with two frames on one day and SAR both in and out of the window."""
    studio = Studio(tmp_path_factory.mktemp("season"))
    return studio.listing(
        studio.sar("2024-08-10", west_of(12)),
        studio.sar("2024-08-25T11:00:00Z", west_of(30), valid=north_of(30)),
        studio.sar("2024-08-25T11:00:25Z", west_of(34), valid=~north_of(10)),
        studio.optical("2024-08-25", west_of(32), north_of(8)),
        studio.optical("2024-09-02", west_of(20), CLOUD),
    )


@pytest.fixture(scope="module", params=METHODS)
def orderly(request, season, tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("orderly"), tile_size=48, method=request.param) as harness:
        harness.announce(season)
        harness.drain(holding=UNCHECKED)
    return harness.path, request.param


def assert_finished(harness, expected):
    assert differences(harness.path, expected) == []
    assert list(harness.pipeline.tables.tasks.scan()) == []
    listed = pystac.Catalog.from_file(harness.path / "catalog.json").get_items(recursive=True)
    assert {Path(item.self_href) for item in listed} >= set(Tree(harness.path).items())


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_any_order_with_duplicates_crashes_and_overlap_ends_in_the_same_pixels(seed, season, orderly, out):
    expected, method = orderly
    chance = random.Random(f"{method} {seed}")
    with Harness(out, tile_size=48, method=method) as harness:
        waiting, repeats = harness.bus.waiting, iter(range(12))

        def take():
            message = waiting.pop(chance.randrange(len(waiting)))
            waiting[:] = [each for each in waiting if each != message or chance.random() < 0.3]
            return message

        def another_worker(name, _):
            if name in WRITES and waiting and chance.random() < 0.05:
                harness.deliver(take())

        harness.announce(season)
        while waiting:
            message, luck = take(), chance.random()
            if luck < 0.3:
                if not harness.deliver_until_write(message, survives=chance.randrange(9)):
                    waiting.append(message)
            else:
                harness.deliver(message, another_worker)
            if luck > 0.85 and next(repeats, None) is not None:
                waiting.append(message)
        assert_finished(harness, expected)


@pytest.mark.parametrize("topic", ["scenes", "score-sar", "score-optical", "fuse", "roll-up", "list"])
def test_redelivery_finishes_the_job_after_a_crash_at_each_step(topic, studio, tmp_path):
    listing = studio.listing(studio.optical(DAY, WATER, CLOUD), studio.sar(DAY, WATER))
    with Harness(tmp_path / "start") as start:
        start.announce(listing)
        start.drain(holding=[topic, *UNCHECKED])

    def resumed(name):
        harness = Harness(shutil.copytree(start.path, tmp_path / name))
        harness.bus.waiting = [*start.bus.waiting]
        return harness

    with Harness(tmp_path / "expected") as harness:
        harness.announce(listing)
        harness.drain(holding=UNCHECKED)
    for step in itertools.count():
        with resumed(f"step{step}") as harness:
            message = next(each for each in harness.bus.waiting if each[0] == topic)
            survived = harness.deliver_until_write(message, survives=step)
            for item in Tree(harness.path).items():
                assert all(
                    (item.parent / asset["href"]).is_file() for asset in json.loads(item.read_text())["assets"].values()
                )
            harness.drain(holding=UNCHECKED)
            assert_finished(harness, tmp_path / "expected")
        if survived:
            break
    assert step >= 3


def test_a_slow_worker_does_not_replace_a_newer_map(studio, out):
    with Harness(out) as harness:
        harness.announce(studio.listing(studio.optical(DAY, WATER, CLOUD)))
        harness.drain(holding=["fuse"])
        slow, late_sar = harness.bus.waiting.pop(), [studio.listing(studio.sar("2024-08-18", WATER))]

        def overtake(name, _):
            if name == "swap" and late_sar:
                harness.feed(late_sar.pop())

        harness.deliver(slow, overtake)
    assert not late_sar
    assert (Tree(out).layer(DAY, "source")[CLOUD] == 2).all()


def test_a_reader_keeps_a_whole_map_while_it_is_replaced(studio, out):
    with Harness(out) as harness:
        harness.feed(studio.listing(studio.optical(DAY, WATER, CLOUD)))
        [held] = Tree(out).files(DAY, "water")
        harness.feed(studio.listing(studio.sar(DAY, WATER)))
        sweep(harness.pipeline)
        assert (read(held)[CLOUD] == 255).all()
        harness.time += timedelta(8)
        sweep(harness.pipeline)
    assert not held.exists()
    assert len(list(held.parent.iterdir())) == 7
    assert 255 not in Tree(out).layer(DAY)


def test_a_duplicate_reads_no_pixels_and_rewrites_nothing(season, out):
    with Harness(out) as harness:
        harness.feed(season)
        before = {path: path.stat().st_mtime_ns for path in out.glob("area/**/*.*")}
        harness.access.opened.clear()
        harness.time += timedelta(1)
        harness.feed(season)
        assert not harness.access.opened
        assert {path: path.stat().st_mtime_ns for path in out.glob("area/**/*.*")} == before


@pytest.mark.parametrize("newest_first", [True, False])
def test_the_description_sent_last_wins_in_any_order(newest_first, studio, out):
    row = studio.optical(DAY, WATER)
    cloudy = row | {"mask": write_raster(studio.folder / "later.tif", CLOUD.astype(np.uint8))}
    with Harness(out) as harness:
        harness.announce(studio.listing(row))
        harness.time += timedelta(hours=1)
        harness.announce(studio.listing(cloudy))
        if newest_first:
            harness.bus.waiting.reverse()
        harness.drain()
        assert gather(harness.pipeline, {}).scenes_used == 1
    np.testing.assert_array_equal(Tree(out).layer(DAY) == 255, CLOUD)


def test_sar_of_a_backfill_lives_from_its_ingest(studio, out):
    with Harness(out) as harness:
        harness.feed(studio.listing(studio.sar("2016-08-10", WATER)))
        harness.time += timedelta(44)
        sweep(harness.pipeline)
        harness.feed(studio.listing(studio.optical("2016-08-12", WATER, CLOUD)))
    assert (Tree(out).layer("2016-08-12", "age")[CLOUD] == 2).all()


@pytest.mark.parametrize("gone", ["layers", "entry and layers"])
def test_fusing_again_after_sar_is_lost_keeps_the_fill(gone, studio, out):
    with Harness(out) as harness:
        harness.feed(studio.listing(radar := studio.sar("2024-08-18", WATER), studio.optical(DAY, WATER, CLOUD)))
        before = Tree(out).layer(DAY)
        harness.time += timedelta(46)
        radar["path"].unlink()
        sweep(harness.pipeline)
        if gone == "entry and layers":  # as the first release left it
            index = harness.pipeline.tables.observations[Source.SAR]
            index.delete(next(index.scan("area/r000c000")).place)
        for clear_rows in (5, 10):
            harness.feed(studio.listing(studio.optical(DAY, WATER, valid=north_of(clear_rows))))
    np.testing.assert_array_equal(Tree(out).layer(DAY, "source"), np.where(CLOUD & ~north_of(10), 2, 1))
    np.testing.assert_array_equal(Tree(out).layer(DAY)[10:], before[10:])
    assert [each["expired"] for each in Tree(out).facts(DAY)["inputs"]] == [False, False, False, True]


@pytest.mark.parametrize("away", [False, True])
def test_expired_sar_is_read_again_to_fill_a_late_optical_scene(away, studio, out):
    sar = studio.listing(row := studio.sar("2024-08-18", WATER))
    with Harness(out) as harness:
        harness.feed(sar)
        harness.time += timedelta(400)
        sweep(harness.pipeline)
        assert not list(out.glob(".waterfuse/sar/**/*.tif"))
        moved = row["path"].rename(studio.folder / "away") if away else None
        harness.feed(studio.listing(studio.optical(DAY, WATER, CLOUD)))
        if moved:
            np.testing.assert_array_equal(Tree(out).layer(DAY) == 255, CLOUD)
            assert row["path"].name in gather(harness.pipeline).lost[0]
            moved.rename(row["path"])
            harness.feed(sar)
        assert not gather(harness.pipeline).lost
    assert 255 not in Tree(out).layer(DAY)


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"\xff",
        b"[]",
        b'{"area": "nowhere", "tile": "r000c000", "day": "2024-08-20"}',
        b'{"area": "area", "tile": "..", "day": "2024-08-20"}',
    ],
)
def test_a_bad_message_is_recorded_and_done_with(body, out):
    with Harness(out) as harness:
        dispatch("fuse", body, harness.pipeline)
        [cause] = gather(harness.pipeline, {}).rejected
    assert cause.startswith("A message on fuse is not valid")


def test_a_message_from_a_later_release_is_kept_for_it(out):
    with Harness(out) as harness, pytest.raises(NewerFormatError, match="Upgrade"):
        dispatch("fuse", b'{"format_version": 2}', harness.pipeline)


def test_a_task_whose_message_was_lost_is_overdue_and_replay_resumes_it(studio, out):
    with Harness(out) as harness:
        harness.announce(studio.listing(studio.sar(DAY, WATER)))
        harness.drain(holding=["score-sar"])
        harness.bus.waiting.clear()
        assert not gather(harness.pipeline, {}).needs_attention
        harness.time += timedelta(hours=2)
        assert gather(harness.pipeline, {}).overdue == ["s1_0: 1 tile(s) still not scored."]
        assert replay(harness.pipeline) == 1
        harness.drain()
        assert not gather(harness.pipeline, {}).needs_attention
    assert Tree(out).days() == [DAY]
