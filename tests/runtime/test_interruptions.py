"""A full disk, Ctrl-C, a kill and a rival run each leave a catalog that the next command finishes."""

import errno
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest

from tests.support.catalogs import Tree, differences
from tests.support.cli import waterfuse
from tests.support.scenes import Studio, north_of, west_of
from waterfuse.backends.local.database import Database


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    """A list of SAR and a list of optical scenes, and the folder that an undisturbed run makes of them."""
    folder = tmp_path_factory.mktemp("whole")
    studio = Studio(folder / "scenes")
    sar = studio.listing(*(studio.sar(f"2024-08-{day}", west_of(day)) for day in (10, 16, 28)))
    optical = studio.listing(*(studio.optical(f"2024-08-{day}", west_of(day), north_of(20)) for day in (20, 30)))
    assert waterfuse("run", sar, optical, "--out", folder / "out")[0] == 0
    return (sar, optical), folder / "out"


def start(out, *sources):
    command = [sys.executable, "-m", "waterfuse", "run", *sources, "--out", out]
    # A shell's background job ignores Ctrl-C, and would pass that on.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, preexec_fn=heed)


def assert_whole(out, expected):
    assert differences(out, expected) == []
    assert (out / "area/series/2024-08.csv").read_text() == (expected / "area/series/2024-08.csv").read_text()
    announced = {json.loads(line)["item"] for line in (out / ".waterfuse/products.jsonl").read_text().splitlines()}
    assert {out / name for name in announced} == set(Tree(out).items())
    assert waterfuse("status", out, "--check")[0] == 0


@pytest.mark.parametrize(("how", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_run_that_is_stopped_is_finished_by_replay(how, code, scenes, out):
    with start(out, *scenes[0]) as process:
        while not list(out.glob(".waterfuse/sar/*")) and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(how)
        printed = process.communicate()[0]
    assert process.returncode == code
    assert printed == ("Interrupted. Nothing is lost: run the same command again to go on.\n" if code > 0 else "")
    assert "Waiting" in waterfuse("status", out)[1]
    assert waterfuse("replay", out)[0] == 0
    assert_whole(out, scenes[1])


def test_two_runs_at_once_on_a_new_folder_give_the_maps_of_one(scenes, out):
    with start(out, scenes[0][0]) as first, start(out, scenes[0][1]) as second:
        printed = [each.communicate()[0] for each in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0), printed
    assert_whole(out, scenes[1])


def test_a_disk_that_fills_again_and_again_parks_nothing(scenes, out, monkeypatch):
    for room in (0, 3, 30, 0, 0, 0, 0, 0, 40):
        writes = itertools.count()

        def fsync(_, room=room, writes=writes):
            if next(writes) >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patched:
            patched.setattr(os, "fsync", fsync)
            code, printed = waterfuse("run", *scenes[0], "--out", out)
        assert (code, printed.count("\n")) == (2, 1)
        assert f"{out}: the disk is full" in printed
        assert not Tree(out).items() or Tree(out).pixels()  # whatever is listed can be read
    assert waterfuse("run", *scenes[0], "--out", out)[0] == 0
    assert_whole(out, scenes[1])


def test_a_database_that_cannot_grow_is_a_full_disk(scenes, out, monkeypatch):
    opened = Database.__init__

    def with_little_room(database, path):
        opened(database, path)
        database.execute("PRAGMA max_page_count = 18")

    with monkeypatch.context() as patched:
        patched.setattr(Database, "__init__", with_little_room)
        assert "the disk is full" in waterfuse("run", *scenes[0], "--out", out)[1]
    assert waterfuse("run", *scenes[0], "--out", out)[0] == 0
    assert_whole(out, scenes[1])
