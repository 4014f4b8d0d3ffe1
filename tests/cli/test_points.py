import json

import numpy as np
import pytest
from pyproj import Transformer

from tests.support.catalogs import run
from tests.support.cli import waterfuse
from tests.support.scenes import CRS, GRID, SHAPE, Studio, north_of, west_of, write_raster

pytestmark = pytest.mark.usefixtures("maps_only")

ROW, COLUMN = 40, 50


def at(row, column):
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(*GRID @ (column + 0.5, row + 0.5))
    return "--at", f"{lon},{lat}"


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    """At one pixel SAR has an index of 40, 60 and 80, and optical 100, 0 and then cloud. Row 0 is never seen."""
    studio, out = Studio(tmp_path_factory.mktemp("scenes")), tmp_path_factory.mktemp("out")
    seen, rows = ~north_of(1), []
    for day, index in [(1, 40), (2, 60), (3, 80)]:
        vv = np.where(west_of(5), -22, -12).astype(np.float32)
        vv[ROW, COLUMN], vv[0] = -12 - index / 10, np.nan
        path = write_raster(studio.folder / f"{day}.tif", [vv, vv - 6], ("VV", "VH"))
        rows.append({"path": path, "sensor": "sentinel-1", "time": f"2024-08-0{day}"})
    for day, water, cloud in [(4, west_of(60), False), (5, west_of(5), False), (6, west_of(5), ~north_of(30))]:
        rows.append(studio.optical(f"2024-08-0{day}", water, cloud, valid=seen))
    run(out, studio.listing(*rows), method="markert2018", tile_size=SHAPE[1] // 2)
    return out


def test_the_series_is_merged_and_a_filled_day_is_not_counted_twice(catalog):
    code, text = waterfuse("points", catalog, *at(ROW, COLUMN), *at(ROW, COLUMN - 1), *at(5, 2), "--json")
    first, beside, lake = json.loads(text)["points"]
    assert (code, json.loads(text)["layer"]) == (0, "index")
    assert [each["value"] for each in first["readings"]] == [40, 60, 80, 100, 0, 80]
    assert first["readings"][-1] == {"day": "2024-08-06", "value": 80, "source": "sar", "age_days": 3}
    figures = {name: tuple(each.values()) for name, each in first["variation"].items()}
    assert figures == {
        "optical": pytest.approx((2, 50, 2**0.5)),
        "sar": pytest.approx((3, 60, 20 / 60)),
        "merged": pytest.approx((5, 56, 1480**0.5 / 56)),
    }
    assert beside["variation"]["sar"] == {"days": 3, "mean": 0, "coefficient_of_variation": None}
    assert lake["variation"]["merged"] == {"days": 6, "mean": 100, "coefficient_of_variation": 0}


def test_any_layer_is_printed_and_a_point_never_seen_has_no_values(catalog):
    code, text = waterfuse("points", catalog, *at(ROW, COLUMN), *at(0, 9), "--layer", "water")
    lines = [line.split() for line in text.splitlines()]
    assert code == 0
    assert ["2024-08-01", "sar", "0", "0"] in lines
    assert ["merged", "5", "0.60", "0.91"] in lines
    assert text.endswith("No map has a value of water there.\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--at", "105.4"], "is no point"),
        (["--at", "east,north"], "is no point"),
        (["--at", "nan,12"], "is no point"),
        (["--at", "12.47,105.38"], "longitude,latitude"),
        (["--at", "-114.3,52"], "outside every area"),
        ([*at(5, 5), "--layer", "dswe"], "no layer 'dswe'. Give --layer one of age,"),
    ],
)
def test_a_bad_point_or_layer_is_explained(arguments, cause, catalog):
    code, text = waterfuse("points", catalog, *arguments)
    assert code == 2
    assert cause in text


def test_a_point_is_found_beyond_180_degrees_and_other_methods_give_their_probability(studio, out):
    grid = {"crs": "EPSG:32760", "transform": GRID @ GRID.translation(9270, -224_000)}  # Fiji
    run(out, studio.listing(studio.optical("2024-08-20", west_of(999), **grid)))
    lon, lat = Transformer.from_crs(32760, 4326, always_xy=True).transform(*grid["transform"] @ (62, 5))
    assert lon < 0
    report = json.loads(waterfuse("points", out, "--at", f"{lon},{lat}", "--json")[1])
    assert (report["layer"], report["points"][0]["readings"][0]["value"]) == ("probability", 86)
