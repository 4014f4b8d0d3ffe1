"""The steps that each method gives for a pixel end in the class that its map has. A rule with no words fails here."""

from datetime import UTC, datetime, timedelta
from importlib import import_module
from itertools import product

import cv2
import numpy as np
import pytest

from tests.support.scenes import DRY_REFLECTANCE, WET_REFLECTANCE
from waterfuse.methods.base import Evidence, Pass
from waterfuse.methods.steps import Case
from waterfuse.methods.witness import watching
from waterfuse.scenes.scene import Sensor
from waterfuse.science.maps import Caution
from waterfuse.science.scoring import Subject
from waterfuse.science.views import View
from waterfuse.settings import Settings

FIELDS, FIELD_PX = 20, 10
SHAPE = (FIELDS * FIELD_PX,) * 2
PIXELS = list(product(range(0, SHAPE[0], 5), repeat=2))
NOW = datetime(2024, 8, 20, 5, tzinfo=UTC)
# Crops, bare soil, sand, smooth sand, and water that is calm or windy. Then the same in reflectance, with a dark river,
# glint, snow and black water.
BACKSCATTER_DB = [(-8, -14), (-13, -22), (-17, -24), (-19, -25), (-22, -29), (-11, -24)]
SPECTRA = [*[DRY_REFLECTANCE] * 4, WET_REFLECTANCE, WET_REFLECTANCE]
ODD_SPECTRA = [
    (180, 220, 200, 300, 530, 350),
    (900, 1000, 900, 950, 1000, 980),
    (8000, 8000, 7800, 7000, 600, 500),
    (82, 126, 96, 64, 104, 76),
]


def patchwork(method, optical_today):
    """Fields of every kind, some of which change from scene to scene, on terrain of every kind."""
    random = np.random.default_rng(1)

    def fields(choices):
        chosen = random.choice(np.float32(choices), (FIELDS, FIELDS))
        return cv2.resize(chosen, SHAPE, interpolation=cv2.INTER_NEAREST)

    def sometimes(share):
        return fields(np.arange(100)) < 100 * share

    ground, blind = fields(range(6)), sometimes(0.15)

    def scene(sensor, age_days):
        kind = np.where(sometimes(0.1 if age_days > 2 else 0.3), fields(range(6)), ground).astype(int)
        if sensor is Sensor.SENTINEL_1:
            values = np.float32(BACKSCATTER_DB)[kind] + random.normal(0, 1.5, (*SHAPE, 2))
            hidden = blind if age_days > 2 else sometimes(0.05)
        else:
            kind = np.where(sometimes(0.3), fields(range(6, 10)), kind).astype(int)
            values, hidden = np.float32([*SPECTRA, *ODD_SPECTRA])[kind], sometimes(0.4)
        bands = {
            name: np.where(hidden, np.nan, values[..., n]).astype(np.float32) for n, name in enumerate(sensor.bands)
        }
        statistics = method.survey(Subject(sensor.source, sensor, 30, {}), iter([bands]))
        layers = method.scorer(Subject(sensor.source, sensor, 30, statistics)).kernel(bands)
        layers = {name: np.where(hidden, np.float32(np.nan), layer) for name, layer in layers.items()}
        view = View(layers, hidden & (sensor is not Sensor.SENTINEL_1))
        return Pass(sensor.source, sensor, age_days, NOW - timedelta(age_days), lambda: view)

    passes = [scene(Sensor.SENTINEL_2, 0)] if optical_today else []
    passes += [scene(Sensor.SENTINEL_1, 0), scene(Sensor.LANDSAT, 5)]
    passes += [scene(Sensor.SENTINEL_1, age) for age in (12, 24, 36, 48) if age <= method.reach_days[0]]
    occurrence = fields([0, 0, 20, 90, np.nan])
    layers = {"occurrence": occurrence, "own_occurrence": occurrence, "dem": fields([0, 0, 0, 40])}
    layers |= {"slope": fields([0] * 6 + [30]), "hand": fields([0] * 6 + [50])}
    return Evidence(SHAPE, 30, (105, 12), method.select(passes), layers.get)


ADAPTIVE = """optical hillside presumed_water wet_before usual_water raised_ground unsettled radar known_water
new_water standing_water windy_water unjudged_water beside_water turned_darker always_dark dark_land no_flood_patch
fitted_fill past_overrules steep high radar_on_snow"""


@pytest.mark.parametrize(
    ("name", "options", "rules"),
    [
        ("adaptive", {}, ADAPTIVE),
        ("markert2024", {}, "optical radar never_wet"),
        ("markert2018", {"histogram_matching": True}, "optical radar high"),
        ("ahmad2020", {}, "table_iii dswe_alone"),
        ("ahmad2020", {"classifier": "kmeans"}, "table_iii dswe_alone kmeans"),
    ],
    ids=["adaptive", "markert2024", "markert2018", "ahmad2020", "kmeans"],
)
def test_the_last_verdict_is_the_maps_at_every_pixel(name, options, rules):
    settings = Settings.model_validate({"method": name, name: options})
    method, account = settings.build_method(), import_module(f"waterfuse.methods.{name}.account")
    deciding = set()
    for optical_today in (True, False):
        with watching(PIXELS) as notes:
            daily = method.fuse(patchwork(method, optical_today))
        for pixel, noted in zip(PIXELS, notes, strict=True):
            water, caution = (int(daily.layers[key][pixel]) for key in ("water", "caution"))
            steps = list(account.steps(Case(noted, water != 255, Caution(caution % 255), getattr(settings, name))))
            ruling = [each for each in steps if each.verdict]
            assert (ruling[-1].verdict if steps else "unknown") == {0: "dry", 1: "water", 255: "unknown"}[water], steps
            assert " nan" not in " ".join(each.text for each in steps)
            deciding.update(each.rule for each in ruling[-1:])
    assert deciding >= set(rules.split())
