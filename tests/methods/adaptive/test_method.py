from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.catalogs import Tree, differences
from tests.support.harness import Harness
from tests.support.scenes import S2_NAMES, SHAPE, north_of, reflectance, west_of, write_raster
from waterfuse.pipeline.sweep import sweep

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-20"
WATER, CLOUD = west_of(24), north_of(20)
EVERYWHERE, NOWHERE = west_of(64), west_of(0)


def before(days):
    return str(date.fromisoformat(DAY) - timedelta(days))


@pytest.fixture
def mapped(studio, out):
    def run(*rows, **layers):
        with Harness(out, method="adaptive", ancillary=files(studio, **layers)) as harness:
            harness.feed(studio.listing(*rows))
        return Tree(out)

    return run


def files(studio, **layers):
    return {
        name: str(write_raster(studio.folder / f"{name}.tif", np.broadcast_to(values, SHAPE).astype(np.float32)))
        for name, values in layers.items()
    }


@pytest.mark.parametrize(("age_days", "source"), [(15, 2), (16, 255)])
def test_sar_fills_for_fifteen_days(age_days, source, mapped, studio):
    tree = mapped(studio.sar(before(age_days), WATER), studio.optical(DAY, WATER, CLOUD))
    np.testing.assert_array_equal(tree.layer(DAY, "source"), np.where(CLOUD, source, 1))


@pytest.mark.parametrize(("age_days", "source"), [(0, 2), (1, 255)])
def test_only_sar_of_the_day_covers_ground_outside_the_optical_footprint(age_days, source, mapped, studio):
    tree = mapped(studio.sar(before(age_days), WATER), studio.optical(DAY, WATER, CLOUD, valid=north_of(40)))
    assert (tree.layer(DAY, "source")[40:] == source).all()


def test_the_fill_follows_the_clear_shore_and_records_its_check(mapped, studio):
    tree = mapped(studio.sar(before(6), west_of(20)), studio.optical(DAY, WATER, CLOUD))
    assert (tree.layer(DAY) == WATER).mean() > 0.99
    checks = tree.facts(DAY)["checks"]
    assert checks["fill_global_iou"] == pytest.approx(20 / 24, abs=0.03)
    assert checks["fill_iou"] > 0.95


def test_the_freshest_sar_fills_and_each_day_of_it_has_its_own_check(mapped, studio):
    fresh = studio.sar(before(2), WATER, valid=west_of(40))
    tree = mapped(fresh, studio.sar(before(9), NOWHERE), studio.optical(DAY, WATER, CLOUD))
    np.testing.assert_array_equal(tree.layer(DAY, "age"), np.where(west_of(40), 2, 9) * CLOUD)
    assert set(tree.facts(DAY)["thresholds"]) == {"optical", "fill", "fill_age_9"}


@pytest.mark.parametrize(
    ("by_sar", "by_optical", "cloud", "reason"),
    [
        (WATER, WATER, EVERYWHERE, "no clear pixels"),
        (EVERYWHERE, EVERYWHERE, CLOUD, "one class"),
        (NOWHERE, NOWHERE, CLOUD, "one class"),
        (WATER & CLOUD, NOWHERE, CLOUD, "one class"),
        (WATER, WATER, north_of(47), "too few"),
        (WATER, ~WATER, CLOUD, "has moved"),
    ],
)
def test_with_nothing_to_fit_the_global_model_decides(by_sar, by_optical, cloud, reason, mapped, studio):
    tree = mapped(studio.sar(before(3), by_sar), studio.optical(DAY, by_optical, cloud))
    assert (tree.layer(DAY) == by_sar)[cloud].mean() > 0.97
    [fallback] = tree.facts(DAY)["fallbacks"]
    assert reason in fallback


def test_a_flood_wholly_under_cloud_survives_a_fit_to_water_that_sar_barely_saw(mapped, studio):
    flood, creek = north_of(14) & ~west_of(34), west_of(6) & ~CLOUD
    tree = mapped(studio.sar(DAY, flood | (west_of(2) & creek)), studio.optical(DAY, creek, CLOUD))
    assert tree.facts(DAY)["fallbacks"] == []
    assert (tree.layer(DAY)[flood] == 1).mean() > 0.95


def test_sar_with_no_data_fills_nothing(mapped, studio):
    tree = mapped(studio.sar(DAY, WATER, valid=False), studio.optical(DAY, WATER, CLOUD))
    np.testing.assert_array_equal(tree.layer(DAY), np.where(CLOUD, 255, WATER))


SAND, FLOOD = west_of(16), ~west_of(40)


def dark_sand_then_flood(studio):
    return [*(studio.sar(before(days), SAND) for days in (12, 24, 36)), studio.sar(DAY, SAND | FLOOD)]


@pytest.mark.parametrize("known_from", ["occurrence", "optical"])
def test_dry_ground_that_is_always_dark_is_unknown_and_a_new_flood_is_water(known_from, mapped, studio):
    rows = dark_sand_then_flood(studio)
    tree = (
        mapped(*rows, occurrence=0)
        if known_from == "occurrence"
        else mapped(*rows, studio.optical(before(20), NOWHERE))
    )
    water = tree.layer(DAY)
    assert (water[:, :15] == 255).all()
    assert (water[:, 18:38] == 0).all()
    assert (water[:, 41:] == 1).all()
    assert {before(days) for days in (12, 24, 36)} <= {each["day"] for each in tree.facts(DAY)["inputs"]}


def test_dark_sand_in_the_clear_does_not_teach_the_fill_that_a_flood_is_dry(mapped, studio):
    pond, flood = ~north_of(40) & ~west_of(54), north_of(14) & FLOOD
    history = [studio.sar(before(days), SAND) for days in (12, 24, 36)]
    tree = mapped(*history, studio.sar(DAY, SAND | pond | flood), studio.optical(DAY, pond, CLOUD), occurrence=0)
    assert (tree.layer(DAY)[flood] == 1).mean() > 0.9
    assert (tree.layer(DAY)[:20, :15] == 255).all()


@pytest.mark.parametrize(("view_age_days", "expected"), [(10, 255), (13, 1)])
def test_one_dark_pass_is_enough_if_the_ground_was_dry_just_after_it(view_age_days, expected, mapped, studio):
    tree = mapped(studio.sar(before(12), SAND), studio.optical(before(view_age_days), NOWHERE), studio.sar(DAY, SAND))
    assert (tree.layer(DAY)[:, :15] == expected).all()


def test_ground_last_seen_wet_is_water_whatever_the_occurrence(mapped, studio):
    tree = mapped(*dark_sand_then_flood(studio), studio.optical(before(20), SAND), occurrence=0)
    assert (tree.layer(DAY)[:, :15] == 1).all()


def test_history_that_comes_last_gives_the_same_maps(studio, tmp_path):
    rows = [studio.optical(before(20), NOWHERE), *dark_sand_then_flood(studio)]
    for name, order in [("forward", rows), ("backward", rows[::-1])]:
        with Harness(tmp_path / name, method="adaptive") as harness:
            for row in order:
                harness.feed(studio.listing(row))
    assert differences(tmp_path / "forward", tmp_path / "backward") == []


@pytest.mark.parametrize("files_gone", [0, 3])
def test_dark_ground_does_not_become_water_when_its_history_expires(files_gone, studio, out):
    *history, today = dark_sand_then_flood(studio)
    with Harness(out, method="adaptive", ancillary=files(studio, occurrence=0)) as harness:
        harness.feed(studio.listing(*history))
        harness.time += timedelta(400)
        harness.feed(studio.listing(today))
        published = Tree(out).layer(DAY)
        harness.time += timedelta(30)
        sweep(harness.pipeline)
        for row in history[:files_gone]:  # the others are scored again
            row["path"].unlink()
        harness.feed(studio.listing(studio.optical(DAY, FLOOD, valid=north_of(5))))
    assert sum(each["expired"] for each in Tree(out).facts(DAY)["inputs"]) == files_gone
    off_shore = ~north_of(5) & (west_of(39) | FLOOD)  # the new scene's fit may move the flood's last pixel
    np.testing.assert_array_equal(Tree(out).layer(DAY)[off_shore], published[off_shore])


def test_under_snow_sar_may_only_bear_out_what_is_usual(mapped, studio):
    bands = np.broadcast_to(np.array([8500, 8400, 8200, 7300, 600, 500], np.uint16)[:, None, None], (6, *SHAPE))
    snow = {"path": write_raster(studio.folder / "snow.tif", bands, S2_NAMES), "sensor": "sentinel-2", "time": DAY}
    water = mapped(studio.sar(DAY, WATER), snow, occurrence=np.where(CLOUD, 90, 0)).layer(DAY)
    assert [water[row, column] for row in (8, 40) for column in (8, 50)] == [1, 255, 255, 0]


def test_high_ground_is_dry_unless_it_usually_holds_water(mapped, studio):
    tree = mapped(studio.sar(DAY, EVERYWHERE), hand=np.where(WATER, 2, 40), occurrence=np.where(CLOUD, 90, 0))
    np.testing.assert_array_equal(tree.layer(DAY), WATER | CLOUD)


def test_black_water_is_water_but_shadow_is_not(mapped, studio):
    # Medians of a lagoon in Brazil, and of the cloud shadow in a Sentinel-2 scene of Alberta.
    bands = reflectance(NOWHERE)
    bands[:, WATER] = np.array([82, 126, 96, 64, 104, 76])[:, None]
    bands[:, ~west_of(40)] = np.array([71, 102, 62, 514, 262, 140])[:, None]
    row = {"path": write_raster(studio.folder / "black.tif", bands, S2_NAMES), "sensor": "sentinel-2", "time": DAY}
    hillside_m = 20 * np.maximum(20 - np.arange(48), 0)[:, None]
    water = mapped(row, dem=hillside_m, hand=0).layer(DAY)
    assert (water[20:] == WATER[20:]).all()
    assert not water[2:18].any()
