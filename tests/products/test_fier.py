import random
import tracemalloc
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest
import shapely
import xarray as xr
import zarr
from eofs.standard import Eof

from tests.support.cli import waterfuse
from tests.support.harness import Harness
from tests.support.scenes import SHAPE, north_of, west_of
from waterfuse.errors import SettingsError
from waterfuse.geo.area import Area
from waterfuse.pipeline.mapping.announce import announce
from waterfuse.pipeline.messages import CubeRequested
from waterfuse.products.fier import series, writers
from waterfuse.products.fier.export import Export
from waterfuse.products.fier.grid import CubeGrid
from waterfuse.products.fier.settings import CubeSettings
from waterfuse.products.items import Provenance
from waterfuse.products.layout import Slot
from waterfuse.runtime.configuration.stored import Setup
from waterfuse.simulation import demo
from waterfuse.simulation.sensors import write_season
from waterfuse.simulation.valley import Valley, stage_m

WET, DRY = np.ones(SHAPE, bool), np.zeros(SHAPE, bool)
LIVE = "area/fier/daily-fill3"


def catalog(path, **settings):
    harness = Harness(path, **{"fier": {"fill_limit": 3}} | settings)
    context = harness.pipeline
    harness.store_setup(Setup(settings=context.settings, areas=context.areas, extras=context.extras))
    return harness


def publish(harness, day, water, unknown=DRY):
    """Publish a day's maps as fusion would, and leave the cube's messages waiting."""
    context, area = harness.pipeline, harness.pipeline.areas[0]
    layer = np.where(unknown, 255, water).astype(np.uint8)
    for tile in area.tiles_under(area.outline):
        slot, part = Slot(area.id, day, tile.id), layer[tile.window.toslices()]
        layers = {"water": part, "source": np.where(part == 255, 255, 1).astype(np.uint8)}
        made = context.maps.publish(slot, tile, layers, Provenance(method="", settings=""), context.maps.read(slot))
        announce(slot, made, context)
    harness.bus.waiting = [each for each in harness.bus.waiting if each[0] in {"cube", "roll-up"}]


def settle(harness):
    harness.drain(holding={topic for topic, _ in harness.bus.waiting} - {"cube"})


def exported(harness, path, *options):
    status, printed = waterfuse("fier", harness.path, "--to", path, *options)
    assert status == 0, printed
    return xr.load_dataset(path), printed


def live(harness, folder=LIVE):
    """As docs/how-to/fier.md reads it."""
    cube = xr.concat([xr.open_zarr(each) for each in sorted((harness.path / folder).glob("*.zarr"))], "time", "minimal")
    cube = cube.sel(time=cube.coverage >= 0.99 * cube.coverage.max())
    return cube.water_fraction.where(cube.water_fraction.notnull().all("time"))


def days(cube):
    return [str(each)[:10] for each in cube.time.values]


@pytest.fixture
def harness(out):
    with catalog(out) as made:
        yield made


def test_gaps_are_filled_in_time_up_to_the_limit_and_never_as_dry():
    known = {"2024-02-28": [0, 10, 255, 255, 9], "2024-02-29": [255] * 4 + [70], "2024-03-03": [100, 255, 30, 255, 9]}
    known["2024-03-04"] = [50] * 5
    arrays = {day: np.array([values], np.uint8) for day, values in known.items()}
    found = series.filled("2024-02-29", arrays.get, np.ones((1, 5), bool), limit=3)
    assert found["water_fraction"].tolist() == [[25, 10, 30, 255, 70]]
    assert found["observed"].tolist() == [[0, 0, 0, 255, 1]]


@pytest.mark.parametrize("name", ["cube.nc", "cube.zarr"])
def test_sparse_dates_are_dropped_and_listed_and_missing_cells_never_move(harness, tmp_path, name):
    never_seen = ~west_of(58)
    publish(harness, "2024-08-01", DRY, never_seen)
    publish(harness, "2024-08-02", WET, never_seen | north_of(24))
    publish(harness, "2024-08-05", WET, never_seen)
    publish(harness, "2024-08-20", WET, north_of(24))
    cube, printed = exported(harness, tmp_path / name)
    fraction = cube.water_fraction
    assert (fraction.dims, fraction.encoding["dtype"], fraction.units) == (("time", "lat", "lon"), "uint8", "percent")
    assert list(cube.time.values) == [np.datetime64(f"2024-08-0{day}") for day in (1, 2, 5)]
    assert (cube.dropped_dates, "Dropped  2024-08-20 (" in printed) == ("2024-08-20", True)
    assert (fraction.isnull() == fraction[0].isnull()).all()
    assert fraction[:, :, -1].isnull().all()
    assert (fraction[:, 2, 2].values.tolist(), cube.observed[:, 2, 2].values.tolist()) == ([0, 25, 100], [1, 0, 1])
    assert (fraction[1, -2, 2], cube.observed[1, -2, 2]) == (100, 1)
    lenient, _ = exported(harness, tmp_path / name, "--min-coverage", 40, "--start", "2024-08-02")
    assert days(lenient) == ["2024-08-02", "2024-08-05", "2024-08-20"]
    assert (lenient.water_fraction.isnull() == lenient.water_fraction[-1].isnull()).all()


@pytest.mark.parametrize("resolution", [30, 45, 200])
def test_cells_lie_where_the_water_is_whatever_the_tiles(tmp_path, resolution):
    cubes = []
    for tile_size in (2048, 20):
        with catalog(tmp_path / str(tile_size), tile_size=tile_size) as made:
            publish(made, "2024-08-01", west_of(20))
            cubes.append(exported(made, tmp_path / "cube.nc", "--resolution", resolution)[0].water_fraction[0])
    xr.testing.assert_equal(*cubes)
    shore, half_a_cell = 105.373617, resolution / 108_700 / 2  # easting 540,600 of UTM zone 48
    row = cubes[0][len(cubes[0]) // 2].dropna("lon")
    expected = np.clip((shore - row.lon + half_a_cell) / (2 * half_a_cell), 0, 1) * 100
    assert np.abs(row - expected).max() <= 100 * 20 / resolution
    assert cubes[0][1:-1, 1:-1].notnull().all()


def test_a_monthly_cube_holds_the_share_of_observed_days(out, tmp_path):
    with catalog(out, fier={"step": "monthly"}) as made:
        for day, water in [(1, WET), (2, DRY), (3, DRY), (4, DRY)]:
            publish(made, f"2024-08-0{day}", water)
        made.drain(holding={"list", "measure", "latest"})
        cube, _ = exported(made, tmp_path / "cube.nc")
        assert (days(cube), cube.water_fraction[0, 5, 5]) == (["2024-08-01"], 25)
        xr.testing.assert_equal(live(made, "area/fier/monthly-fill1"), cube.water_fraction)


def test_a_cube_runs_on_across_the_antimeridian():
    grid = CubeGrid.of(Area.around("a", shapely.box(179.9, -17, 180.1, -16.9), 30, 2048, None), 1000)
    assert grid.longitudes[0] < 180 < grid.longitudes[-1]
    assert grid.inside.all()


def test_a_large_area_gets_cells_that_fit_a_function():
    area = Area.around("a", shapely.box(100, 10, 106, 16), 30, 2048, None)
    assert np.prod(CubeGrid.of(area, None).shape) <= 2048**2
    with pytest.raises(SettingsError, match=r"resolution of 32\d or more"):
        CubeGrid.of(area, 90)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--to", "c.tif"], "End --to in .nc or .zarr"),
        (["--to", "other.zarr"], "is not a waterfuse cube"),
        (["--to", "c.nc"], 'pip install "netCDF4'),
        (["--to", "c.zarr", "--resolution", 10], "finer than its maps"),
        (["--to", "c.zarr", "--resolution", 5000], "no cell of 5000 m fits"),
        (["--to", "c.zarr", "--start", "2024-09"], "no map lies between"),
        (["--to", "c.zarr", "--area", "x"], "no area 'x'"),
        (["--to", "c.zarr"], "no cell of 'area' was seen"),
    ],
)
def test_what_cannot_be_written_says_why(harness, tmp_path, monkeypatch, options, cause):
    publish(harness, "2024-08-01", DRY, unknown=WET)
    (tmp_path / "other.zarr").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(writers, "find_spec", lambda _: None)
    status, printed = waterfuse("fier", harness.path, *options)
    assert (status, cause in printed) == (2, True), printed


def test_memory_does_not_grow_with_the_dates(harness, tmp_path):
    publish(harness, "2024-08-01", west_of(20))
    area, maps = harness.pipeline.areas[0], [harness.pipeline.maps.read(Slot("area", "2024-08-01", "r000c000"))]
    export, peaks = Export(CubeGrid.of(area, 30), CubeSettings(), "", lambda _: maps, 99), []
    for count in (2, 2, 40):
        tracemalloc.start()
        export.write(tmp_path / "c.zarr", [str(date(2024, 1, 1) + timedelta(each)) for each in range(count)])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 38 * np.prod(export.grid.shape) / 2


def test_the_pipelines_cube_equals_the_export_in_any_order_and_across_a_new_year(out, tmp_path):
    maps = [("2023-12-30", DRY), ("2023-12-31", WET, north_of(24)), ("2024-01-02", DRY), ("2024-01-09", WET, WET)]
    shuffle = random.Random(0)
    with catalog(out, tile_size=40) as made:
        for each in [*shuffle.sample(maps, len(maps)), ("2024-01-02", west_of(30))]:
            publish(made, *each)
            waiting = [each for each in made.bus.waiting if each[0] == "cube"]
            for message in shuffle.choices(waiting, k=5):
                made.deliver(message)
        settle(made)
        cube, _ = exported(made, tmp_path / "cube.nc")
        xr.testing.assert_equal(live(made), cube.water_fraction)
        assert cube.water_fraction[:, 2, 2].values.tolist() == [0, 33, 100]


def test_a_worker_killed_at_any_write_is_made_good_by_redelivery(harness):
    publish(harness, "2024-08-01", DRY)
    publish(harness, "2024-08-02", DRY, north_of(24))
    settle(harness)
    killed, survives = True, 0
    while killed:
        publish(harness, "2024-08-01", WET if survives % 2 == 0 else DRY)
        killed = False
        for tile in ("r000c000", None):
            message = "cube", CubeRequested(area="area", period="2024-08-01", tile=tile).encode()
            killed |= not harness.deliver_until_write(message, survives)
            harness.deliver(message)
        stored = zarr.open_array(harness.path / LIVE / "2024.zarr/water_fraction", mode="r")
        assert stored[213:215, 2, 2].tolist() == [100 * (survives % 2 == 0)] * 2  # 1 and 2 August
        survives += 1
    assert survives > 5


@pytest.mark.parametrize("swaps_first", [0, 1, 2])
def test_a_slow_worker_never_leaves_an_older_map_in_the_cube(harness, swaps_first):
    publish(harness, "2024-08-01", DRY)
    settle(harness)
    publish(harness, "2024-08-01", WET)
    harness.deliver(("cube", CubeRequested(area="area", period="2024-08-01", tile="r000c000").encode()))
    swaps = Counter()

    def overtaken(name, _):
        swaps[name] += 1
        if name == "swap" and swaps[name] == swaps_first + 1:
            publish(harness, "2024-08-01", DRY)  # the same pixels as at first, which a content hash cannot tell apart
            settle(harness)

    harness.deliver(("cube", CubeRequested(area="area", period="2024-08-01").encode()), overtaken)
    assert live(harness).max() == 0


def test_a_new_day_costs_the_same_however_long_the_series_and_a_duplicate_writes_nothing(harness):
    def cost(day):
        calls = Counter()

        def count(name, arguments):
            calls[name] += 1
            calls["bytes"] += len(arguments[1]) if name == "swap" else 0

        for tile in ("r000c000", None):
            harness.deliver(("cube", CubeRequested(area="area", period=day, tile=tile).encode()), count)
        return calls

    costs = []
    for day in range(1, 17):
        publish(harness, f"2024-08-{day:02d}", west_of(20), north_of(10))
        costs.append(cost(f"2024-08-{day:02d}"))
    assert costs[15] == costs[7]
    assert set(+cost("2024-08-16")) == {"get", "scan", "read", "publish"}


def test_a_request_for_the_whole_area_catches_up(harness):
    publish(harness, "2024-08-01", WET)
    harness.bus.waiting = [("cube", CubeRequested(area="area").encode())]
    settle(harness)
    assert days(live(harness)) == ["2024-08-01"]


def test_the_first_mode_of_the_simulated_flood_follows_the_river(out, tmp_path):
    valley = Valley(shape=(150, 240))
    write_season(valley, tmp_path / "scenes")
    with catalog(out, **demo.settings(valley), fier={}) as made:
        made.announce(tmp_path / "scenes")
        made.drain(holding={"list", "measure", "latest", "roll-up"})
        cube = exported(made, tmp_path / "cube.nc")[0].water_fraction
        xr.testing.assert_equal(live(made, "simulated-river/fier/daily-fill15"), cube)
    first_mode = Eof(cube.values).pcs(npcs=1)[:, 0]
    assert abs(np.corrcoef(first_mode, [stage_m(date.fromisoformat(day)) for day in days(cube)])[0, 1]) >= 0.9
