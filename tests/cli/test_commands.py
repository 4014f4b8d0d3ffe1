import json
import re
from datetime import date

import pytest
import typer

from tests.support import stages
from tests.support.catalogs import Tree, iou
from tests.support.cli import waterfuse
from tests.support.scenes import north_of, west_of
from waterfuse.cli import app
from waterfuse.simulation.valley import Valley

WATER = west_of(24)


def test_the_summary_gives_scenes_days_the_share_filled_and_the_place(studio, out):
    listing = studio.listing(studio.sar("2024-08-20", WATER), studio.optical("2024-08-20", WATER, north_of(12)))
    code, text = waterfuse("run", listing, "--out", out)
    assert code == 0
    for expected in ("2 used, 0 rejected", "1 day mapped", "25% filled from SAR", str(out)):
        assert expected in text


def scramble_the_middle(path, whole):
    path.write_bytes(whole[:3000] + bytes(len(whole) - 4000) + whole[-1000:])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path, whole: path.write_bytes(whole[: len(whole) // 2]), "truncated"),
        (lambda path, whole: path.write_bytes(whole[:20]), "truncated"),
        (lambda path, whole: path.write_bytes(b""), "not a GeoTIFF"),
        (lambda path, whole: path.unlink(), "no such file"),
        (scramble_the_middle, "damaged"),
    ],
)
@pytest.mark.parametrize("units", ["", "db"])
@stages.maps_and()
def test_a_broken_file_is_named_the_rest_is_mapped_and_mending_it_is_enough(damage, cause, units, studio, out):
    broken = studio.sar("2024-08-21", WATER, compress="deflate") | {"units": units}
    listing, whole = studio.listing(studio.sar("2024-08-20", WATER), broken), broken["path"].read_bytes()
    damage(broken["path"], whole)
    code, text = waterfuse("run", listing, "--out", out)
    [line] = [line for line in text.splitlines() if line.startswith("Rejected")]
    assert (code, Tree(out).days()) == (1, ["2024-08-20"])
    assert str(broken["path"]) in line
    assert cause in line
    assert line in waterfuse("status", out)[1]
    assert waterfuse("status", out, "--check")[0] == 1

    broken["path"].write_bytes(whole)
    assert waterfuse("run", listing, "--out", out)[0] == 0
    assert Tree(out).days() == ["2024-08-20", "2024-08-21"]
    assert json.loads(waterfuse("status", out, "--json")[1])["rejected"] == []


@pytest.mark.parametrize("bbox", [["105.36,12.46,105.39,12.49"], ["105.36", "12.46", "105.39", "12.49"]])
@stages.maps_and()
def test_a_box_is_given_with_commas_or_spaces(bbox, studio, out):
    assert waterfuse("run", studio.listing(studio.sar("2024-08-20", WATER)), "--bbox", *bbox, "--out", out)[0] == 0
    assert Tree(out).layer("2024-08-20").shape == pytest.approx((0.03 * 110_600 / 30, 0.03 * 108_700 / 30), abs=2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--bbox", "1,2,3"], "four numbers"),
        (["--method", "magic"], "markert2024"),
        (["--area", "gone.json"], "gone.json"),
    ],
)
def test_a_wrong_option_is_explained_without_a_traceback(arguments, cause, tmp_path, out):
    code, text = waterfuse("run", tmp_path, "--out", out, *arguments)
    assert code == 2
    assert cause in text


def test_status_of_a_folder_that_is_no_catalog_creates_nothing(tmp_path):
    assert waterfuse("status", tmp_path)[0] == 2
    assert not list(tmp_path.iterdir())


def test_a_file_name_is_not_markup(tmp_path, out):
    assert "[red]x[/red]:smile:.csv" in waterfuse("run", tmp_path / "[red]x[/red]:smile:.csv", "--out", out)[1]


def test_the_demo_finds_the_flood_under_cloud(demo):
    folder, text = demo
    assert "SIMULATED" in text
    tree, truth = Tree(folder), Valley().water(date(2024, 8, 27))[1::3, 1::3]
    assert len(tree.days()) == 17
    assert (tree.layer("2024-08-27", "source") == 2).mean() > 0.8
    assert iou(tree.layer("2024-08-27") == 1, truth) > 0.9


def commands(group, path=()):
    for name, command in group.commands.items():
        yield from commands(command, (*path, name)) if hasattr(command, "commands") else [(*path, name)]


@pytest.mark.parametrize("path", list(commands(typer.main.get_command(app))), ids=" ".join)
def test_every_help_has_an_example(path):
    assert re.search(rf"Examples?:\s+waterfuse {' '.join(path)}", waterfuse(*path, "--help")[1])
