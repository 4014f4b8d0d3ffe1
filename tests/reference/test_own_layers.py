import csv

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from affine import Affine
from odc.geo.geobox import GeoBox

from tests.support import stages
from tests.support.catalogs import Tree
from tests.support.cli import waterfuse
from tests.support.mirror import STUDIO_BBOX, write_mirror
from tests.support.scenes import CRS, GRID, SHAPE, west_of, write_raster
from waterfuse import map_files
from waterfuse.backends.local.blobs import FolderBlobs
from waterfuse.errors import InputError
from waterfuse.geo import lonlat
from waterfuse.geo.area import Area
from waterfuse.reference.files import check
from waterfuse.reference.place import Place
from waterfuse.reference.settings import AncillaryFiles
from waterfuse.remote.access import Access
from waterfuse.runtime.configuration.config import Config

DAY = "2024-08-20"
ROWS, COLUMNS = np.indices(SHAPE)
PERCENT = np.uint8(90 * west_of(10))
METRES = np.float32(20 + COLUMNS + ROWS / 2)
GROUND = lonlat.outline(GeoBox(SHAPE, GRID, CRS))


@pytest.fixture
def place(tmp_path):
    def on(tile=None, month=8, **given):
        tile = tile or Area.around("a", GROUND, 30, 2048, CRS).tile("r000c000")
        files = {name: [str(each) for each in np.atleast_1d(paths)] for name, paths in given.items()}
        work = FolderBlobs(tmp_path / "work", tmp_path / "scratch")
        return Place(tile, month, AncillaryFiles(**files), lambda _: None, Access(), work)

    return on


def described(path, **properties):
    with rasterio.open(path, "r+") as dataset:
        for name, value in properties.items():
            setattr(dataset, name, (value,))
    return path


def halves(folder, values, column=31):
    east = GRID @ Affine.translation(column, 0)
    return [
        write_raster(folder / "w.tif", values[:, :column]),
        write_raster(folder / "e.tif", values[:, column:], transform=east),
    ]


def vrt(path, *names, band=""):
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename></SimpleSource>' for name in names
    )
    path.write_text(f"<VRTDataset><VRTRasterBand>{band}{sources}</VRTRasterBand></VRTDataset>")
    return path


@pytest.mark.parametrize(
    ("name", "stored", "properties", "said"),
    [
        ("occurrence", PERCENT, {"nodata": 0}, None),
        ("occurrence", np.uint16(PERCENT) * 100, {"scales": 0.01}, None),
        ("occurrence", np.float32(PERCENT / 100), {"units": "fraction"}, None),
        ("occurrence", np.float32(PERCENT / 100), {}, "fractions"),
        ("dem", METRES / np.float32(0.3048), {"units": "ft"}, None),
        ("dem", METRES / np.float32(0.3048), {"units": "US survey foot"}, None),
        ("dem", np.int16(METRES * 10 - 500), {"scales": 0.1, "offsets": 50}, None),
        ("hand", np.int16(METRES * 100), {"units": "cm"}, None),
    ],
)
def test_a_layer_in_another_form_has_the_same_values(place, tmp_path, name, stored, properties, said):
    properties = dict(properties)
    path = described(write_raster(tmp_path / "a.tif", stored, nodata=properties.pop("nodata", None)), **properties)
    here = place(**{name: path})
    np.testing.assert_allclose(here.get(name), PERCENT if name == "occurrence" else METRES, atol=1e-3)
    assert [said in each for each in here.warnings()] == ([True] if said else [])


@pytest.mark.parametrize(
    ("name", "stored", "said"),
    [
        ("occurrence", np.uint16(PERCENT) * 100, "outside 0 to 100 percent"),
        ("occurrence", METRES * 2, "outside 0 to 100 percent"),
        ("occurrence", np.full(SHAPE, 255, np.uint8), "has no values in the area"),
        ("dem", METRES * 100, "outside -500 to 9,000 metres"),
        ("land_cover", np.uint8(COLUMNS % 11 + 1), "not ESA WorldCover's"),
        ("population", -METRES, "outside 0 to"),
    ],
)
def test_an_implausible_layer_is_named_and_not_used(place, tmp_path, name, stored, said):
    here = place(**{name: write_raster(tmp_path / "mine.tif", stored)})
    assert here.get(name) is None
    [warning] = here.warnings()
    assert warning.startswith(f"The {name} layer (mine.tif)")
    assert said in warning


def test_elevation_given_as_hand_is_not_used(place, tmp_path):
    wide = GRID @ Affine.scale(3)
    area = Area.around("a", lonlat.outline(GeoBox(SHAPE, wide, CRS)), 90, 2048, CRS)
    here = place(area.tile("r000c000"), hand=write_raster(tmp_path / "dem.tif", METRES, transform=wide))
    assert here.get("hand") is None
    assert "Is it elevation?" in here.warnings()[0]


@pytest.mark.parametrize("form", ["files", "folder", "vrt"])
@pytest.mark.parametrize("resolution", [20, 30, 90])
def test_tiles_join_with_no_seam(place, tmp_path, form, resolution):
    files = halves(tmp_path / "tiles", METRES)
    given = {"files": files, "folder": tmp_path / "tiles", "vrt": vrt(tmp_path / "a.vrt", "tiles/w.tif", "tiles/e.tif")}
    tile = Area.around("a", GROUND, resolution, 2048, CRS).tile("r000c000")
    whole = place(tile, dem=write_raster(tmp_path / "whole.tif", METRES))
    np.testing.assert_allclose(place(tile, dem=given[form]).get("dem"), whole.get("dem"), atol=1e-4)


def test_a_vrt_of_gdals_gives_its_place_scale_and_months(place, tmp_path):
    months = np.stack([np.full(SHAPE, month, np.uint8) for month in range(1, 13)])
    source = write_raster(tmp_path / "a.tif", months, transform=GRID @ Affine.translation(900, 0))
    rasterio.shutil.copy(source, path := tmp_path / "a.vrt", driver="VRT")
    with rasterio.open(path, "r+") as dataset:
        dataset.transform, dataset.scales = GRID, [5] * 12
    assert [set(place(month=month, occurrence=path).get("occurrence").flat) for month in (3, 8)] == [{15}, {40}]


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (["/vsicurl/{url}/a.tif"], "only local files"),
        (["{url}/a.tif"], "only local files"),
        (["b.vrt"], "another VRT"),
        (["gone.tif"], "gone.tif: no such file"),
        ([], "not a plain mosaic"),
        (["<"], "not a valid VRT"),
    ],
)
def test_a_vrt_that_is_no_mosaic_of_local_files_is_refused(tmp_path, web, names, said):
    path = vrt(tmp_path / "a.vrt", *(name.format(url=web.url) for name in names))
    with pytest.raises(InputError, match=f"the dem layer cannot be read: .*{said}"):
        check(AncillaryFiles(dem=str(path)), Access())
    assert web.requests == []


def test_land_cover_is_never_averaged(place, tmp_path):
    stripes = np.uint8(np.where(np.indices((144, 192))[1] % 2, 10, 50))
    path = write_raster(tmp_path / "a.tif", stripes, transform=GRID @ Affine.scale(1 / 3))
    assert set(place(land_cover=path).get("land_cover").flat) == {10, 50}


@pytest.mark.parametrize("resolution", [10, 30, 250])
@pytest.mark.parametrize("centre", [(105.4, 12.5), (179.998, -61.0)])
def test_people_are_all_counted_once_across_files_and_tiles(place, tmp_path, resolution, centre):
    people = np.zeros((24, 24), np.float32)
    people[8:16, 8:16] = np.random.default_rng(0).pareto(1, (8, 8)) * 10
    grid = Affine.translation(centre[0] - 0.01, centre[1] + 0.01) @ Affine.scale(1 / 1200, -1 / 1200)
    east = Affine.translation(-360 * (centre[0] > 179), 0) @ grid @ Affine.translation(11, 0)
    files = [
        write_raster(tmp_path / "w.tif", people[:, :13], transform=grid, crs=lonlat.WGS84),
        write_raster(tmp_path / "e.tif", people[:, 11:], transform=east, crs=lonlat.WGS84),
    ]
    area = Area.around("a", shapely.Point(centre).buffer(0.008).envelope, resolution, max(900 // resolution, 3), None)
    tiles = area.tiles_under(area.outline.buffer(0.01))
    assert len(tiles) > 1
    total = sum(np.nansum(place(tile, population=files).get("population")) for tile in tiles)
    assert total == pytest.approx(people.sum(), rel=0.002)


def test_a_layer_of_the_whole_earth_is_read_under_the_area(place, tmp_path):
    degrees = Affine(1, 0, -180, 0, -1, 90)
    path = write_raster(tmp_path / "a.tif", np.full((180, 360), 7, np.uint8), transform=degrees, crs=lonlat.WGS84)
    for box in (STUDIO_BBOX, (179.99, 0, 180.01, 0.02)):
        tile = Area.around(str(box[0]), shapely.box(*box), 30, 2048, None).tile("r000c000")
        np.testing.assert_allclose(place(tile, occurrence=path).get("occurrence"), 7, rtol=1e-5)


def flood_km2(out):
    [path] = out.glob("*/series/2024-08.csv")
    return next(row["flood_km2"] for row in csv.DictReader(path.read_text().splitlines()) if row["period"] == DAY)


@pytest.mark.parametrize("tile_size", [32, 2048])
@stages.maps_and(*stages.FIGURES)
def test_a_flood_beyond_a_partial_layer_is_not_zero_and_the_reference_fills_in(studio, out, tmp_path, tile_size):
    water, [west, _] = ~west_of(40), halves(tmp_path, PERCENT)
    listing = studio.listing(studio.optical(DAY, water))
    summary = map_files(listing, out, {"ancillary": {"occurrence": west}, "tile_size": tile_size})
    assert any("The occurrence layer (w.tif) covers only part of the area" in each for each in summary.warnings)
    assert flood_km2(out) == ""
    map_files(listing, out, {"reference": write_mirror(tmp_path / "mirror", occurrence=0)})
    assert float(flood_km2(out)) == pytest.approx(water.sum() * 0.0009, rel=0.01)


def test_rollups_fill_in_for_a_partial_layer_whichever_month_comes_first(studio, out, tmp_path):
    [west, _] = halves(tmp_path, np.zeros(SHAPE, np.uint8))
    for day, water in ((DAY, ~west_of(20)), ("2024-07-20", ~west_of(50))):
        assert waterfuse("run", studio.listing(studio.optical(day, water)), "--out", out, "--occurrence", west)[0] == 0
    np.testing.assert_array_equal(Tree(out).layer(DAY, "flood"), west_of(50) & ~west_of(20))


def test_own_layers_win_over_the_reference(studio, out, tmp_path):
    mirror, [west, east] = write_mirror(tmp_path / "mirror", occurrence=100), halves(tmp_path, PERCENT)
    options = ["--reference", mirror, "--occurrence", west, "--occurrence", east]
    assert waterfuse("run", studio.listing(studio.optical(DAY, west_of(40))), "--out", out, *options)[0] == 0
    np.testing.assert_array_equal(Tree(out).layer(DAY, "flood"), west_of(40) & ~west_of(10))
    assert Tree(out).facts(DAY)["credits"] == []


def test_a_list_of_windows_paths_keeps_its_backslashes(tmp_path):
    (tmp_path / "a.toml").write_text('[ancillary]\ndem = [\n  "tiles\\new.tif",\n  "tiles\\two.tif",\n]\n')
    given = Config.load(tmp_path / "a.toml").settings["ancillary"]["dem"]
    assert given == [str(tmp_path / "tiles" / name) for name in ("new.tif", "two.tif")]
