"""The whole pipeline on real files."""

import numpy as np
import pytest

from tests.support.catalogs import Tree, differences, iou, read, run
from tests.support.scenes import rewrite, write_list

pytestmark = pytest.mark.usefixtures("maps_only")

INDIA_DAY = "2016-08-12"


def test_india_under_half_cloud_matches_its_labels(data, out):
    run(out, data / "cases/india-cloud50.csv", resolution=10)
    path = data / "sen1floods11/India_900498_LabelHand.tif"
    labels, cloud = read(path), read(data / "sen1floods11/clouds/India_900498_cloud50.tif") != 0
    water = Tree(out).on_grid_of(path, INDIA_DAY) == 1
    assert iou(water, labels == 1, cloud & (labels >= 0)) >= 0.70
    assert iou(water, labels == 1, labels >= 0) >= 0.81


def test_landsat_and_sentinel_2_agree_on_a_reservoir(data, out):
    run(out, data / "alberta/landsat", data / "alberta/sentinel2", areas=[{"bbox": [-114.56, 51.86, -114.1, 52.16]}])
    tree = Tree(out)
    assert tree.days() == ["2020-08-02", "2020-08-04"]
    landsat, sentinel = (tree.layer(day) for day in tree.days())
    assert iou(landsat == 1, sentinel == 1, (landsat != 255) & (sentinel != 255)) >= 0.7


def test_the_sea_is_water_on_all_eight_dates(data, out):
    run(out, data / "opera-rtc")
    sea = next(data.glob("opera-rtc/sea/*VV.tif"))
    shares = [(Tree(out).on_grid_of(sea, day) == 1).mean() for day in Tree(out).days()]
    assert len(shares) == 8
    assert min(shares) > 0.99


def test_landsat_cloud_is_unknown_and_far_scenes_get_areas_of_their_own(data, out):
    status = run(out, data / "landsat-colombia", data / "landsat-australia", resolution=300)
    assert [area.days for area in status.areas] == [["2019-12-01"], ["1998-03-09", "2021-05-03"]]
    for day, pattern in [
        ("2019-12-01", "landsat-colombia/*"),
        ("1998-03-09", "*/LT05*/*"),
        ("2021-05-03", "*/LC08*/*"),
    ]:
        [path] = data.glob(f"{pattern}QA_PIXEL.TIF")
        quality, water = read(path), Tree(out).on_grid_of(path, day)
        assert (water[(quality & 0b111111) != 0] == 255).mean() > 0.999
        assert (water[(quality & 0b111111) == 0] != 255).mean() > 0.99


@pytest.mark.parametrize("resolution", [30, pytest.param(10, marks=pytest.mark.slow)])
def test_tiling_and_workers_change_no_probability(data, tmp_path, resolution):
    run(tmp_path / "whole", data / "cases/india-cloud50.csv", resolution=resolution, workers=1)
    run(tmp_path / "tiled", data / "cases/india-cloud50.csv", resolution=resolution, tile_size=1490 // resolution)
    whole, tiled = Tree(tmp_path / "whole"), Tree(tmp_path / "tiled")
    assert len(tiled.items(INDIA_DAY)) == 16
    for key in ("probability", "source"):
        np.testing.assert_array_equal(tiled.layer(INDIA_DAY, key), whole.layer(INDIA_DAY, key))


def test_sar_in_a_later_run_gives_the_pixels_of_one_run(data, tmp_path):
    chips = data / "sen1floods11"
    sar = {"path": chips / "India_900498_S1Hand.tif", "sensor": "sentinel-1", "time": "2016-07-28"}
    optical = {"path": chips / "India_900498_S2Hand.tif", "sensor": "sentinel-2", "time": INDIA_DAY}
    optical["mask"] = chips / "clouds/India_900498_cloud50.tif"
    run(tmp_path / "once", write_list(tmp_path / "both.csv", [sar, optical]))
    run(tmp_path / "twice", write_list(tmp_path / "optical.csv", [optical]))
    assert 2 not in Tree(tmp_path / "twice").layer(INDIA_DAY, "source")
    run(tmp_path / "twice", write_list(tmp_path / "sar.csv", [sar]))
    assert 15 in Tree(tmp_path / "twice").layer(INDIA_DAY, "age")
    assert differences(tmp_path / "once", tmp_path / "twice") == []


def bordered(fill, convert=lambda db: db):
    def change(bands):
        bands = convert(bands)
        bands[:, :60] = bands[:, 200:260, 300:380] = fill
        return bands

    return change


@pytest.mark.parametrize(
    ("change", "nodata"),
    [
        (bordered(0), None),
        (bordered(-9999), None),
        (bordered(-9999), -9999),
        (bordered(-32768, lambda db: 10 ** (db / 10)), None),
        (bordered(0, lambda db: 10 ** (db / 10)), None),
        (bordered(0, lambda db: 10 ** (db / 20)), 0),
    ],
)
def test_units_and_nodata_conventions_give_the_same_map(data, tmp_path, change, nodata):
    maps = []
    for name, how, tag in [("nan", bordered(np.nan), np.nan), ("other", change, nodata)]:
        path = rewrite(data / "sen1floods11/India_900498_S1Hand.tif", tmp_path / f"{name}.tif", how, nodata=tag)
        run(
            tmp_path / name,
            write_list(tmp_path / "list.csv", [{"path": path, "sensor": "sentinel-1", "time": INDIA_DAY}]),
        )
        maps.append(Tree(tmp_path / name).layer(INDIA_DAY, "probability").astype(int))
    assert (maps[0][:15] == 255).all()
    assert np.abs(maps[0] - maps[1]).max() <= 1
