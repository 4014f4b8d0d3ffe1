"""Radar at its noise floor."""

import numpy as np
import pytest

from tests.support.chips import DAY
from tests.support.scenes import backscatter_db, west_of
from waterfuse.science.sar.backscatter import mend_edges

pytestmark = pytest.mark.usefixtures("maps_only")


def speckled_db(mean_db, shape):
    return np.float32(mean_db + 10 * np.log10(np.random.default_rng(0).gamma(4.4, 1 / 4.4, shape)))


@pytest.mark.parametrize(("rim_db", "width_px"), [(-44, 30), (-38, 30), (-42, 3)])
def test_a_dark_rim_is_blanked_and_the_land_beside_it_is_not(rim_db, width_px):
    vv, vh = bands = backscatter_db(west_of(0))
    bands[..., :5], bands[..., 5 : 5 + width_px] = np.nan, speckled_db(rim_db, (2, 48, width_px))
    mend_edges(vv, vh)
    np.testing.assert_array_equal(np.isnan(vv), west_of(5 + width_px))


def test_calm_sea_is_no_rim():
    vv, vh = speckled_db(-30, (2, 200, 200))
    mend_edges(vv, vh)
    assert not np.isnan(vv).any()


def test_a_wide_hole_in_vh_over_bright_land_is_not_made_up():
    vv, vh = backscatter_db(west_of(0))
    vh[:, :30] = np.nan
    mend_edges(vv, vh)
    assert np.isnan(vh[:, :26]).all()


@pytest.mark.parametrize("clipped_to", [0, -1e-4])
def test_water_whose_vh_was_clipped_is_still_mapped(clipped_to, sar, sar_probability, mapped, tmp_path):
    power = 10 ** (sar.bands / 10)
    power[1, sar.bands[1] < -26] = clipped_to
    water = mapped({"path": sar.but(bands=power).save(tmp_path / "s1.tif")}).layer(DAY)
    assert (power[1] <= 0).mean() > 0.15
    assert (water == (sar_probability >= 50)).mean() > 0.97


def test_a_rim_is_unknown_on_the_map(sar, mapped, tmp_path):
    bands = sar.bands.copy()
    bands[..., :20] = speckled_db(-42, (2, bands.shape[1], 20))
    water = mapped({"path": sar.but(bands=bands).save(tmp_path / "s1.tif")}).layer(DAY)
    assert (water[:, :20] == 255).all()
    assert (water[:, 23:] != 255).all()
