"""The figures that adaptive is held to, on real scenes and on a simulated flood."""

import pytest

from benchmarks.accuracy_cases import MOVING_WATER, Bench
from benchmarks.real_ground import FLOODED, RealGround
from tests.support import stages
from tests.support.catalogs import Tree, iou, run
from waterfuse.simulation.valley import Valley


@pytest.fixture(scope="module", autouse=True)
def maps_and_alerts():
    with stages.maps_and(*stages.FIGURES):
        yield


@pytest.fixture(scope="module")
def bench(data, tmp_path_factory):
    return Bench(data, tmp_path_factory.mktemp("bench"), "adaptive")


def test_india_in_gaps_and_clear(bench):
    assert bench.india_gaps_iou() >= 0.78
    assert bench.india_clear().iou >= 0.945


def test_sar_alone(bench):
    assert bench.sar_pooled().iou >= 0.71
    assert bench.sar_alone("India", occurrence=0).iou >= bench.sar_alone("India").iou - 0.03


def test_sar_alone_has_no_seams(bench):
    assert bench.seams(None) == (0, 0)


def test_the_fill_has_few_seams(bench):
    assert bench.seams(50)[0] <= 0.01


def test_the_dry_plain_is_not_water_and_the_sea_is(data, tmp_path):
    plain, sea = (RealGround(data, tmp_path).opera(*each) for each in [("dry-plain", 0), ("sea", 100)])
    assert plain.shares(1)[3:].max() <= 0.05
    assert {each["certainty"] for each in plain.alerts()} <= {"possible"}
    assert sea.shares(1).min() >= 0.95


def test_farmland_under_wet_snow_raises_no_flood(data, tmp_path):
    record = RealGround(data, tmp_path).farmland(("sentinel-1", "sentinel-2"), "2017-11-14", "2017-12-17")
    assert record.shares(1).max() <= 0.05
    assert record.alerts() == []


def test_real_flood_water_on_farmland_is_found_for_ten_passes_and_told_at_once(data, tmp_path):
    record, days = RealGround(data, tmp_path).flooded_farmland("Sri-Lanka", "2018-05-01", passes_before=6)
    assert min(record.share(day, 1, FLOODED) for day in days) >= 0.85
    assert next((each["day"], each["certainty"]) for each in record.alerts()) == (days[0], "likely")


def test_the_black_lagoon_is_found(bench):
    lagoon, land = bench.lagoon_and_land()
    assert lagoon >= 0.9
    assert land < 0.01


@pytest.mark.parametrize("change", ["rising", "falling"])
def test_water_that_moved_since_the_sar_pass_is_filled_no_worse_than_by_the_paper(tmp_path, change):
    case = Valley((450, 720)), *MOVING_WATER[change][1], 50
    paper, ours = (Bench(tmp_path, tmp_path, name).simulated_gaps_iou(*case) for name in ("markert2024", "adaptive"))
    assert ours >= paper > 0


def test_landsat_and_sentinel_2_agree_on_a_reservoir(data, out):
    areas = [{"bbox": [-114.56, 51.86, -114.1, 52.16]}]
    run(out, data / "alberta/landsat", data / "alberta/sentinel2", areas=areas, method="adaptive")
    landsat, sentinel = (Tree(out).layer(day) for day in Tree(out).days())
    assert iou(landsat == 1, sentinel == 1, (landsat != 255) & (sentinel != 255)) >= 0.7
