"""Scenes as they are downloaded."""

import shutil
import tarfile
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.catalogs import differences
from tests.support.chips import DAY
from tests.support.scenes import write_list, write_raster
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.scenes.scene import Notice, Rejection, Scene

pytestmark = pytest.mark.usefixtures("maps_only")

LANDSAT = "LC08_L2SP_098084_20210503_20210508_02_T1"
HYP3 = "S1A_IW_20160812T111200_DVP_RTC30_G_gpuned_0A1B"
SAFE = "S2A_MSIL2A_20160812T043702_N0500_R033_T48PWU_20230101T080000.SAFE"


def pack(path, folder, prefix="", separator="/"):
    """An archive of a folder's contents, of the kind that its name says."""
    path.parent.mkdir(parents=True, exist_ok=True)
    files = {prefix + separator.join(each.relative_to(folder).parts): each for each in sorted(folder.rglob("*.*"))}
    zipped, mode = path.suffix.lower() == ".zip", "w:gz" if path.suffix == ".gz" else "w"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) if zipped else tarfile.open(path, mode) as archive:
        for name, file in files.items():
            if file.is_file():
                (archive.write if zipped else archive.add)(file, name)
    return path


def found(source):
    return scenes_in(str(source), Access())


@pytest.fixture(scope="module")
def landsat(data):
    return data / "landsat-australia" / LANDSAT


@pytest.fixture(scope="module")
def unpacked(landsat, mapped):
    return mapped(landsat, resolution=4000)


@pytest.mark.parametrize(
    ("name", "prefix"), [(f"{LANDSAT}.tar", ""), ("año 1/b/scene (1).TAR", "./"), (f"{LANDSAT}.tar.gz", "folder/")]
)
def test_a_usgs_tar_gives_the_maps_of_its_files(name, prefix, landsat, unpacked, mapped, tmp_path):
    pack(tmp_path / name, landsat, prefix)
    tree = mapped(tmp_path, resolution=4000)
    assert differences(tree.root, unpacked.root) == []
    [scene] = found(tmp_path / name)
    assert scene.time == datetime(2021, 5, 3, 0, 39, 15, tzinfo=UTC)  # from the MTL inside


def test_names_in_lower_case_and_files_that_a_mac_adds_change_nothing(landsat, unpacked, mapped, tmp_path):
    (folder := tmp_path / "a/b").mkdir(parents=True)
    for file in landsat.iterdir():
        shutil.copy(file, folder / file.name.lower())
        (folder / f"._{file.name}").write_bytes(b"\0\5\26\7")
    assert differences(mapped(tmp_path, resolution=4000).root, unpacked.root) == []


@pytest.mark.parametrize(("suffix", "separator"), [("zip", "/"), ("ZIP", "\\")])
def test_a_hyp3_zip_is_read_in_place(suffix, separator, sar, sar_probability, mapped, tmp_path):
    folder = tmp_path / "files"
    sar.but(bands=10 ** (sar.bands / 10)).save_bands(folder / HYP3 / f"{HYP3}_{{}}.tif", nodata=0)
    for extra in ("ls_map", "dem", "inc_map", "rgb"):
        write_raster(folder / HYP3 / f"{HYP3}_{extra}.tif", np.ones(sar.bands.shape[1:], np.uint8))
    tree = mapped(pack(tmp_path / f"{HYP3}.{suffix}", folder, separator=separator))
    assert np.abs(tree.layer(DAY, "probability").astype(int) - sar_probability).max() <= 1


@pytest.mark.parametrize("separator", ["/", "\\"])
def test_a_sentinel_2_zip_is_read_in_place(separator, optical, optical_probability, mapped, tmp_path):
    granule = tmp_path / "files" / SAFE / "GRANULE/L2A_T48PWU_A005946_20160812T044000"
    lossless = {"driver": "JP2OpenJPEG", "reversible": True, "quality": 100}
    pattern = granule / "IMG_DATA/R20m/T48PWU_20160812T043702_{}_20m.jp2"
    optical.but(bands=optical.bands + 1000).save_bands(pattern, **lossless)
    write_raster(str(pattern).format("SCL"), np.full(optical.bands.shape[1:], 4, np.uint8), **lossless)
    write_raster(granule / "QI_DATA/MSK_CLDPRB_20m.jp2", np.zeros(optical.bands.shape[1:], np.uint8), **lossless)
    (tmp_path / "files" / SAFE / "MTD_MSIL2A.xml").write_text(
        "<Cloud_Coverage_Assessment>1.5</Cloud_Coverage_Assessment>"
    )
    archive = pack(tmp_path / f"{SAFE}.zip", tmp_path / "files", separator=separator)
    [scene] = found(archive)
    assert scene.cloud_percent == 1.5
    np.testing.assert_array_equal(mapped(archive).layer(DAY, "probability"), optical_probability)


def test_metadata_of_another_product_is_not_applied_to_loose_bands(optical, tmp_path):
    optical.save_bands(tmp_path / "bands/T48PWU_20160812T043702_{}.tif")
    other = SAFE.replace("20160812", "20240101")
    offset = '<BOA_ADD_OFFSET band_id="0">-1000</BOA_ADD_OFFSET>'
    (tmp_path / "MTD_MSIL2A.xml").write_text(f"<PRODUCT_URI>{other}</PRODUCT_URI>{offset}")
    [scene] = found(tmp_path)
    assert scene.calibration is None


def test_a_scene_list_can_name_an_archive(landsat, tmp_path):
    pack(tmp_path / "scene.tar", landsat)
    [scene] = found(write_list(tmp_path / "list.csv", [{"path": "scene.tar", "sensor": "L8", "time": "2021-05-03"}]))
    assert scene.bands["nir"].href == f"{tmp_path}/scene.tar!/{LANDSAT}_SR_B5.TIF"


@pytest.mark.parametrize("suffix", ["tar", "tar.gz", "zip"])
@pytest.mark.parametrize("kept", [0, 0.6])
def test_a_download_that_broke_off_is_rejected_and_hides_no_other(suffix, kept, landsat, tmp_path):
    pack(tmp_path / "whole.tar", landsat)
    broken = pack(tmp_path / f"broken.{suffix}", landsat)
    broken.write_bytes(broken.read_bytes()[: int(broken.stat().st_size * kept)])
    rejection, scene = found(tmp_path)
    assert rejection.cause.startswith(f"{broken}: the archive is truncated")
    assert isinstance(scene, Scene)


def test_an_archive_in_an_archive_is_not_lost(landsat, tmp_path):
    pack(tmp_path / "order/scene.tar", landsat)
    pack(tmp_path / "in/order.zip", tmp_path / "order")
    pack(tmp_path / "in/other.tar", landsat)
    rejection, _ = found(tmp_path / "in")
    assert isinstance(rejection, Rejection)
    assert "order.zip!/scene.tar: an archive inside an archive. Unpack" in rejection.cause


def test_a_zip_of_raw_grd_is_refused_with_what_works(data, tmp_path):
    [rejection] = found(pack(tmp_path / "grd.zip", data / "raw-grd"))
    assert "OPERA" in rejection.cause


def test_members_that_lead_out_of_the_archive_are_not_read(landsat, tmp_path):
    notice, rejection = found(pack(tmp_path / "scene.tar", landsat, "../"))
    assert isinstance(notice, Notice)
    assert "holds no scenes" in rejection.cause
