"""A tile's border does not show in its map."""

import cv2
import numpy as np
import pytest

from tests.support.catalogs import Tree, run
from tests.support.scenes import north_of, west_of, write_raster
from waterfuse.methods.adaptive import method

pytestmark = pytest.mark.usefixtures("maps_only")

DAY = "2024-08-20"


def hills(shape, seed):
    return cv2.resize(np.random.default_rng(seed).normal(size=(8, 32)), shape[::-1], interpolation=cv2.INTER_CUBIC)


def test_tiles_that_learn_different_fits_agree_along_their_border(studio, tmp_path):
    shape, border = (128, 600), 300
    height, cloud = hills(shape, 0), hills(shape, 1) > 0
    risen = np.linspace(-0.8, 0.8, shape[1])  # since the SAR pass: the water fell in the west, and rose in the east
    listing = studio.listing(studio.sar("2024-08-15", height < 0), studio.optical(DAY, height < risen, cloud))
    for name, size in [("whole", 2048), ("tiled", border)]:
        run(tmp_path / name, listing, method="adaptive", tile_size=size, workers=1)
    whole, tiled = (Tree(tmp_path / name).layer(DAY) for name in ("whole", "tiled"))
    near = np.s_[:, border - 16 : border + 16]
    assert (whole != tiled)[near][cloud[near]].mean() <= 0.01


def test_cloud_in_the_margin_alone_leaves_no_word_of_a_fill(studio, out):
    rows = studio.sar(DAY, west_of(0)), studio.optical(DAY, west_of(0), cloud=west_of(8))
    run(out, studio.listing(*rows), method="adaptive", tile_size=48, workers=1)
    assert ["global SAR model" in item.read_text() for item in Tree(out).items(DAY)] == [True, False]


def test_dark_sand_that_was_never_wet_gains_no_water_along_a_border(studio, out):
    rows = [studio.sar(day, west_of(64)) for day in ("2024-07-15", "2024-07-27", "2024-08-08", DAY)]
    never = {"occurrence": str(write_raster(studio.folder / "never.tif", np.zeros((48, 64), np.float32)))}
    run(out, studio.listing(*rows), method="adaptive", tile_size=48, ancillary=never, workers=1)
    assert not (Tree(out).layer(DAY) == 1).any()


def test_layers_stored_with_no_margin_fuse_with_new_ones(studio, out, monkeypatch):
    water, cloud = west_of(40), north_of(20)
    with monkeypatch.context() as patch:
        patch.setattr(method, "MARGIN_PX", 0)
        run(out, studio.listing(studio.sar("2024-08-17", water)), method="adaptive", tile_size=32, workers=1)
    run(out, studio.listing(studio.optical(DAY, water, cloud)), method="adaptive", tile_size=32, workers=1)
    np.testing.assert_array_equal(Tree(out).layer(DAY, "age"), 3 * cloud)
    assert (Tree(out).layer(DAY) == water).mean() > 0.99
