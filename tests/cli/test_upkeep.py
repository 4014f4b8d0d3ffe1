"""`withdraw`, `reprocess` and `prune` on a folder, each against a fresh run."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import xarray

from tests.support.catalogs import Tree, differences
from tests.support.cli import waterfuse
from tests.support.harness import Killed
from tests.support.scenes import Studio, north_of, west_of, write_list, write_raster
from waterfuse.backends.local.blobs import FolderBlobs
from waterfuse.products import quicklook

WEST, WHOLE = "105.375,12.471,105.385,12.483", "105.369,12.471,105.385,12.483"
SETTINGS = """\
[fier]
resolution = 240

[[alerts.rules]]
kind = "rise"
levels = { moderate = 0.2 }
"""


@pytest.fixture(scope="module", autouse=True)
def small_quicklooks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quicklook, "SIDE_PX", 64)
        yield


def succeed(*arguments):
    code, text = waterfuse(*arguments)
    assert code == 0, text
    return " ".join(text.split())


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    """A river, its flood seen by radar, and a clouded day that the radar fills."""
    folder = tmp_path_factory.mktemp("river")
    studio = Studio(folder / "scenes")
    rows = [
        studio.optical("2024-07-25", west_of(30)),
        studio.sar("2024-08-01", west_of(54)),
        studio.optical("2024-08-11", west_of(30), north_of(40)),
    ]
    (settings := folder / "settings.toml").write_text(SETTINGS)

    def fresh(out, *options, without=None, box=WEST):
        listing = studio.listing(*(row for row in rows if row is not without))
        succeed("run", listing, "--config", settings, "--bbox", box, "--out", out, *options)
        return out

    return SimpleNamespace(rows=rows, radar=rows[1], studio=studio, fresh=fresh, maps=fresh(folder / "maps"))


@pytest.fixture
def maps(river, tmp_path):
    return shutil.copytree(river.maps, tmp_path / "maps")


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file() and ".sqlite-" not in path.name}


def alerts(root):
    return [each["status"] for each in json.loads((root / "area/alerts/recent.json").read_text())["alerts"]]


def assert_alike(one, other):
    assert differences(one, other) == []
    series = [{path.name: path.read_text() for path in root.glob("area/series/*.csv")} for root in (one, other)]
    assert series[0] == series[1]
    cubes = [xarray.open_zarr(max(root.glob("area/fier/*/2024.zarr"), key=_written)) for root in (one, other)]
    xarray.testing.assert_equal(*(each.water_fraction for each in cubes))


def _written(folder):
    return max(path.stat().st_mtime for path in folder.rglob("*"))


def test_a_withdrawn_scene_leaves_no_trace_cancels_its_alert_and_comes_back_only_by_undo(river, maps, out):
    assert alerts(maps) == ["begun"]
    assert "an input to the maps of 2 days" in succeed("withdraw", maps, river.radar["path"].name)
    assert alerts(maps) == ["cancelled", "begun"]
    succeed("run", river.studio.listing(*river.rows), "--out", maps)
    assert_alike(maps, river.fresh(out, without=river.radar))
    succeed("withdraw", maps, "--day", "2024-08-01", "--undo")
    assert_alike(maps, river.maps)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("withdraw --day 2024-08-01", "Would withdraw s1_2"),
        (f"reprocess --method markert2024 --bbox {WHOLE}", "method: adaptive to markert2024"),
        ("prune --keep-days 0", "scored layers: "),
    ],
)
def test_a_dry_run_says_what_would_happen_and_changes_nothing(command, said, maps):
    before, (name, *options) = contents(maps), command.split()
    assert said in succeed(name, maps, *options, "--dry-run")
    assert contents(maps) == before


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("withdraw s1_2 s1_3", "no scene 's1_3', so nothing was changed. Did you mean s2_3 or s1_2?"),
        ("withdraw --day 2024-08-02", "The nearest day with one is 2024-08-01"),
        ("withdraw", "name a scene, or give --day"),
        ("reprocess --start 2024-09-01", "no map lies between --start and --end"),
        ("reprocess --start 2024-09-01 --end 2024-08-01", "is before --start"),
        ("reprocess --bbox 105.376,12.472,105.38,12.48", "another"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(command, said, maps):
    before, (name, *options) = contents(maps), command.split()
    code, text = waterfuse(name, maps, *options)
    assert code != 0
    assert said in " ".join(text.split())
    assert contents(maps) == before


def test_a_mended_date_replaces_the_scene_and_a_refused_scene_is_no_obstacle(river, tmp_path, out):
    broken = write_raster(tmp_path / "broken.tif", np.zeros((2, 8, 8), "float32"), ("VV", "VH"), crs=None)
    refused, wrong = river.radar | {"path": broken}, river.radar | {"time": "2024-08-10"}
    for radar in (wrong, river.radar):
        listing = write_list(tmp_path / "list.csv", [river.rows[0], radar, river.rows[2], refused])
        waterfuse("run", listing, "--bbox", WEST, "--out", out)
    assert differences(out, river.maps) == []
    succeed("withdraw", out, "broken.tif")
    succeed("reprocess", out)
    assert differences(out, river.maps) == []


def test_another_method_and_a_larger_area_equal_a_fresh_run_after_a_kill_and_wake_nobody(river, maps, out, monkeypatch):
    command = ["reprocess", maps, "--method", "markert2024", "--bbox", WHOLE]
    swap, swaps = FolderBlobs.swap, iter(range(6))

    def swap_until_killed(*arguments):
        if next(swaps, None) is None:
            raise Killed
        swap(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(FolderBlobs, "swap", swap_until_killed)
        with pytest.raises(Killed):
            waterfuse(*command)
    assert Tree(maps).days() == Tree(river.maps).days()
    assert Tree(maps).pixels()  # every Item's files are there
    succeed(*command)
    assert_alike(maps, river.fresh(out, "--method", "markert2024", box=WHOLE))
    assert alerts(maps).count("begun") == 1


def test_a_lowered_window_takes_old_fill_out_but_only_between_start_and_end(maps, tmp_path):
    (settings := tmp_path / "short.toml").write_text("window_days = 5")
    assert "window_days: 15 to 5" in succeed("reprocess", maps, "--config", settings, "--end", "2024-08-05")
    assert Tree(maps).facts("2024-08-11")["pixels"]["filled"] > 1000
    succeed("reprocess", maps, "--start", "2024-08-06")
    assert Tree(maps).facts("2024-08-11")["pixels"]["filled"] == 0


def test_a_map_whose_source_is_gone_is_kept_and_says_so(studio, out):
    rows = [studio.sar("2024-08-01", west_of(30)), studio.sar("2024-09-01", west_of(40))]
    succeed("run", studio.listing(*rows), "--out", out)
    water = Tree(out).layer("2024-08-01")
    rows[0]["path"].unlink()
    assert "Source gone: s1_0" in succeed("reprocess", out, "--method", "markert2024", "--dry-run")
    code, text = waterfuse("reprocess", out, "--method", "markert2024")
    assert (code, "s1_0.tif" in text) == (1, True)
    assert [Tree(out).facts(day)["method"] for day in Tree(out).days()] == ["adaptive", "markert2024"]
    assert (Tree(out).layer("2024-08-01") == water).all()


def test_pruning_frees_what_it_says_and_a_late_scene_is_mapped_as_if_nothing_had_gone(river, out):
    river.fresh(out, without=river.rows[2])
    succeed("reprocess", out, "--method", "markert2024")
    succeed("reprocess", out, "--method", "adaptive")
    before = contents(out)
    said = succeed("prune", out, "--keep-days", 0)
    assert f"in {len(before.keys() - contents(out).keys())} files. scored layers" in said
    assert "Freed 0 bytes" in succeed("prune", out, "--keep-days", 0)
    assert_alike(river.fresh(out), river.maps)


def test_a_copy_of_the_folder_is_a_backup_that_catches_up_wherever_it_is_restored(river, tmp_path, out):
    river.fresh(out, without=river.rows[2])
    archive = shutil.make_archive(tmp_path / "backup", "tar", out)
    shutil.rmtree(out)
    shutil.unpack_archive(archive, restored := tmp_path / "elsewhere", filter="data")
    succeed("status", restored, "--check")
    assert_alike(river.fresh(restored), river.maps)
    assert alerts(restored) == alerts(river.maps)
