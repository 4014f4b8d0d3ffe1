"""SNAP's GeoTIFF and BEAM-DIMAP."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from tests.support.catalogs import Tree, run
from tests.support.scenes import S2_NAMES, WET_PERCENT, backscatter_db, reflectance, west_of, write_list, write_raster
from tests.support.snap import dimap, write_dimap, write_geotiff
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.scenes.scene import Notice, Rejection, Scene

pytestmark = pytest.mark.usefixtures("maps_only")

WATER, DAY = west_of(24), "2024-08-12"
DB = backscatter_db(WATER)
POWER = 10 ** (DB / 10)
GRD = "S1A_IW_GRDH_1SDV_20240812T111200_20240812T111225_055000_06B000_ABCD"
START = "12-AUG-2024 11:12:00.123456"
BANDS = [
    {"BAND_NAME": f"Sigma0_{name}", "PHYSICAL_UNIT": "intensity", "NO_DATA_VALUE_USED": "true", "NO_DATA_VALUE": "9.0"}
    for name in ("VH", "VV")
]
PAIR = {"Sigma0_VH": POWER[1], "Sigma0_VV": POWER[0]}


def found(source):
    return scenes_in(str(source), Access())


@pytest.mark.parametrize("profile", [{}, {"bigtiff": "yes"}, {"endianness": "big"}])
def test_a_geotiffs_header_tells_its_bands_time_units_and_nodata(profile, tmp_path, web):
    virtual = {"BAND_NAME": "Sigma0_VH_db", "VIRTUAL_BAND": "true"}
    path = write_geotiff(tmp_path / "in/flood.tif", POWER[::-1], dimap([virtual, *BANDS], GRD, START), **profile)
    [scene] = found(path.parent)
    assert (scene.time, scene.acquisition) == (datetime(2024, 8, 12, 11, 12, tzinfo=UTC), "S1A_20240812T111200")
    listing = write_list(tmp_path / "list.csv", [{"path": f"{web.url}/in/flood.tif", "sensor": "S1", "time": DAY}])
    for [each] in map(found, [path, shutil.make_archive(tmp_path / "all", "zip", path.parent), listing]):
        assert (each.bands["vv"].index, each.bands["vv"].nodata, each.units) == (2, 9, "power")


@pytest.mark.parametrize("name", [f"{GRD}_Cal_TC", "flood"])
def test_beam_dimap_is_found_from_any_of_its_parts(name, tmp_path):
    path = write_dimap(tmp_path / f"in/{name}.dim", PAIR, dimap(BANDS, GRD, START))
    write_raster(path.with_suffix(".data") / "tie_point_grids/latitude.img", DB[0], driver="ENVI")
    (path.with_suffix(".data") / "vector_data").mkdir()
    (path.with_suffix(".data") / "vector_data/pins.csv").write_text("org.esa.snap.Pin\tgeometry:Point\n")
    listing = write_list(tmp_path / "list.csv", [{"path": path, "sensor": "S1", "time": DAY}])
    for source in (path.parent, path, path.with_suffix(".data"), path.with_suffix(".data") / "Sigma0_VH.img", listing):
        [scene] = found(source)
        assert (Path(scene.bands["vv"].href).name, scene.units) == ("Sigma0_VV.img", "power")


def test_both_forms_give_the_map_of_a_plain_stack(tmp_path):
    write_raster(tmp_path / f"plain/{GRD}.tif", POWER, ("VV", "VH"))
    write_geotiff(tmp_path / f"tiff/{GRD}_TC.tif", POWER[::-1], dimap(BANDS))
    write_dimap(tmp_path / f"dimap/{GRD}_TC.dim", PAIR | {"Sigma0_VV_db": DB[0], "elevation": DB[1]})
    maps = []
    for name in ("plain", "tiff", "dimap"):
        assert run(tmp_path / f"{name}-maps", tmp_path / name).scenes_used == 1
        maps.append(Tree(tmp_path / f"{name}-maps").layer(DAY, "probability").tolist())
    assert maps[0] == maps[1] == maps[2]


def test_sentinel_2_is_scaled_as_its_header_says(tmp_path, out):
    described = [{"BAND_NAME": name, "SCALING_FACTOR": "1.0E-4", "SCALING_OFFSET": "-0.1"} for name in S2_NAMES]
    pixels = dict(zip(S2_NAMES, reflectance(WATER) + 1000, strict=True))
    pixels["quality_scene_classification"] = np.where(west_of(2), 9, 4).astype(np.uint8)
    run(out, write_dimap(tmp_path / "resampled.dim", pixels, dimap(described, start=START)))
    assert Tree(out).layer(DAY, "probability")[20, [0, 5, 50]].tolist() == [255, WET_PERCENT, 0]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_earlier_steps_are_refused_with_the_next_and_passed_over_once_it_is_done(tmp_path):
    nowhere = {"crs": None, "transform": None}
    write_dimap(tmp_path / f"{GRD}_Orb.dim", {"Amplitude_VH": DB[1], "Amplitude_VV": DB[0]}, **nowhere)
    write_dimap(tmp_path / f"{GRD}_Orb_Cal.dim", PAIR, **nowhere)
    assert ["apply Calibration and Terrain-Correction" in each.cause for each in found(tmp_path)] == [True, True]
    write_dimap(tmp_path / f"{GRD}_Orb_Cal_TC.dim", PAIR)
    assert list(map(type, found(tmp_path))) == [Notice, Notice, Scene]


def test_a_header_without_its_folder_is_refused(tmp_path):
    (tmp_path / "flood.dim").write_bytes(dimap(BANDS, GRD, START))
    assert ["Put its folder flood.data beside it" in each.cause for each in found(tmp_path)] == [True]


def test_a_header_leads_to_no_other_file(tmp_path, web):
    elsewhere = write_raster(tmp_path / "elsewhere/Sigma0_VV.img", POWER[0], driver="ENVI").with_suffix(".hdr")
    for href in (elsewhere, "../elsewhere/Sigma0_VV.hdr", f"{web.url}/elsewhere/Sigma0_VV.hdr"):
        files = f'<Data_File><DATA_FILE_PATH href="{href}"/><BAND_INDEX>1</BAND_INDEX></Data_File><Production>'
        header = dimap(BANDS).replace(b"<Production>", files.encode())
        [rejection] = found(write_dimap(tmp_path / f"in/{GRD}.dim", {"Sigma0_VH": POWER[1]}, header))
        assert "has no VV band" in rejection.cause
    entity = f'<!DOCTYPE a [<!ENTITY x SYSTEM "{web.url}/x">]><Dimap_Document>&x;</Dimap_Document>'
    [rejection] = found(write_dimap(tmp_path / f"in/{GRD}.dim", PAIR, entity.encode()))
    assert (type(rejection), web.requests) == (Rejection, [])
