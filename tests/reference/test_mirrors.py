import shutil

import numpy as np
import pytest
import rasterio

from tests.support.catalogs import Tree
from tests.support.cli import waterfuse
from tests.support.mirror import STUDIO_BBOX, served_mirror, write_mirror
from tests.support.scenes import west_of, write_raster
from tests.support.web import Reply, WebServer
from waterfuse import map_files

pytestmark = pytest.mark.usefixtures("maps_only")

DAY, LATER = "2024-08-20", "2024-08-26"
WATER = west_of(40)
ALL = {"occurrence": 0, "dem": 12, "hand": 1, "land_cover": 40, "population": 3}
BBOX = ",".join(map(str, STUDIO_BBOX))


def run(studio, out, *options, day=DAY):
    code, text = waterfuse("run", studio.listing(studio.optical(day, WATER)), "--out", out, *options)
    assert code == 0, text
    return Tree(out), " ".join(text.split())


def is_flood(tree, day=DAY):
    return np.array_equal(tree.layer(day, "flood"), WATER)


@pytest.mark.parametrize("form", ["folder", "url"])
def test_a_mirror_is_read_once_and_credited(studio, out, tmp_path, form):
    with served_mirror(tmp_path / "mirror", **ALL) as server:
        tree, _ = run(studio, out, "--reference", (place := server.url if form == "url" else server.root))
        assert is_flood(tree)
        assert tree.facts(DAY)["warnings"] == []
        assert tree.facts(DAY)["ancillary"]["occurrence"] == "JRC Global Surface Water 1.4"
        assert all(name in str(tree.facts(DAY)["credits"]) for name in ("JRC", "Airbus", "ASF", "WorldCover", "GHS"))
        server.requests.clear()
        shutil.rmtree(server.root)
        assert is_flood(run(studio, out, "--reference", place, day=LATER)[0], LATER)
        assert server.requests == []
    assert Tree(out).facts(DAY)["revision"] == 1


def test_a_layer_that_a_mirror_lacks_is_no_outage_and_is_taken_up_when_it_comes(studio, out, tmp_path):
    tree, _ = run(studio, out, "--reference", write_mirror(tmp_path / "mirror", land_cover=40))
    assert tree.facts(DAY)["warnings"] == []
    assert "it has no occurrence, dem, hand, population here" in tree.facts(DAY)["fallbacks"][-1]
    assert "occurrence" not in tree.facts(DAY)["ancillary"]
    write_mirror(tmp_path / "mirror", occurrence=0)
    assert is_flood(run(studio, out, day=LATER)[0])
    write_mirror(tmp_path / "mirror", occurrence=95)
    assert not run(studio, out, day=LATER)[0].layer(DAY, "flood").any()


def test_a_mirror_that_is_down_is_asked_once_for_all_tiles_and_its_maps_are_made_again(studio, out, tmp_path):
    (settings := tmp_path / "settings.toml").write_text("tile_size = 32")
    with served_mirror(tmp_path / "mirror", **ALL) as server:
        server.intercept = lambda _: Reply(503)
        tree, text = run(studio, out, "--reference", server.url, "--config", settings)
        np.testing.assert_array_equal(tree.layer(DAY), WATER)
        assert text.count("The reference layer occurrence could not be had") == 1
        assert 1 <= len(server.requests) <= 2 * len(ALL)
        server.intercept = lambda _: None
        server.requests.clear()
        run(studio, out, day=LATER)
        assert server.requests == []  # `run` was not asked to fetch
        tree, text = run(studio, out, "--reference", server.url, day=LATER)
    assert is_flood(tree)
    assert "could not be had" not in text


@pytest.mark.parametrize(
    ("bbox", "said"),
    [((10, 50, 10.01, 50.01), "The reference has no occurrence"), ((105.35, 12.46, 105.365, 12.49), "only part")],
)
def test_a_mirror_of_other_ground_is_said_so(studio, out, tmp_path, bbox, said):
    assert said in run(studio, out, "--reference", write_mirror(tmp_path / "mirror", bbox, occurrence=0))[1]


def test_a_damaged_file_is_named_and_costs_only_its_layer(studio, out, tmp_path):
    [path] = write_mirror(tmp_path / "mirror", **ALL).glob("*_DEM.tif")
    path.write_bytes(path.read_bytes()[:40])
    tree, _ = run(studio, out, "--reference", tmp_path / "mirror")
    [warning] = tree.facts(DAY)["warnings"]
    assert path.name in warning
    assert str(tmp_path) not in warning
    assert is_flood(tree)


def test_a_folder_that_is_not_there_is_refused(studio, out):
    code, text = waterfuse("run", studio.listing(studio.sar(DAY, WATER)), "--out", out, "--reference", "pubic")
    assert code == 2
    assert "Give public, none, or a mirror" in " ".join(text.split())


def test_none_takes_the_layers_away_again(studio, out, tmp_path):
    run(studio, out, "--reference", write_mirror(tmp_path / "mirror", **ALL))
    facts = run(studio, out, "--reference", "None")[0].facts(DAY)
    assert (facts["ancillary"], facts["credits"], facts["reference"]) == ({}, [], {})


def test_the_paper_is_masked_only_by_an_occurrence_that_the_user_gave(studio, tmp_path):
    settings = {"method": "markert2024", "reference": write_mirror(tmp_path / "mirror", **ALL)}
    listing = studio.listing(studio.sar(DAY, WATER))
    map_files(listing, tmp_path / "public", settings)
    assert Tree(tmp_path / "public").layer(DAY, "flood").mean() == pytest.approx(WATER.mean(), abs=0.05)
    own = write_raster(tmp_path / "never.tif", np.zeros(WATER.shape, np.uint8))
    map_files(listing, tmp_path / "own", settings | {"ancillary": {"occurrence": [own]}})
    assert not Tree(tmp_path / "own").layer(DAY).any()


@pytest.mark.parametrize(
    "layers",
    [
        {"occurrence": 255, "dem": 0},
        {"occurrence": 255, "land_cover": 80},
        {"occurrence": 0, "dem": 0, "land_cover": 0},
    ],
)
def test_the_sea_is_not_flood(studio, out, tmp_path, layers):
    assert not run(studio, out, "--reference", write_mirror(tmp_path / "mirror", **layers))[0].layer(DAY, "flood").any()


@pytest.mark.parametrize("layers", [{"dem": 0}, {"dem": 0, "land_cover": 40}])
def test_land_at_sea_level_can_flood(studio, out, tmp_path, layers):
    assert is_flood(run(studio, out, "--reference", write_mirror(tmp_path / "mirror", occurrence=0, **layers))[0])


def test_a_copy_is_clipped_gives_the_same_map_and_grows_with_a_second_area(studio, tmp_path):
    layers = ALL | {"occurrence": lambda lon, _: 90 * (lon < 105.373)}
    whole, copy = write_mirror(tmp_path / "whole", margin_deg=0.1, **layers), tmp_path / "copy"
    with WebServer(whole) as server:
        for bbox in (BBOX, "105.42,12.46,105.43,12.47"):
            assert waterfuse("reference", "--bbox", bbox, "--to", copy, "--reference", server.url)[0] == 0
    assert sorted(path.name for path in copy.iterdir()) == sorted(path.name for path in whole.iterdir())
    with rasterio.open(next(copy.glob("occurrence*"))) as clip:
        assert 105.3 < clip.bounds.left < 105.36 < 105.43 < clip.bounds.right < 105.48
    first, second = (run(studio, tmp_path / f"{each.name}-maps", "--reference", each)[0] for each in (whole, copy))
    assert 0 < first.layer(DAY, "flood").sum() < WATER.sum()
    np.testing.assert_array_equal(first.layer(DAY, "flood"), second.layer(DAY, "flood"))
