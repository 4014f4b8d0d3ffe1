from datetime import timedelta
from itertools import product

import numpy as np
import pytest

from tests.support.catalogs import Tree, iou, run
from tests.support.harness import Harness
from tests.support.scenes import S2_NAMES, SHAPE, north_of, west_of, write_raster
from waterfuse.methods.ahmad2020.clusters import water_cluster
from waterfuse.methods.ahmad2020.rules import apply_rules
from waterfuse.methods.ahmad2020.scoring import sar_scorer

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-20"
WATER, CLOUD = west_of(24), north_of(20)
EVERYWHERE, NOWHERE = west_of(999), west_of(0)

# Table III, worked out by hand for DSWE 0 to 4 and cloud. In (A) a row is Landsat's state and a column Sentinel-2's.
TABLE_A = {
    True: [".WWWWW", "WWWWWW", "WWWWWW", "WWWWWW", "WWWWWW", "WWWWWW"],
    False: [".W....", "WWWWWW", ".WW...", ".W....", ".W....", ".W...."],
}
TABLES_B_AND_C = {True: ".WWWWW", False: ".W...."}
ABSENT = 6

# Blue, green, red, NIR, SWIR1 and SWIR2 that give each class, with or without the transform of table II.
SPECTRA = np.uint16(
    [
        (400, 700, 600, 3200, 1900, 1000),
        (500, 700, 500, 250, 100, 80),
        (400, 700, 500, 1200, 400, 200),  # tests 1, 4 and 5
        (300, 500, 400, 1200, 700, 300),
        (300, 600, 400, 2200, 1200, 600),  # test 5
    ]
)


def decided(sar_water, landsat, sentinel_2):
    verdict = apply_rules(np.array([True]), np.array([sar_water]), np.uint8([landsat]), np.uint8([sentinel_2]))
    return "W" if verdict.water.item() else "."


@pytest.mark.parametrize("sar_water", [True, False])
def test_every_combination_in_all_four_scenarios_is_decided_as_in_table_iii(sar_water):
    states = range(6)
    assert ["".join(decided(sar_water, l8, s2) for s2 in states) for l8 in states] == TABLE_A[sar_water]
    assert "".join(decided(sar_water, l8, ABSENT) for l8 in states) == TABLES_B_AND_C[sar_water]
    assert "".join(decided(sar_water, ABSENT, s2) for s2 in states) == TABLES_B_AND_C[sar_water]
    assert decided(sar_water, ABSENT, ABSENT) == ("W" if sar_water else ".")


def mapped(studio, out, *rows, dem=None, **options):
    ancillary = {} if dem is None else {"dem": str(write_raster(studio.folder / "dem.tif", np.float32(dem)))}
    status = run(out, studio.listing(*rows), method="ahmad2020", ahmad2020=options, ancillary=ancillary)
    assert not status.needs_attention
    return Tree(out)


def optical(studio, time, states, sensor="sentinel-2", spectra=SPECTRA):
    states, name = np.broadcast_to(states, SHAPE).astype(int), f"{sensor}{time[:10]}"
    bands = np.moveaxis(spectra[np.where(states > 4, 0, states)], -1, 0) * np.uint16(states != ABSENT)
    names = S2_NAMES if sensor == "sentinel-2" else ("B2", "B3", "B4", "B5", "B6", "B7")
    path = write_raster(studio.folder / f"{name}.tif", bands, names)
    mask = write_raster(studio.folder / f"{name}-mask.tif", np.uint8(states == 5))
    return {"path": path, "sensor": sensor, "time": time, "mask": mask}


def sar(studio, time, vv_db, angle=38):
    bands = np.float32([np.broadcast_to(band, SHAPE) for band in (vv_db, -25, angle)])
    path = write_raster(studio.folder / f"{time.replace(':', '')}.tif", bands, ("VV", "VH", "angle"))
    return {"path": path, "sensor": "sentinel-1", "time": time, "units": "db"}


def wet(where):
    return np.where(where, -20, -8)


def test_scenes_with_every_combination_of_states_give_the_table_and_unseen_ground_is_unknown(studio, out):
    combinations = np.array(list(product(range(3), range(7), range(7))))
    radar, landsat, sentinel_2 = (np.resize(column, SHAPE) for column in combinations.T)
    rows = optical(studio, DAY, landsat, "landsat"), optical(studio, DAY, sentinel_2)
    tree = mapped(studio, out, sar(studio, DAY, np.choose(radar, [-12.95, -13.05, np.nan])), *rows)
    layers = {key: tree.layer(DAY, key).ravel()[:147].reshape(3, 7, 7) for key in ("water", "source", "dswe")}
    drawn = [["".join({0: ".", 1: "W", 255: "?"}[value] for value in row) for row in grid] for grid in layers["water"]]
    for sar_water in (False, True):
        one = TABLES_B_AND_C[sar_water]
        expected = [row + alone for row, alone in zip(TABLE_A[sar_water], one, strict=True)]
        assert drawn[sar_water] == [*expected, one + ".W"[sar_water]]
    assert drawn[2] == [".W??...", "WWWWWWW", "?WW??WW", "?W?????", ".W??...", ".WW?.??", ".WW?.??"]
    turns_on_sar = layers["water"][0] != layers["water"][1]
    assert (layers["source"][:2] == np.where(turns_on_sar, 2, 1)).all()
    assert layers["dswe"][0, :, ABSENT].tolist() == [0, 1, 2, 3, 4, 255, 255]
    assert layers["dswe"][0, 3].tolist() == [3, 1, 2, 3, 3, 3, 3]
    assert tree.facts(DAY)["fallbacks"][0].startswith("rules: where no SAR")


@pytest.mark.parametrize(("sensor", "expected"), [("landsat", 3), ("sentinel-2", 4)])
def test_only_sentinel_2_is_transformed(sensor, expected, studio, out):
    near_the_limit = np.uint16([(300, 500, 400, 1400, 700, 300)])  # a NIR of 1400 becomes 1561, and fails test 4
    assert (mapped(studio, out, optical(studio, DAY, 0, sensor, near_the_limit)).layer(DAY, "dswe") == expected).all()


def test_sar_outside_the_incidence_range_is_unknown(studio, out):
    angle = np.where(CLOUD, 31.69, 31.71)
    np.testing.assert_array_equal(mapped(studio, out, sar(studio, DAY, -20, angle)).layer(DAY), np.where(CLOUD, 255, 1))


@pytest.mark.parametrize(("pixel_m", "size"), [(6, 5), (9.4, 3), (10, 3), (30, 1), (100, 1)])
def test_the_focal_median_is_30_m_wide(pixel_m, size):
    assert sar_scorer(pixel_m).halo_px == size // 2


def test_a_lone_dark_pixel_is_filtered_out_at_10_m():
    vv = np.full((5, 5), -8, np.float32)
    vv[2, 2] = -25
    assert (sar_scorer(10).kernel({"vv": vv})["vv"] == -8).all()


def test_sar_is_the_median_of_the_window_and_overlapping_frames_have_one_vote(studio, out):
    frames = [sar(studio, f"{DAY}T11:00:{second}Z", wet(EVERYWHERE)) for second in (10, 35)]
    others = sar(studio, "2024-08-05", wet(west_of(10))), sar(studio, "2024-09-04", wet(WATER))
    tree = mapped(studio, out, *frames, *others, sar(studio, "2024-09-05", wet(EVERYWHERE)))
    np.testing.assert_array_equal(tree.layer(DAY), WATER)


@pytest.mark.parametrize(("later", "age"), [("2024-09-04", 15), ("2024-09-05", None)])
def test_a_later_scene_revises_an_earlier_day(later, age, studio, out):
    assert (mapped(studio, out, sar(studio, DAY, wet(EVERYWHERE))).layer(DAY) == 1).all()
    tree = mapped(studio, out, optical(studio, later, WATER))
    np.testing.assert_array_equal(tree.layer(DAY), WATER if age else EVERYWHERE)
    assert (tree.layer(DAY, "age") == (age or 0)).all()


def test_the_nearest_scene_that_covers_a_pixel_counts_even_under_cloud(studio, out):
    near = optical(studio, "2024-08-22", np.select([north_of(10), CLOUD], [ABSENT, 5], 0))
    as_near = optical(studio, "2024-08-18", np.where(north_of(15) & ~north_of(10), 2, ABSENT))
    tree = mapped(studio, out, sar(studio, DAY, -8), near, as_near, optical(studio, "2024-08-15", 1))
    np.testing.assert_array_equal(tree.layer(DAY, "dswe")[:, 0], [1] * 10 + [2] * 5 + [255] * 5 + [0] * 28)
    np.testing.assert_array_equal(tree.layer(DAY, "age")[:, 0], [5] * 10 + [0] * 10 + [2] * 28)


def test_a_map_covers_only_the_ground_under_its_own_days_scenes(studio, out):
    tree = mapped(studio, out, sar(studio, DAY, np.where(CLOUD, np.nan, -8)), optical(studio, "2024-08-21", WATER))
    for key in ("water", "dswe"):
        np.testing.assert_array_equal(tree.layer(DAY, key), np.where(CLOUD, 255, WATER))


@pytest.mark.parametrize(
    ("rise_to_east", "time", "expected"),
    [
        (0.35, "05:00", 0),
        (0.25, "05:00", 1),  # local noon
        (0.25, "01:10", 255),  # the sun is 33° up in the east, and 19° above this slope
        (-0.25, "01:10", 1),
    ],
)
def test_with_a_dem_steep_water_is_dry_and_shaded_water_unknown(rise_to_east, time, expected, studio, out):
    dem = np.broadcast_to(1000 + rise_to_east * 30 * np.arange(SHAPE[1]), SHAPE)
    tree = mapped(studio, out, optical(studio, f"{DAY}T{time}:00Z", 1), dem=dem)
    assert (tree.layer(DAY) == expected).all()
    assert tree.facts(DAY)["ancillary"] == {"dem": "dem.tif"}


def test_water_that_sar_confirmed_stays_after_the_sar_is_lost(studio, out):
    with Harness(out, method="ahmad2020") as harness:
        harness.feed(studio.listing(radar := sar(studio, "2024-08-18", wet(WATER)), optical(studio, DAY, 3)))
        harness.time += timedelta(46)
        radar["path"].unlink()
        for each in list(harness.stores.work.walk("sar/")):
            harness.stores.work.delete(each.name)
        harness.feed(studio.listing(optical(studio, "2024-08-21", np.where(CLOUD, 1, 3), "landsat")))
    for day in ("2024-08-18", DAY):
        assert any(each["expired"] for each in Tree(out).facts(day)["inputs"])
        assert (Tree(out).layer(day)[WATER] == 1).all()
    np.testing.assert_array_equal(Tree(out).layer(DAY), WATER | CLOUD)


def test_k_means_takes_one_cluster_for_water_and_leaves_cloud_to_the_rules(studio, out):
    states = np.select([CLOUD, west_of(20), WATER], [5, 1, 3], 0)
    tree = mapped(studio, out, sar(studio, DAY, wet(WATER)), optical(studio, DAY, states), classifier="kmeans")
    np.testing.assert_array_equal(tree.layer(DAY), np.where(CLOUD, WATER, west_of(20)))
    assert tree.facts(DAY)["fallbacks"][0].startswith("kmeans:")


def test_k_means_finds_no_water_on_dry_ground():
    features = np.random.default_rng(0).normal(size=(500, 2)).astype(np.float32)
    assert not water_cluster(features, np.arange(500) < 20, 5).any()


def test_landsat_and_sentinel_2_give_a_real_reservoir_the_same_class(data, out):
    area = {"bbox": [-114.35, 51.98, -114.15, 52.1]}
    run(out, data / "alberta/landsat", data / "alberta/sentinel2", method="ahmad2020", window_days=0, areas=[area])
    landsat, sentinel = (Tree(out).layer(day, "dswe") for day in Tree(out).days())
    assert iou(landsat == 1, sentinel == 1, (landsat != 255) & (sentinel != 255)) >= 0.7
