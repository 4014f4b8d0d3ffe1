"""Scenes that the first release scored are scored again only if they are now read otherwise."""

import numpy as np
import pytest

from tests.support.catalogs import Tree, run
from tests.support.scenes import S2_NAMES, reflectance, west_of, write_list, write_raster
from waterfuse.pipeline.intake import judging
from waterfuse.scenes.reading import inspection
from waterfuse.scenes.scene import Calibration
from waterfuse.values import digest

DAY, LAKE = "2024-08-12", west_of(24)


@pytest.mark.parametrize(("added", "revisions"), [(0, 1), (1000, 2)])
def test_only_a_scene_that_was_misread_is_scored_again(added, revisions, tmp_path, out, monkeypatch):
    path = write_raster(tmp_path / "s.tif", reflectance(LAKE) + np.uint16(added), S2_NAMES)
    listing = write_list(tmp_path / "list.csv", [{"path": path, "sensor": "S2", "time": DAY}])
    with monkeypatch.context() as first:  # its fingerprint had no version, and it took a stack to have no offset
        first.setattr(judging, "digest", lambda *parts: digest(*parts[:4]))
        first.setattr(inspection, "_settled", lambda scene, *_: scene.replace(calibration=Calibration()))
        run(out, listing, workers=1)
    for _ in range(2):
        run(out, listing, workers=1)
    assert Tree(out).facts(DAY)["revision"] == revisions
    np.testing.assert_array_equal(Tree(out).layer(DAY), LAKE)
