"""The published tree as pystac, odc-stac and GDAL read it. tests/desktop has stackstac."""

import json
import zipfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import odc.stac
import pystac
import pytest
import rasterio
from pystac.validation import JsonSchemaSTACValidator

from tests.support.catalogs import items_by_collection
from tests.support.cli import waterfuse
from tests.support.drawn import deliver_only, draw
from tests.support.harness import Harness
from tests.support.scenes import GRID, SHAPE, north_of, west_of
from waterfuse import WaterfuseError, open_catalog
from waterfuse.pipeline.messages import ListingRequested
from waterfuse.products.catalog import list_maps
from waterfuse.runtime.configuration.stored import Setup
from waterfuse.runtime.laptop.folder import Folder

# August's rollup is dry where its first day is wet, and has that day's date.
DAYS = {
    "2023-12-31": np.where(north_of(8), 255, west_of(10)),
    "2024-08-01": west_of(50).astype(int),
    "2024-08-02": west_of(20).astype(int),
}
ALL = ("list", "roll-up", "latest")


def drawn(path, topics=ALL, **settings):
    with Harness(path, tile_size=48, **settings) as harness:
        harness.store_setup(Setup(settings=harness.pipeline.settings, areas=tuple(harness.pipeline.areas)))
        for day, water in DAYS.items():
            draw(harness, day, water, caution=0)
        deliver_only(harness, *topics)
    return path


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    return drawn(tmp_path_factory.mktemp("tree"))


@pytest.fixture
def release(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "releases/0.1.0.zip") as archive:
        archive.extractall(tmp_path / "release")
    return tmp_path / "release/maps"


def stacit(name):
    with rasterio.open(f'STACIT:"{name}":asset=water') as dataset:
        assert (dataset.transform, dataset.crs.to_epsg(), dataset.nodata) == (GRID, 32648, 255)
        return dataset.read(1)


def test_each_kind_has_its_own_collection_and_a_walk_meets_each_item_once(tree):
    found = items_by_collection(tree)
    assert {name: len(items) for name, items in found.items()} == {"area.daily": 6, "area.monthly": 4, "area.latest": 2}
    for name, items in found.items():
        assert {(each.collection_id, each.get_collection().id) for each in items} == {(name, name)}
        assert items[0].get_collection().extent.temporal.intervals[0][0] <= min(each.datetime for each in items)


def test_odc_stac_loads_the_days_and_nothing_else(tree):
    water = odc.stac.load(items_by_collection(tree)["area.daily"], bands=["water"]).water
    np.testing.assert_array_equal(water, list(DAYS.values()))
    assert (water.odc.geobox.transform, water.nodata) == (GRID, 255)


def test_items_are_valid_under_the_schemas_of_their_extensions(tree):
    validator = JsonSchemaSTACValidator()
    for path in (Path(pystac.__file__).parent / "extensions/json-schema").glob("*/*.json"):
        uri = f"https://stac-extensions.github.io/{path.parent.name}/{path.stem}/schema.json"
        validator.schema_cache[uri] = json.loads(path.read_bytes())
    items = [
        json.loads(next(tree.glob(f"area/{kind}/**/item.json")).read_bytes()) for kind in ("daily", "monthly", "latest")
    ]
    items.append(json.loads((tree / "area/collections/daily/2024-08-01/items.json").read_bytes())["features"][0])
    for item in items:
        assert len(validator.validate(item, "Feature", "1.1.0", item["stac_extensions"])) > 1
        assert (item["properties"]["proj:epsg"], item["properties"]["proj:code"]) == (32648, "EPSG:32648")


@pytest.mark.parametrize(
    ("period", "expected"), [("daily/2023-12-31", "2023-12-31"), ("monthly/2024-08", "2024-08-02")]
)
def test_gdal_mosaics_an_item_collection_from_its_folder(period, expected, tree):
    with chdir(tree / "area/collections" / period):
        np.testing.assert_array_equal(stacit("items.json"), DAYS[expected])


def test_gdal_mosaics_it_from_anywhere_if_the_tree_has_a_public_url(web, out):
    drawn(out, ["list"], public_url=f"{web.url}/out/index.html")
    with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
        found = stacit(f"{web.url}/out/area/collections/daily/2024-08-01/items.json")
    np.testing.assert_array_equal(found, DAYS["2024-08-01"])


def test_exported_items_open_from_anywhere(tree, tmp_path):
    assert "4 STAC Item(s)" in waterfuse("export", tree, "--start", "2024-01-01", "--to", tmp_path / "items.json")[1]
    water = odc.stac.load(pystac.ItemCollection.from_file(tmp_path / "items.json"), bands=["water"]).water
    np.testing.assert_array_equal(water, list(DAYS.values())[1:])
    waterfuse("export", tree, "--day", "2024-08-01", "--to", tmp_path / "items.json")
    np.testing.assert_array_equal(stacit(tmp_path / "items.json"), DAYS["2024-08-01"])


def catalog_files(root):
    names = ("catalog.json", "collection.json", "items.json")
    return {path.relative_to(root): path.read_bytes() for name in names for path in root.rglob(name)}


def test_listing_ends_the_same_backwards_twice_and_killed_at_every_write(tree, out):
    with Harness(drawn(out, ["roll-up", "latest"]), tile_size=48) as harness:
        records = list(harness.pipeline.tables.maps.scan("area"))
        harness.pipeline.send(ListingRequested(area="area", tile=each.tile, period=each.period) for each in records)
        harness.pipeline.send([ListingRequested(area="area")])
        for message in [*reversed(harness.bus.waiting), *harness.bus.waiting]:
            # Each try gets one write further, since what is written stays. The first notes the tile again.
            for _ in range(10):
                harness.deliver_until_write(message, 2)
            harness.deliver(message)
    assert catalog_files(out) == catalog_files(tree)


def test_an_item_collection_follows_a_revised_map(out):
    with Harness(drawn(out, ["list"]), tile_size=48) as harness:
        draw(harness, "2024-08-01", 1)
        deliver_only(harness, "list")
    with chdir(out / "area/collections/daily/2024-08-01"):
        np.testing.assert_array_equal(stacit("items.json"), np.ones(SHAPE))


def test_the_first_listing_in_a_catalog_of_the_release_loses_no_map_from_the_walk(release):
    with Folder(release) as folder:
        context = folder.context()
        list_maps(context.stores.products, context.areas[0], "2024-08-06", lambda: ["r000c000"])
    found = items_by_collection(release)
    assert {name: len(items) for name, items in found.items()} == {
        "basin.daily": 4,
        "basin.monthly": 2,
        "basin.latest": 1,
    }


def test_a_url_opens_as_its_folder_does_and_a_span_asks_only_for_its_days(tree, web):
    web.root = tree
    served = open_catalog(f"{web.url}/catalog.json", start="2024-08-02", end="2024-08", chunks={"x": 20})
    assert not [each.path for each in web.requests if each.path.endswith(".tif") or "2023" in each.path]
    assert served.water.chunks == ((1,), (48,), (20, 20, 20, 4))
    np.testing.assert_array_equal(served.water, [DAYS["2024-08-02"]])
    assert open_catalog(web.url, monthly=True, end="2024-08-01").water.equals(open_catalog(tree, monthly=True).water)


def test_a_served_catalog_of_the_release_opens(release, web):
    assert open_catalog(f"{web.url}/release/maps/").water.equals(open_catalog(release).water)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"start": "2025-01-01"}, "has no maps from 2025-01-01 to its end"),
        ({"end": "1 August"}, "end '1 August' is not a date"),
        ({"start": "2024-08", "end": "2024-07"}, "is before start"),
    ],
)
def test_a_wrong_span_is_named(arguments, words, tree):
    with pytest.raises(WaterfuseError, match=words):
        open_catalog(tree, **arguments)


def test_a_url_with_no_catalog_is_named(web):
    with pytest.raises(WaterfuseError, match=r"elsewhere/catalog\.json"):
        open_catalog(f"{web.url}/elsewhere")
