import json
import math

import pytest
import shapely

from benchmarks import work as benchmark
from tests.support.cli import waterfuse
from waterfuse.costs.coverage import Coverage, Ground
from waterfuse.costs.month import estimate_month, rounded
from waterfuse.costs.rates import Rates
from waterfuse.costs.work import Measured, SensorWork, Work
from waterfuse.geo.area import Area
from waterfuse.scenes.scene import Sensor
from waterfuse.settings import Settings

TILE_KM2 = 61.44**2
LANDSAT = Settings(feeds=[{"source": "usgs"}])


def estimated(*arguments):
    status, printed = waterfuse("estimate", "--json", *arguments)
    assert status == 0, printed
    return json.loads(printed)


def month_of(ground, /, **parts):
    """The lines for Landsat alone, if its work were only the given parts."""
    unit = SensorWork(**dict.fromkeys(SensorWork.model_fields, Work()) | parts)
    measured = Measured(processor="", tile_size=2048, resolution_m=30, sensors={Sensor.LANDSAT: unit})
    return {line.item: line for line in estimate_month([ground], LANDSAT, Rates.load(), measured).lines}


def added_by(ground, item, /, **parts):
    return month_of(ground, **parts)[item].amount - month_of(ground)[item].amount


def test_a_point_is_seen_every_eight_days_by_landsat_and_twice_as_often_at_60_degrees():
    # 30.44 / 8 passes on its own track, and the tracks, 172 km apart, overlap by 13 km.
    at = {latitude: Coverage.of(Ground(1e-6, latitude, 1, 1e-3, 30), Sensor.LANDSAT, 8) for latitude in (0, -60)}
    assert at[0].scenes == pytest.approx(3.805 * 185 / 172, rel=1e-3)
    assert at[-60].scenes == pytest.approx(2 * at[0].scenes)


def test_an_area_is_measured_on_the_ellipsoid_and_by_its_own_tiles():
    # A square degree on the equator is 111.32 by 110.57 km: four tiles of 61 km. Its hole counts for nothing.
    holed = shapely.box(104, -0.5, 105, 0.5).difference(shapely.box(104.25, -0.25, 104.75, 0.25))
    ground = Ground.of(Area.around("a", holed, 30, 2048, None))
    assert (ground.tiles, ground.km2) == (4, pytest.approx(0.75 * 111.32 * 110.57, rel=1e-3))
    across_180 = estimated("--bbox", "179.5,-0.5,-179.5,0.5")
    assert across_180["km2"] == pytest.approx(111.32 * 110.57, rel=1e-3)


def test_each_part_of_the_work_grows_with_its_own_thing():
    ground = Ground(km2=4 * TILE_KM2, latitude=0, tiles=4, pixels=4 * 2048**2, resolution_m=30)
    passes = 4.092
    scenes = passes * (1 + 122.88 / 161) * (1 + 122.88 / 185)
    tasks = 4 * passes * (1 + 61.44 / 161) * (1 + 61.44 / 185)
    one = Work(index_writes=1)
    expected = {"scene": scenes, "tile": tasks, "doubling": tasks, "ground": 4 * passes, "pixels": tasks}
    found = {part: added_by(ground, "Firestore writes", **{part: one}) for part in expected}
    assert found == pytest.approx(expected, rel=1e-3)
    wide = Ground.of_size(256 * TILE_KM2 - 1, 0, 30, 2048)
    assert added_by(wide, "Firestore writes", doubling=one) == pytest.approx(4 * 64 * tasks, rel=1e-3)

    # 10 s of CPU at 1.5 times slower, and 20 storage requests of 0.05 s, on 2 GiB.
    busy = Work(cpu_s=10, storage_reads=20)
    assert added_by(ground, "GiB seconds", tile=busy) == pytest.approx(2 * 16 * tasks, rel=1e-3)
    # One revision of each pass's map stays for 12 months, and the others for 17.5 days. SAR stays over a year.
    stored = added_by(ground, "GiB stored after 12 months", pixels=Work(map_bytes=2**30, sar_bytes=2**30))
    assert stored == pytest.approx(12 * 4 * passes + (tasks - 4 * passes) * 17.5 / 30.44 + 12 * tasks, rel=1e-3)


def test_edited_prices_change_the_cost_and_the_rest_keep_their_defaults(tmp_path):
    path = tmp_path / "prices.toml"
    assert waterfuse("estimate", "--write-prices", path)[0] == 0
    usual = estimated("--km2", 5000)
    assert estimated("--km2", 5000, "--prices", path) == usual
    path.write_text("[prices]\nvcpu_second = 0.000048\n")
    [seconds] = [line["amount"] for line in usual["lines"] if line["item"] == "vCPU seconds"]
    assert estimated("--km2", 5000, "--prices", path)["total"] == pytest.approx(usual["total"] + seconds * 0.000024)
    status, printed = waterfuse("estimate", "--write-prices", path)
    assert (status, "there already" in printed, "0.000048" in path.read_text()) == (2, True, True)


def test_the_settings_give_the_areas_the_sensors_and_earth_engines_limit(tmp_path):
    (tmp_path / "settings.toml").write_text(
        'feeds = [{ source = "earth-engine" }]\n'
        'areas = [{ name = "a", bbox = [10, 45, 10.1, 45.1] }, { name = "b", bbox = [11, 45, 11.1, 45.1] }]\n'
    )
    month = estimated("--config", tmp_path / "settings.toml")
    assert (month["areas"], month["tiles"], set(month["scenes"])) == (2, 2, {"sentinel-1", "landsat"})
    assert "40 Earth Engine requests at once" in month["limits"]


def test_all_land_is_split_into_areas_and_is_said_to_be_over_the_default_limits():
    status, printed = waterfuse("estimate", "--km2", "149e6", "--latitude", "35")
    assert status == 0
    assert f"149 area(s) and {149 * math.ceil(1000 / 61.44) ** 2:,} tile(s)" in printed
    assert "Over limit: 3 polling instances" in printed
    assert "Over limit" not in waterfuse("estimate", "--km2", "400")[1]


@pytest.mark.parametrize(
    ("arguments", "prices", "said"),
    [
        ("", "", "either an area"),
        ("--km2 5 --bbox 1,2,3,4", "", "either an area"),
        ("--bbox 1,2,3,4 --latitude 3", "", "goes with --km2"),
        ("--km2 0", "", "--km2 must be"),
        ("--km2 nan", "", "--km2 must be"),
        ("--km2 5 --latitude 104", "", "-90 to 90"),
        ("--km2 5", "[prices]\nvcpu_seconds = 1", "vcpu_seconds"),
        ("--km2 5", "[prices]\negress_gib = -1", "egress_gib"),
        ("--km2 5", "[revisit_days]\nlandsat = 0", "landsat"),
        ("--km2 5", "[prices", "prices.toml"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, prices, said, tmp_path):
    (tmp_path / "prices.toml").write_text(prices)
    status, printed = waterfuse("estimate", *arguments.split(), "--prices", tmp_path / "prices.toml")
    assert (status, said in printed) == (2, True), printed


def test_figures_are_shown_to_two_places_without_exponents():
    assert [rounded(each) for each in (0, 0.000456, 1, 10, 1234, 9.96e8)] == [
        *("0", "0.00046", "1", "10", "1,200", "1,000,000,000")
    ]


def test_the_docs_hold_todays_tables():
    page = benchmark.DOCS.read_text(encoding="utf-8")
    assert all(table in page for table in benchmark.tables(Measured.load()).values()), "benchmarks.work --docs-only"


def test_the_benchmark_still_counts_a_scenes_work(monkeypatch):
    monkeypatch.setattr(benchmark, "MONTH_DAYS", 4)  # one scene of each sensor
    for sensor, steps in benchmark.run(16, 1, benchmark.NONE).items():
        score, is_sar = steps["score"], sensor is Sensor.SENTINEL_1
        assert (score.storage_writes, score.sar_bytes > 0, score.optical_bytes > 0) == (1, is_sar, not is_sar)
        assert steps["ingest"].index_writes == 2  # the scene, and its one task
        assert steps["rest"].map_bytes > 0
