import numpy as np
import pytest

from tests.support.catalogs import Tree
from tests.support.harness import Harness
from tests.support.scenes import SHAPE, west_of, write_raster
from waterfuse.reference import drainage

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-20"
ROWS, COLUMNS = np.indices(SHAPE)
# A valley along column 32 that falls to the south. Its sides rise 2 m a pixel, which is 4°.
VALLEY_M = (2 * np.abs(COLUMNS - 32) + 0.01 * (48 - ROWS)).astype(np.float32)


def dark_everywhere(studio, out, elevation_m, **settings):
    ancillary = {"dem": str(write_raster(studio.folder / "dem.tif", elevation_m))}
    with Harness(out, method="adaptive", ancillary=ancillary, **settings) as harness:
        harness.feed(studio.listing(studio.sar(DAY, west_of(64))))
    return Tree(out)


def test_hand_from_a_dem_rules_out_the_valley_sides_in_any_tiling(studio, out):
    water = dark_everywhere(studio, out, VALLEY_M, tile_size=32).layer(DAY)
    np.testing.assert_array_equal(water[10:16, 1:-1], (np.abs(COLUMNS - 32) <= 7)[10:16, 1:-1])
    assert len(list(out.glob(".waterfuse/hand/*/*"))) == 1


def test_without_the_library_only_steep_ground_is_ruled_out_and_the_map_says_so(studio, out, monkeypatch):
    monkeypatch.setattr(drainage, "find_spec", lambda _: None)
    tree = dark_everywhere(studio, out, (10 * np.maximum(COLUMNS - 40, 0)).astype(np.float32))
    np.testing.assert_array_equal(tree.layer(DAY), west_of(42))
    assert 'pip install "pyflwdir' in tree.facts(DAY)["fallbacks"][0]
