"""Input that has broken similar tools, made from real chips.

tests/test_real_scenes.py has more conventions of nodata, and tilings for the paper's method.
"""

import json

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from rasterio.warp import transform

from tests.geo.test_area_files import write
from tests.support.catalogs import Tree, iou, read, run
from tests.support.chips import DAY, SIDE
from tests.support.scenes import CRS, GRID, write_list, write_raster
from waterfuse.errors import InputError
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.scenes.reading.inspection import inspect

pytestmark = pytest.mark.usefixtures("maps_only")

OPERA = "OPERA_L2_RTC-S1_T026-054321-IW2_20160812T111200Z_{}T000000Z_S1A_30_v1.0_{{}}.tif"
SAFE = "S2A_MSIL2A_20160812T043702_N{}_R033_T48PWU_{}T080000.SAFE/IMG_DATA/T48PWU_20160812T043702_{{}}.tif"
HOLES = np.zeros((SIDE, SIDE), bool)
HOLES[:12] = HOLES[40:60, 30:70] = True


def power(chip):
    return chip.but(bands=10 ** (chip.bands / 10))


def assert_same(tree, probability):
    assert np.abs(tree.layer(DAY, "probability").astype(int) - probability).max() <= 1


def write_item(path, files, asset=None, **properties):
    assets = {name: {"href": str(file)} | (asset or {}) for name, file in files.items()}
    item = {"type": "Feature", "id": "a", "properties": {"datetime": f"{DAY}T04:37:02Z"} | properties, "assets": assets}
    path.write_text(json.dumps(item))
    return path


def test_the_clean_chips_match_their_labels(sar_probability, optical_probability, labelled_water):
    assert iou(sar_probability > 50, labelled_water) > 0.7
    assert iou(optical_probability > 50, labelled_water) > 0.7


@pytest.mark.parametrize(
    ("crs", "area"),
    [
        ("EPSG:32760", None),
        ("EPSG:32701", {"bbox": [179.97, -16.83, -179.97, -16.77]}),
        ("EPSG:4326", None),
        ("EPSG:4326", {"bbox": [179.97, -16.83, 180.03, -16.77]}),
    ],
)
def test_a_scene_across_180_is_mapped_whole_on_a_small_grid(crs, area, sar, sar_probability, mapped, tmp_path):
    [x], [y] = transform("EPSG:4326", crs, [-180], [-16.8])
    pixel = 30 / 111_000 if crs == "EPSG:4326" else 30
    grid = Affine(pixel, 0, x - pixel * SIDE / 2, 0, -pixel, y + pixel * SIDE / 2)
    tree = mapped({"path": sar.but(crs=crs, transform=grid).save(tmp_path / "s.tif")}, areas=[area] if area else [])
    water = tree.layer(DAY)
    assert max(water.shape) < 250
    assert (water != 255).sum() == pytest.approx(SIDE**2, rel=0.06)
    assert (water == 1).sum() / (water != 255).sum() == pytest.approx((sar_probability > 50).mean(), abs=0.05)
    west, _, east, _ = json.loads(tree.items(DAY)[0].read_text())["bbox"]
    assert (west, east) == pytest.approx((180, -180), abs=0.04)


def test_scenes_in_zones_1_and_60_share_one_area(sar, mapped, tmp_path):
    rows = []
    for crs, longitude in [("EPSG:32760", 179.95), ("EPSG:32701", -179.98)]:
        [x], [y] = transform("EPSG:4326", crs, [longitude], [-16.8])
        rows.append({"path": sar.but(crs=crs, transform=Affine(30, 0, x, 0, -30, y)).save(tmp_path / f"{x}.tif")})
    tree = mapped(*rows)
    assert len(tree.items(DAY)) == 1
    assert (tree.layer(DAY) != 255).sum() == pytest.approx(2 * SIDE**2, rel=0.04)


@pytest.mark.parametrize(("method", "resolution"), [("adaptive", 30), ("markert2024", 70)])
def test_undeclared_zeros_are_unknown_and_do_not_darken_dry_neighbours(method, resolution, data, mapped, tmp_path):
    with rasterio.open(data / "sen1floods11/Ghana_53713_S1Hand.tif") as dry:
        bands = 10 ** (dry.read()[:, :SIDE, :SIDE] / 10)
    path = write_raster(tmp_path / "s.tif", np.where(HOLES, 0, bands), ("VV", "VH"))
    tree = mapped({"path": path}, method=method, resolution=resolution)
    whole = mapped(
        {"path": write_raster(tmp_path / "w.tif", bands, ("VV", "VH"))}, method=method, resolution=resolution
    )
    assert ((tree.layer(DAY) == 1) & (whole.layer(DAY) == 0)).sum() <= 2  # of over 100 that border the zeros
    assert (tree.on_grid_of(path, DAY)[42:58, 32:68] == 255).all()
    assert (tree.on_grid_of(path, DAY)[62:-2, 2:-2] != 255).all()


def with_holes(chip, path, fill, tag=None):
    """`fill` None leaves the pixels as they are, under a mask band."""
    if fill is not None:
        kind = np.float32 if chip.bands.dtype.kind == "f" or np.isnan(fill) else np.int16
        return chip.but(bands=np.where(HOLES, fill, chip.bands.astype(kind)).astype(kind)).save(path, nodata=tag)
    with rasterio.open(chip.save(path), "r+") as dataset:
        dataset.write_mask(~HOLES)
    return path


@pytest.fixture(scope="module")
def sar_with_holes(sar, mapped, tmp_path_factory):
    path = with_holes(sar, tmp_path_factory.mktemp("holes") / "s.tif", np.nan, np.nan)
    return mapped({"path": path}).layer(DAY, "probability")


CONVENTIONS = [(0, 0), (0, None), (np.nan, None), (-9999, None), (-32768, -32768), (None, None)]


@pytest.mark.parametrize(("fill", "tag"), CONVENTIONS)
def test_sar_nodata_in_any_convention_gives_one_map(fill, tag, sar, sar_with_holes, mapped, tmp_path):
    np.testing.assert_array_equal(sar_with_holes == 255, HOLES)
    assert_same(mapped({"path": with_holes(sar, tmp_path / "s.tif", fill, tag)}), sar_with_holes)


@pytest.mark.parametrize(("fill", "tag"), CONVENTIONS)
def test_optical_nodata_in_any_convention_gives_one_map(fill, tag, optical, optical_probability, mapped, tmp_path):
    tree = mapped({"path": with_holes(optical, tmp_path / "s.tif", fill, tag), "sensor": "sentinel-2"})
    assert_same(tree, np.where(HOLES, 255, optical_probability))


@pytest.mark.parametrize("divisor", [10, 20])
def test_power_and_amplitude_give_the_map_of_db(divisor, sar, sar_probability, mapped, tmp_path):
    path = sar.but(bands=10 ** (sar.bands / divisor)).save(tmp_path / "s.tif")
    assert_same(mapped({"path": path}), sar_probability)


def test_real_scenes_in_any_units_are_never_misread_in_silence(data, tmp_path):
    chips = [path for path in data.glob("sen1floods11/*S1Hand.tif") if "Paraguay" not in path.name]
    scenes = [np.stack([read(path, 1), read(path, 2)])[:, ::4, ::4] for path in chips]
    for vv in data.glob("opera-rtc/*/*VV.tif"):
        scenes.append(10 * np.log10(np.maximum([read(vv), read(str(vv).replace("_VV", "_VH"))], 1e-9)))
    outcomes = []
    for db in scenes:
        for units, values in {"db": db, "power": 10 ** (db / 10), "amplitude": 10 ** (db / 20)}.items():
            row = {"path": write_raster(tmp_path / "s.tif", values, ("VV", "VH")), "sensor": "s1", "time": DAY}
            [scene] = scenes_in(str(write_list(tmp_path / "list.csv", [row])), Access())
            try:
                outcomes.append("right" if inspect(scene, Access()).units == units else f"misread {units}")
            except InputError as error:
                outcomes.append("asked" if "`units` column" in str(error) else str(error))
    assert set(outcomes) <= {"right", "asked"}
    assert set(outcomes[0::3] + outcomes[1::3]) == {"right"}  # dB and power, which is what providers ship
    assert outcomes[2::3].count("right") > len(scenes) / 2


@pytest.mark.parametrize(("first_stop", "second_start"), [(60, 36), (47, 49)])
def test_two_frames_of_a_pass_are_one_map_counted_once(
    first_stop, second_start, sar, sar_probability, mapped, tmp_path
):
    frames = {"11:12:00": power(sar).columns(0, first_stop), "11:12:25": power(sar).columns(second_start, SIDE)}
    rows = [{"path": chip.save(tmp_path / f"{at[-2:]}.tif"), "time": f"{DAY}T{at}Z"} for at, chip in frames.items()]
    tree = mapped(*rows)
    probability, sliver = tree.layer(DAY, "probability"), np.s_[:, first_stop:second_start]
    assert (probability[sliver] == 255).all()
    assert (probability == 255).sum() == probability[sliver].size
    np.testing.assert_array_equal(probability[:, :30], sar_probability[:, :30])
    np.testing.assert_array_equal(probability[:, 66:], sar_probability[:, 66:])
    np.testing.assert_array_equal(tree.layer(DAY[:7], "observed") == 1, probability != 255)


@pytest.mark.parametrize(("names", "cause"), [(("VV",), "VV alone cannot"), (("HH", "HV"), "HH and HV scenes cannot")])
def test_other_polarisations_are_rejected_and_the_rest_go_on(names, cause, sar, tmp_path, out):
    power(sar).save_bands(tmp_path / "in" / OPERA.format("20160813"))
    other = power(sar).but(bands=sar.bands[: len(names)], names=names)
    other.save_bands(tmp_path / "in" / OPERA.format("20160825").replace("0812", "0824"))
    [rejection] = run(out, tmp_path / "in").rejected
    assert cause in rejection
    assert Tree(out).days() == [DAY]


@pytest.mark.parametrize("order", [("new", "old"), ("old", "new")])
def test_a_reprocessed_scene_counts_once_and_its_pixels_win(order, sar, sar_probability, tmp_path, out):
    power(sar).but(bands=power(sar).bands[:, ::-1]).save_bands(tmp_path / "old" / OPERA.format("20160813"))
    power(sar).save_bands(tmp_path / "new" / OPERA.format("20240101"))
    for name in order:
        run(out, tmp_path / name)
    assert_same(Tree(out), sar_probability)
    assert (Tree(out).layer(DAY[:7], "observed") == 1).all()


def test_two_sentinel_2_products_of_one_tile_and_time_are_both_used(optical, optical_probability, mapped, tmp_path):
    for made, part in [("20160812", HOLES), ("20160813", ~HOLES)]:
        optical.but(bands=optical.bands * part).save_bands(tmp_path / SAFE.format("0204", made))
    assert_same(mapped(tmp_path), optical_probability)


def in_safe(baseline):
    return lambda chip, folder: chip.save_bands(folder / SAFE.format(baseline, "20230101")) and folder


def as_item(asset=None, **properties):
    def write(chip, folder):
        files = chip.save_bands(folder / "{}.tif")
        return write_item(folder / "item.json", files, asset, platform="sentinel-2c", **properties)

    return write


SAYS_OFFSET = {"raster:bands": [{"scale": 0.0001, "offset": -0.1}]}
OFFSETS = {
    "an old product": (0, in_safe("0204")),
    "an old scene reprocessed": (1000, in_safe("0500")),
    "an Item with a baseline": (1000, as_item(**{"s2:processing_baseline": "05.00"})),
    "an Item with an offset": (1000, as_item(SAYS_OFFSET)),
    "an offset already applied": (0, as_item(SAYS_OFFSET, **{"earthsearch:boa_offset_applied": True})),
}


@pytest.mark.parametrize("form", OFFSETS)
def test_sentinel_2_with_or_without_its_offset_is_the_same(form, optical, optical_probability, mapped, tmp_path):
    added, write = OFFSETS[form]
    assert_same(mapped(write(optical.but(bands=optical.bands + added), tmp_path)), optical_probability)


def test_landsat_with_negative_northings_lines_up_with_sentinel_2(optical, optical_probability, mapped, tmp_path):
    south, north = Affine(30, 0, 540_000, 0, -30, 6_280_020), Affine(30, 0, 540_000, 0, -30, 6_280_020 - 10_000_000)
    optical.but(crs="EPSG:32753", transform=south).save_bands(tmp_path / SAFE.format("0204", "20160812"))
    numbers = np.rint((optical.bands + 2000) / 0.275).astype(np.uint16)
    landsat = optical.but(bands=numbers, names=tuple("234567"), crs="EPSG:32653", transform=north)
    landsat.save_bands(tmp_path / "LC08_L2SP_098084_20160813_20200906_02_T1_SR_B{}.TIF")
    tree = mapped(tmp_path)
    assert_same(tree, optical_probability)
    assert_same(tree, tree.layer("2016-08-13", "probability"))


def test_the_file_wins_over_an_item_with_another_crs(sar, sar_probability, mapped, tmp_path):
    wrong = {"proj:epsg": 32748, "proj:code": "EPSG:32748", "proj:transform": [10, 0, 0, 0, -10, 0]}
    tree = mapped(write_item(tmp_path / "i.json", sar.save_bands(tmp_path / "{}.tif"), wrong, platform="sentinel-1d"))
    assert_same(tree, sar_probability)
    with rasterio.open(tree.files(DAY, "water")[0]) as published:
        assert (published.crs, published.transform) == (sar.crs, GRID)


def test_new_satellites_are_accepted(sar, optical, mapped, tmp_path):
    power(sar).save_bands(tmp_path / OPERA.format("20160813").replace("S1A", "S1C"))
    power(sar).save_bands(tmp_path / "S1D_IW_20160813T111200_DVP_RTC30_G_gpuned_0A1B_{}.tif")
    optical.save_bands(tmp_path / SAFE.format("0204", "20160814").replace("S2A", "S2C").replace("0812", "0814"))
    assert mapped(tmp_path).days() == [DAY, "2016-08-13", "2016-08-14"]


def test_a_scene_without_its_cloud_mask_is_used_with_a_warning(data, tmp_path, out):
    status = run(out, data / "alberta/landsat", areas=[{"bbox": [-114.3, 52.0, -114.27, 52.02]}])
    assert status.scenes_used == 1
    assert "no cloud mask" in status.warnings[0]
    assert "no cloud mask" in Tree(out).facts("2020-08-02")["warnings"][0]


def test_tile_size_and_workers_leave_no_seam_in_the_default_method(sar, mapped, tmp_path):
    row = {"path": sar.save(tmp_path / "s.tif")}
    whole, tiled = mapped(row, method="adaptive"), mapped(row, method="adaptive", tile_size=50, workers=2)
    assert len(tiled.items(DAY)) == 4
    np.testing.assert_array_equal(tiled.layer(DAY, "probability"), whole.layer(DAY, "probability"))


def test_a_hole_in_the_area_is_not_mapped(sar, sar_probability, mapped, tmp_path):
    outer, hole = (shapely.box(*(GRID @ (low, high)), *(GRID @ (high, low))) for low, high in [(0, 96), (30, 50)])
    area = write(tmp_path / "a.gpkg", outer.difference(hole), CRS)
    expected = sar_probability.copy()
    expected[30:50, 30:50] = 255
    tree = mapped({"path": sar.save(tmp_path / "s.tif")}, areas=[{"file": str(area)}])
    np.testing.assert_array_equal(tree.layer(DAY, "probability"), expected)
