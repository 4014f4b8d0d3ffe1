"""What is said when maps go, come back or are made again. A column is 5 km²; a flood is severe from 29."""

from tests.alerts.test_episodes import episodes
from waterfuse.pipeline.publishing.forget import forget_grid


def test_a_flood_is_cancelled_when_its_map_goes_and_stands_again_when_it_returns(basin):
    assert basin.map("08-10", "FF") == ["begun!"]
    assert basin.unmap("08-10") == ["cancelled!"]
    assert episodes(basin) == []
    assert basin.map("08-10", "FF") == ["begun!"]


def test_what_rested_on_one_of_several_maps_is_corrected(basin):
    for day, columns in [("08-10", "F" * 8), ("08-11", "FF"), ("08-12", "")]:
        basin.map(day, columns)
    assert basin.unmap("08-10") == ["corrected!"]
    assert (basin.alerts[-1]["severity"], basin.alerts[-1]["began"]) == ("moderate", "2024-08-11")


def test_an_all_clear_is_taken_back_when_its_map_goes(basin):
    basin.map("08-01", "FF")
    assert basin.map("08-20", "") == ["ended!"]
    assert basin.unmap("08-20") == ["corrected!"]
    assert basin.map("08-20", "") == ["ended!"]


def test_the_amount_is_corrected_when_one_tile_goes(new_basin):
    basin = new_basin(tiled=True)
    basin.map("08-10", "." * 14 + "FFFFF")
    assert basin.unmap("08-10", tiles=[1]) == ["corrected!"]
    assert round(basin.alerts[-1]["km2"]) == 10


def test_a_flood_does_not_outlive_the_scene_that_showed_it_behind_anothers_cloud(basin):
    basin.map("08-10", "FF")
    basin.facts = {"inputs": ()}
    assert basin.map("08-10", "??") == ["cancelled!"]


def test_maps_that_are_made_again_long_after_wake_nobody(basin):
    for day, columns in [("08-10", "FF"), ("08-12", "")]:
        basin.map(day, columns)
    basin.facts = {"settings": "other"}
    assert basin.map("08-10", "FF", today="12-01") == []
    again = [("08-10", "F" * 8), ("08-12", "FF"), ("08-14", ""), ("09-01", "FF")]
    said = [basin.map(day, columns, today="12-01") for day, columns in again]
    assert said == [["escalated"], ["corrected"], ["ended"], ["begun"]]


def test_a_new_grid_says_nothing_again_while_its_tiles_come_in(new_basin):
    basin, maps = new_basin(tiled=True), [("08-10", "FF"), ("08-11", ""), ("08-12", "FF")]
    for day, columns in maps:
        basin.map(day, columns)
    told = episodes(basin)
    for day, _ in maps:
        basin.take_away(day)
    forget_grid(basin.area.id, basin.pipeline)
    basin.drain()
    said = [basin.map(day, columns, tiles=[tile], today="08-13") for tile in (1, 0) for day, columns in maps]
    assert (said, len(basin.alerts), episodes(basin)) == ([[]] * 6, 3, told)
    assert basin.unmap("08-12") == ["cancelled!"]


def test_the_people_of_a_tile_without_maps_are_not_counted(new_basin):
    basin, fresh = new_basin(tiled=True), new_basin(tiled=True)
    for each in (basin, fresh):
        each.settle([10] * 20)
        each.map("08-10", "FF", tiles=[0])
    basin.map("09-10", "FF", tiles=[1])
    assert basin.json("series/2024-08.json") != fresh.json("series/2024-08.json")
    basin.unmap("09-10", tiles=[1])
    assert basin.json("series/2024-08.json") == fresh.json("series/2024-08.json")
