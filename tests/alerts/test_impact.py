"""People and land under a flood: in the series, in alerts, and as a rule's unit."""

import csv
import itertools
import json
import shutil

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer
from scipy.ndimage import gaussian_filter

from tests.support import stages
from tests.support.catalogs import Tree, run
from tests.support.harness import AREA
from tests.support.mirror import write_mirror
from tests.support.scenes import CRS, GRID, SHAPE, north_of, west_of, write_raster
from waterfuse.alerts.settings import Rule
from waterfuse.pipeline.publishing.alerting import idle_rules

IMPACT = ["people_flooded", "cropland_flooded_km2", "built_flooded_km2", "people_unseen"]
PEOPLE = {"kind": "flood", "unit": "people", "levels": {"moderate": 500, "severe": 2000}}
TOWN = [10, 10, 1000, 2000, *[10] * 16]
ROWS, COLUMNS = np.indices(SHAPE)
FLOOD = np.hypot(ROWS - 30, COLUMNS - 33) < 17  # across the corner of four tiles of 32 pixels


def table(folder, stem="2024-08"):
    [path] = folder.glob(f"**/series/{stem}.csv")
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def cells(row, keys=IMPACT):
    return [round(float(row[key]), 3) if row[key] else None for key in keys]


def share_under(mask, path, steps):
    """Of each cell of a layer, by points spread over it; and the cells' values and km²."""
    with rasterio.open(path) as layer:
        rows, columns = np.indices(np.multiply(layer.shape, steps))
        x, y = layer.transform @ ((columns + 0.5) / steps, (rows + 0.5) / steps)
        column, row = np.floor(~GRID @ Transformer.from_crs(layer.crs, CRS, always_xy=True).transform(x, y)).astype(int)
        inside = (row >= 0) & (row < SHAPE[0]) & (column >= 0) & (column < SHAPE[1])
        under = inside & mask[row * inside, column * inside]
        side_km = layer.res[0] * np.array(
            [110.63, 108.71] if layer.crs.is_geographic else [1e-3 / 0.9996] * 2
        )  # 12.5°N
        return under.reshape(layer.height, steps, layer.width, steps).mean((1, 3)), layer.read(1), side_km.prod()


@pytest.mark.parametrize("grids", ["as the public layers", "in step with the map"])
@stages.maps_and(*stages.FIGURES)
def test_counts_are_within_1_percent_of_those_on_the_layers_own_grids_and_follow_a_late_layer(
    studio, out, tmp_path, grids
):
    random = np.random.default_rng(14)
    if grids == "as the public layers":
        corner, crs = Affine.translation(105.36, 12.49), "EPSG:4326"
        fine, coarse = (corner @ Affine.scale(1 / each, -1 / each) for each in (12_000, 1200))
        cover = np.select(
            [(field := gaussian_filter(random.normal(size=(360, 360)), 2)) > 0.04, field < -0.1], [40, 50], 30
        )
    else:
        crs, fine, coarse = CRS, GRID @ Affine.scale(1 / 3), GRID @ Affine.scale(10 / 3)
        cover = np.tile([40, 30, 30, 30, 30, 50], (360, 60))  # neither is any pixel's commonest class, or its centre
    layers = {
        "land_cover": write_raster(tmp_path / "cover.tif", cover.astype(np.uint8), transform=fine, crs=crs),
        "population": write_raster(
            tmp_path / "people.tif", random.lognormal(2, 1.5, (36, 36)), transform=coarse, crs=crs
        ),
    }
    usual = {"occurrence": str(write_raster(tmp_path / "usual.tif", np.zeros(SHAPE, np.uint8)))}
    run(
        out,
        studio.listing(studio.optical("2024-08-10", FLOOD, north_of(18))),
        areas=[AREA],
        tile_size=32,
        ancillary=usual,
    )
    assert cells(table(out)[0]) == [None] * 4

    late = studio.listing(studio.optical("2024-08-20", west_of(0)))
    run(out, late, ancillary=usual | {name: str(path) for name, path in layers.items()})
    flood = Tree(out).layer("2024-08-10", "flood")
    assert min((flood == 1).sum(), (flood == 255).sum()) > 700
    flooded, codes, km2 = share_under(flood == 1, layers["land_cover"], 3)
    people = [(np.multiply(*share_under(flood == each, layers["population"], 24)[:2])).sum() for each in (1, 255)]
    expected = [people[0], flooded[codes == 40].sum() * km2, flooded[codes == 50].sum() * km2, people[1]]
    first, second = table(out)
    assert [float(first[key]) for key in IMPACT] == pytest.approx(expected, rel=0.01)
    assert cells(second) == [0] * 4
    [month] = table(out, "2024-monthly")
    assert (month["flood_peak_day"], month["flood_peak_km2"], month["flood_days"]) == (
        "2024-08-10",
        first["flood_min_km2"],
        "1",
    )
    assert cells(month) == cells(first)
    assert np.array_equal(Tree(out).layer("2024-08", "flooded"), flood == 1)


def test_a_mirror_fills_in_where_the_users_land_cover_ends(studio, out, tmp_path):
    mirror = write_mirror(tmp_path / "mirror", occurrence=0, land_cover=40, population=8)
    own = write_raster(tmp_path / "cover.tif", np.full((48, 10), 50, np.uint8))
    listing = studio.listing(studio.optical("2024-08-10", west_of(40)))
    run(out, listing, reference=str(mirror), ancillary={"land_cover": str(own)})
    column_km2, cell_km2 = 48 * 0.03**2, 110.63 * 108.71 / 1200**2
    expected = [40 * column_km2 / cell_km2 * 8, 30 * column_km2, 10 * column_km2, 0]
    assert cells(table(out)[0]) == pytest.approx(expected, rel=0.005)


def test_the_unseen_are_under_cloud_where_radar_is_blind_and_in_tiles_with_no_map_in_any_order(new_basin):
    maps = [("07-30", "FF?b", [0]), ("08-02", "." * 19 + "F", [1]), ("08-05", "F", [0, 1])]
    for order in itertools.islice(itertools.permutations(maps), 0, None, 2):
        basin = new_basin(tiled=True, rules=[])
        basin.settle(TOWN)
        for day, columns, tiles in order:
            basin.map(day, columns, tiles)
        assert [cells(row) for stem in ("2024-07", "2024-08") for row in table(basin.folder, stem)] == [
            [20, 5, 0, 3040],
            [10, 2.5, 0, 3140],
            [10, 2.5, 0, 0],
        ]


def test_nothing_is_0_for_want_of_a_layer_or_of_the_usual_extent(basin):
    basin.settle([*TOWN[:10], *[np.nan] * 10])
    basin.map("08-01", "." * 12 + "FF")
    basin.map("08-02", "..F" + "." * 9 + "FF")
    basin.map("08-03", "..w", flood=False)
    shutil.rmtree(next(basin.path.glob(".waterfuse/**/reference")))
    basin.map("08-04", "..F")
    keys = ["people_flooded", "people_unseen", "population_share", "cropland_flooded_km2"]
    assert [cells(row, keys) for row in table(basin.folder)] == [
        [None, None, 0.5, 5],
        [1000, None, 0.5, 7.5],
        [None, 1000, 0.5, None],
        [None] * 4,
    ]
    assert "Population is known for only 50% of the zone." in basin.alerts[0]["description"]
    assert "people" not in basin.alerts[0]["description"]


def test_an_alert_carries_the_figures_in_json_cap_and_words(basin):
    basin.settle(TOWN)
    basin.map("08-10", ".FFb")
    [alert] = basin.alerts
    assert [alert[key] for key in IMPACT] == pytest.approx([1010, 5, 0, 2000])
    assert "The flood covers the homes of 1,010 people and 5 km² of cropland." in alert["description"]
    assert "It could not be seen whether 2,000 people more are flooded." in alert["description"]
    cap = "".join(next(basin.folder.glob("alerts/2024/*.xml")).read_text("utf-8").split())
    assert "<valueName>people_flooded</valueName><value>1010.0</value>" in cap


def test_a_rule_in_people_passes_over_empty_ground_and_is_not_ended_by_blind_radar(new_basin):
    basin = new_basin(rules=[PEOPLE])
    basin.settle(TOWN)
    assert basin.map("08-01", "....FFFFFFFFFFFF") == []
    assert basin.map("08-02", "..U") == ["begun!"]
    assert basin.map("08-03", "..FF") == ["escalated!"]
    assert basin.map("08-05", "--bb") == []
    assert basin.map("08-06", "..?.") == []
    assert basin.map("08-08", "F") == ["ended!"]
    possible, severe, _ = basin.alerts
    assert (possible["certainty"], possible["people_flooded"], possible["km2"]) == ("possible", 1000, pytest.approx(5))
    assert (severe["headline"], severe["threshold_people"]) == ("Flood in Basin is now severe: 3,000 people", 2000)
    assert "3,000 people living on 10 km² of flooded ground; over 2,000 is severe" in severe["description"]
    assert idle_rules(basin.pipeline) == []


def test_a_town_that_only_radar_passes_over_is_given_up_with_no_all_clear(new_basin):
    basin = new_basin(rules=[PEOPLE])
    basin.settle(TOWN)
    basin.map("08-03", "..FF")
    assert basin.map("09-10", "--bb") == ["cancelled!"]
    assert (basin.alerts[-1]["lost"], "no all-clear" in basin.alerts[-1]["description"]) == (True, True)


def test_a_rule_in_people_says_what_it_lacks_and_fires_when_that_comes(new_basin):
    basin = new_basin(rules=[PEOPLE])
    assert basin.map("08-03", "..ww", flood=False) == []
    assert ["--population" in each for each in idle_rules(basin.pipeline)] == [True, False]
    basin.settle(TOWN)
    assert basin.map("08-03", "..FF") == ["begun!"]


@pytest.mark.parametrize(("change", "cause"), [({"kind": "rise"}, "only a flood"), ({"min_km2": 1}, "no min_km2")])
def test_people_are_a_unit_of_floods_alone(change, cause):
    with pytest.raises(ValueError, match=cause):
        Rule.model_validate_json(json.dumps(PEOPLE | change))
