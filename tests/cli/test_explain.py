import json
import re
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from pyproj import Transformer

from tests.support.catalogs import Tree, read, run
from tests.support.cli import waterfuse
from tests.support.harness import Harness
from tests.support.mirror import write_mirror
from tests.support.scenes import CRS, GRID, SHAPE, Studio, north_of, rewrite, west_of, write_raster
from waterfuse.operations.explain.replay import explain_point
from waterfuse.operations.withdraw import scenes_named
from waterfuse.records.tables import Ruling
from waterfuse.runtime.laptop.folder import Folder
from waterfuse.settings import METHODS

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-20"
FLOODED, CLEAR, UNSEEN = (10, 36), (40, 4), (10, 62)


def lon_lat(row, column):
    return Transformer.from_crs(CRS, 4326, always_xy=True).transform(*GRID @ (column + 0.5, row + 0.5))


def at(row, column):
    return "{},{}".format(*lon_lat(row, column))


def explained(catalog, pixel, day=DAY):
    code, text = waterfuse("explain", catalog, "--day", day, "--at", at(*pixel), "--json")
    assert code == 0, text
    [found] = json.loads(text)["pixels"]
    return found


def flood(folder):
    """A river that has spread by the last pass, and a half clouded day after it. Radar misses the eastern edge."""
    studio, seen = Studio(folder / "scenes"), west_of(60)
    rows = [studio.sar(f"2024-{day}T11:00Z", west_of(12), seen) for day in ("07-13", "07-25", "08-06")]
    rows += [studio.sar("2024-08-18T11:00Z", west_of(44), seen), studio.optical(DAY, west_of(44), north_of(24))]
    mirror = write_mirror(folder / "mirror", occurrence=lambda lon, _: 90 * (lon < 105.3715), hand=2, land_cover=40)
    run(folder / "maps", studio.listing(*rows), method="adaptive", reference=str(mirror), tile_size=SHAPE[1] // 2)
    return folder / "maps", rows


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    return flood(tmp_path_factory.mktemp("flood"))


@pytest.fixture
def copy(mapped, out):
    return shutil.copytree(mapped[0], out)


def without_working_layers(catalog):
    for folder in ("sar", "optical", "reference"):
        shutil.rmtree(catalog / ".waterfuse" / folder, ignore_errors=True)


def in_state(catalog, statement, *values):
    with closing(sqlite3.connect(catalog / ".waterfuse/state.sqlite")) as database, database:
        return database.execute(statement, values).fetchall()


def moved(catalog, file, to):
    """Have the catalog look for a scene's file elsewhere."""
    in_state(catalog, "UPDATE rows SET body = replace(body, ?, ?)", str(file), str(to))


def contents(catalog):
    files = {path: path.read_bytes() for path in catalog.rglob("*") if path.is_file()}
    return files, in_state(catalog, "SELECT * FROM rows"), in_state(catalog, "SELECT * FROM queue")


def test_a_flood_under_cloud_has_its_scene_values_baseline_reference_threshold_and_rule(mapped):
    catalog, rows = mapped
    pixel = explained(catalog, FLOODED)
    assert (pixel["verdict"], pixel["source"], pixel["reproduced"], pixel["caveats"]) == ("water", "sar", True, [])
    assert (pixel["tile"], pixel["row"], pixel["column"]) == ("r000c001", 10, 4)
    assert [(each["age_days"], each["sight"]) for each in pixel["scenes"]] == [
        (0, "hidden"),
        *((age, "seen") for age in (2, 14, 26, 38)),
    ]
    [scene] = (each for each in pixel["scenes"] if each["decided"])
    stored = {name: read(rows[3]["path"], band)[FLOODED] for band, name in enumerate(("vv", "vh"), 1)}
    assert (scene["id"], scene["values"]) == (rows[3]["path"].stem, pytest.approx(stored, abs=1e-3))
    steps = {each["rule"]: each["figures"] for each in pixel["steps"]}
    assert list(steps)[:5] == ["no_optical_view", "older_radar", "radar", "baseline", "new_water"]
    # The mean of VV and VH is −11 dB on the simulated land, and −24.5 dB on its water.
    assert [steps["baseline"][key] for key in ("baseline_db", "brightness_db")] == pytest.approx([-11, -24.5], abs=1)
    assert steps["baseline"]["earlier_passes"] == 3
    assert {name: each["value"] for name, each in pixel["reference"].items()} == {
        "occurrence": 0,
        "hand": 2,
        "land_cover": 40,
    }
    assert (pixel["flood"]["rule"], pixel["flood"]["figures"]["percent_wet"]) == ("flood", 0)

    text = waterfuse("explain", catalog, "--at", at(*FLOODED))[1]
    assert f"on {DAY}: water, by radar." in text
    assert re.search(rf"vv {stored['vv']:.1f}, vh {stored['vh']:.1f} +{scene['id']}  ← decided", text)
    assert all(each["text"] in text for each in (*pixel["steps"], pixel["flood"]))
    assert "land cover: 40 cropland" in text


def test_a_clear_pixel_of_the_river_and_one_that_nothing_saw(mapped):
    river, unseen = explained(mapped[0], CLEAR), explained(mapped[0], UNSEEN)
    assert (river["rule"], river["flood"]["rule"]) == ("optical", "usual_water")
    assert (river["scenes"][0]["decided"], river["scenes"][0]["values"]["nir"]) == (True, 0.045)
    assert river["steps"][0]["figures"] == {"probability": pytest.approx(0.86, abs=0.01), "threshold": 0.5}
    assert (unseen["verdict"], unseen["rule"], unseen["layers"]["water"]) == ("unknown", "unseen", None)
    assert [each["sight"] for each in unseen["scenes"]] == ["hidden", *["outside"] * 4]


def test_with_no_working_layers_the_sources_give_the_same_and_nothing_is_stored(mapped, copy):
    without_working_layers(copy)
    in_state(copy, """DELETE FROM rows WHERE "table" IN ('sar', 'optical')""")
    before = contents(copy)
    assert explained(copy, FLOODED) == explained(mapped[0], FLOODED)
    assert contents(copy) == before


def test_a_lost_source_is_named_and_without_its_layers_too_no_reasons_are_made_up(mapped, copy, tmp_path):
    moved(copy, mapped[1][3]["path"], tmp_path / "gone.tif")
    pixel = explained(copy, FLOODED)
    assert (pixel["steps"], pixel["scenes"][1]["values"]) == (explained(mapped[0], FLOODED)["steps"], None)
    assert "gone.tif" in pixel["scenes"][1]["problem"]

    without_working_layers(copy)
    pixel = explained(copy, FLOODED)
    assert (pixel["verdict"], pixel["layers"]["age"], pixel["reproduced"], pixel["steps"]) == ("water", 2, False, [])
    assert not any(each["decided"] for each in pixel["scenes"])
    text = waterfuse("explain", copy, "--at", at(*FLOODED))[1]
    assert "Worked out again, the pixel is water by radar 14 days away" in text
    assert f"without {mapped[1][3]['path'].stem}" in text


def test_a_source_that_was_rewritten_is_said_to_be(mapped, copy, tmp_path):
    file = mapped[1][3]["path"]
    moved(copy, file, rewrite(file, tmp_path / "new.tif", lambda bands: bands + 1))
    pixel = explained(copy, FLOODED)
    assert ("changed since it was sent" in pixel["scenes"][1]["problem"], pixel["caveats"]) == (True, [])
    without_working_layers(copy)
    assert f"may not read {file.stem} as the map did" in " ".join(explained(copy, FLOODED)["caveats"])


def test_a_withdrawal_is_told_while_it_waits_once_it_is_done_and_where_it_leaves_no_map(mapped, copy):
    name = mapped[1][3]["path"].stem
    with Folder(copy) as folder:
        context = folder.context()
        [record] = scenes_named([name], None, context)
        context.tables.scenes.put(record.replace(ruling=Ruling(withdrawn=True, at=record.sent)))
    assert explained(copy, FLOODED)["caveats"] == [f"The map has not been made again since the withdrawal of {name}."]

    assert waterfuse("withdraw", copy, name)[0] == 0
    pixel = explained(copy, FLOODED)
    assert (pixel["layers"]["age"], pixel["reproduced"], pixel["caveats"]) == (14, True, [])
    assert [(each["id"], each["why"]) for each in pixel["left_out"]] == [(name, "was withdrawn.")]
    assert f"{name} was withdrawn." in waterfuse("explain", copy, "--at", at(*FLOODED))[1]
    code, text = waterfuse("explain", copy, "--day", "2024-08-18", "--at", at(*FLOODED))
    assert (code, f"{name} was withdrawn." in text) == (2, True)


def test_scenes_that_were_skipped_rejected_or_are_still_to_be_fused_are_named(studio, out):
    gone, cloudy = studio.sar("2024-08-19", west_of(9)), studio.optical(DAY, west_of(9), west_of(50))
    late = "2024-08-21"
    with Harness(out, max_cloud_percent=50) as harness:
        harness.announce(studio.listing(studio.sar(DAY, west_of(9)), gone, cloudy, studio.sar(late, west_of(9))))
        gone["path"].unlink()
        harness.drain()
        harness.announce(studio.listing(studio.optical(late, west_of(9))))
        harness.drain(holding=["fuse"])
        context = harness.pipeline
        [pixel], [behind] = (explain_point(lon_lat(*CLEAR), day, context).pixels for day in (DAY, late))
    reasons = {each.id: each.why.partition(":")[0] for each in pixel.left_out}
    assert reasons == {gone["path"].stem: "was rejected", cloudy["path"].stem: "was skipped"}
    due = sorted((each.sensor, each.time) for each in behind.left_out if "if the map were made now" in each.why)
    assert due == [("sentinel-1", DAY), ("sentinel-2", late)]


def test_a_map_that_a_change_of_method_left_behind_is_explained_by_its_own(studio, out):
    rows = studio.sar("2024-08-18", west_of(40)), studio.optical(DAY, west_of(44), north_of(24))
    run(out, studio.listing(*rows), method="markert2018")
    before = explained(out, FLOODED)
    assert waterfuse("reprocess", out, "--method", "adaptive", "--end", "2024-08-18")[0] == 0
    after = explained(out, FLOODED)
    assert (after["method"], after["steps"]) == ("markert2018", before["steps"])
    assert "method is now adaptive" in after["caveats"][-1]
    assert explained(out, FLOODED, "2024-08-18")["caveats"] == []


def test_an_area_that_grows_is_refused_while_it_moves_and_its_moved_maps_are_said_to_be(studio, out, monkeypatch):
    run(out, studio.listing(studio.sar("2024-08-18", west_of(40)), studio.optical(DAY, west_of(44))))
    grow = "reprocess", out, "--bbox", "105.35,12.46,105.39,12.49", "--end", "2024-08-18"
    with monkeypatch.context() as patch:
        patch.setattr("waterfuse.operations.regrid._move_day", Mock(side_effect=KeyboardInterrupt))
        assert waterfuse(*grow)[0] == 130
    code, text = waterfuse("explain", out, "--at", at(*CLEAR))
    assert (code, "being put on a new grid" in text) == (2, True)
    assert waterfuse(*grow)[0] == 0
    pixel = explained(out, CLEAR)
    assert (pixel["verdict"], pixel["rule"]) == ("water", "optical")
    assert "moved here from the area's earlier grid" in pixel["caveats"][-1]


def test_changed_settings_that_give_another_pixel_are_said_to(copy):
    with Folder(copy) as folder:
        setup = folder.stored_setup()
        folder.store_setup(setup.replace(settings=setup.settings.replace(window_days=1, method="markert2024")))
    pixel = explained(copy, FLOODED)
    assert (pixel["method"], pixel["verdict"], pixel["reproduced"], pixel["rule"]) == ("adaptive", "water", False, None)
    assert "the pixel is unknown" in pixel["caveats"][0]
    assert "no longer those that the map was made with" in pixel["caveats"][-1]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_explained_even_once_a_layer_of_ones_own_is_gone(method, studio, out):
    rows = studio.sar("2024-08-18", west_of(40)), studio.optical(DAY, west_of(44), north_of(24))
    layer = write_raster(studio.folder / "usual.tif", np.where(west_of(12), 90, 10).astype(np.uint8))
    run(out, studio.listing(*rows), method=method, ancillary={"occurrence": str(layer)})
    for pixel, source in ((FLOODED, "sar"), (CLEAR, "optical")):
        found = explained(out, pixel)
        assert (found["verdict"], found["source"], found["caveats"]) == ("water", source, [])
        assert [each["verdict"] for each in found["steps"] if each["rule"] == found["rule"]] == ["water"]
        assert found["layers"]["probability"] == Tree(out).layer(DAY, "probability")[pixel]
    assert found["reference"]["occurrence"] == {"value": 90, "unit": "% of time wet", "source": "usual.tif"}
    layer.unlink()
    assert "without the reference layer occurrence" in " ".join(explained(out, CLEAR)["caveats"])


def test_the_first_releases_map_is_explained_from_its_layers_and_without_them_only_shown(tmp_path, web):
    with zipfile.ZipFile(Path(__file__).parents[1] / "releases/0.1.0.zip") as archive:
        archive.extractall(tmp_path / "stored")
    catalog = tmp_path / "stored/maps"
    [(body,), *_] = in_state(catalog, """SELECT body FROM rows WHERE "table" = 'scenes'""")
    moved(catalog, re.search(r"http://127.0.0.1:\d+", body)[0], web.url)
    before = contents(catalog)
    pixel = explained(catalog, FLOODED, "2024-08-06")
    assert contents(catalog) == before
    assert (pixel["verdict"], pixel["source"], pixel["reproduced"]) == ("water", "sar", True)
    assert "made by an earlier release" in pixel["caveats"][-1]
    assert all("404" in each["problem"] for each in pixel["scenes"])

    without_working_layers(catalog)
    shown = explained(catalog, FLOODED, "2024-08-06")
    assert (shown["layers"], shown["thresholds"], shown["steps"]) == (pixel["layers"], pixel["thresholds"], [])
    assert "only what the published map holds" in shown["caveats"][0]


@pytest.mark.parametrize(
    ("day", "point", "cause"),
    [
        (DAY, "12.47,105.38", "swapped? Try --at 105.38,12.47."),
        (DAY, "105.38", "is no point"),
        (DAY, "-105.38,12.47", "lies outside every area (area spans 105.36"),
        (
            "2024-08-19",
            at(5, 5),
            "no map of 2024-08-19 at that point. The nearest: 2024-08-06, 2024-08-18, 2024-08-20.",
        ),
        ("2024-08", at(5, 5), "not a date in the form YYYY-MM-DD"),
    ],
)
def test_a_bad_point_or_day_is_explained(day, point, cause, mapped):
    code, text = waterfuse("explain", mapped[0], "--day", day, "--at", point)
    assert code == 2
    assert cause in text


def test_swapped_coordinates_are_noticed_where_both_could_be_latitudes(studio, out):
    run(out, studio.listing(studio.optical(DAY, west_of(9), crs="EPSG:32631")))
    assert "seem to be swapped: try --at 3.375,12.475." in waterfuse("explain", out, "--at", "12.475,3.375")[1]
