import json
import shutil

import cv2
import numpy as np
import pystac
import pytest
import rasterio
from affine import Affine
from pystac.validation import JsonSchemaSTACValidator
from rio_cogeo.cogeo import cog_validate

from tests.support.catalogs import Tree, run
from tests.support.scenes import Studio, north_of, west_of
from waterfuse.version import __version__

DAY = "2024-08-20"
SHAPE = (600, 700)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    root = tmp_path_factory.mktemp("tree")
    studio, water = Studio(root / "private-scenes"), west_of(300, SHAPE)
    sar = studio.sar("2023-12-31", water), studio.sar(DAY, water, valid=~north_of(100, SHAPE))
    run(root / "out", studio.listing(*sar, studio.optical(DAY, water, north_of(300, SHAPE))))
    return Tree(root / "out")


def test_the_layout_is_as_documented(tree):
    assert [str(path.relative_to(tree.root)) for path in tree.items()] == [
        "area/daily/2023-12-31/r000c000/item.json",
        "area/daily/2024-08-20/r000c000/item.json",
        "area/monthly/2023-12/r000c000/item.json",
        "area/monthly/2024-08/r000c000/item.json",
    ]
    assert (tree.root / "area/collection.json").is_file()


def test_the_tree_is_valid_stac_wherever_it_is_moved(tree, tmp_path):
    moved = shutil.copytree(tree.root, tmp_path / "moved", ignore=shutil.ignore_patterns(".waterfuse"))
    catalog = pystac.Catalog.from_file(moved / "catalog.json")
    items = [item for item in catalog.get_items(recursive=True) if "latest" not in item.id]
    assert len(items) == 4
    assert items[0].get_collection().extent.temporal.intervals[0][0] <= min(item.datetime for item in items)
    for path in moved.rglob("*.json"):
        if "stac_version" in (document := json.loads(path.read_text())):
            kind = pystac.serialization.identify_stac_object_type(document)
            JsonSchemaSTACValidator().validate_core(document, kind, document["stac_version"])
            for reference in [*document["links"], *document.get("assets", {}).values()]:
                assert reference["href"].startswith(".")
                assert (path.parent / reference["href"]).is_file()


def test_an_item_describes_the_bits_of_its_cautions(tree):
    item = pystac.Item.from_file(tree.root / f"area/daily/{DAY}/r000c000/item.json")
    offsets = {each.name: each.offset for each in item.assets["caution"].ext.classification.bitfields}
    assert offsets == {"unconfirmed": 0, "always_dark": 1, "radar_blind": 2, "snow": 3, "shadow": 4}
    assert item.assets["water"].ext.classification.bitfields is None


def test_no_private_path_is_published(tree):
    assert not [path for path in tree.root.glob("area/**/*.json") if "private-scenes" in path.read_text()]


def test_every_raster_is_a_described_cog_with_overviews(tree):
    rasters = list(tree.root.glob("area/*ly/**/*.tif"))
    assert len(rasters) >= 18
    for path in rasters:
        assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
        with rasterio.open(path) as dataset:
            key = path.name.partition(".")[0]
            assert (dataset.dtypes, dataset.nodata, dataset.descriptions) == (("uint8",), 255, (key,))
            assert dataset.overviews(1)
            if key in {"water", "source"}:
                assert dataset.colormap(1)[1][:3] == (0, 114, 178)


def test_the_quick_look_tells_water_dry_and_unknown_apart(tree):
    picture = cv2.imread(str(tree.files(DAY, "quicklook")[0]))[..., ::-1]
    assert picture[[50, 500, 500], [100, 100, 700]].tolist() == [[120, 120, 120], [0, 114, 178], [246, 244, 236]]


def test_an_item_records_how_its_map_was_made(tree):
    facts = tree.facts(DAY)
    assert (facts["method"], facts["format_version"], facts["version"]) == ("markert2024", 1, __version__)
    assert {each["sensor"] for each in facts["inputs"]} == {"sentinel-1", "sentinel-2"}
    assert facts["datetime"].startswith(DAY)
    assert (facts["pixels"]["unknown"], facts["pixels"]["filled"]) == (100 * 700, 200 * 700)


def test_a_scene_across_the_antimeridian_is_mapped_whole(studio, out):
    across = {"crs": "EPSG:32760", "transform": Affine(30, 0, 818_490, 0, -30, 8_118_000)}
    run(out, studio.listing(studio.sar(DAY, west_of(24), **across)))
    water = Tree(out).layer(DAY)
    assert max(water.shape) < 70
    assert np.count_nonzero(water != 255) == pytest.approx(48 * 64, rel=0.01)
    item = json.loads(Tree(out).items(DAY)[0].read_text())
    assert item["geometry"]["type"] == "MultiPolygon"
    assert item["bbox"][0] > 179.9 > -179.9 > item["bbox"][2]
