"""What `waterfuse explain --json` prints."""

from datetime import date
from typing import Literal

from waterfuse.methods.steps import Step, Verdict
from waterfuse.values import Value, Versioned

Sight = Literal["seen", "hidden", "outside"]


class SceneAtPixel(Value):
    """A scene of the map. What could not be had again is None, and `problem` says why."""

    id: str
    sensor: str
    time: str
    age_days: int
    decided: bool = False
    """Whether the pixel was taken from it. A method that blends scenes marks none."""
    sight: Sight | None = None
    """`hidden` is under cloud or another mask."""
    values: dict[str, float] | None = None
    """Backscatter in dB, or reflectance from 0 to 1, averaged over the pixel."""
    scores: dict[str, float] | None = None
    """What the method made of the scene alone."""
    reading: str = ""
    problem: str | None = None


class SceneLeftOut(Value):
    """A scene that the catalog knows and the map does not have."""

    id: str
    sensor: str
    time: str
    why: str


class LayerAtPixel(Value):
    """A reference layer that the map drew on."""

    value: float | None
    unit: str
    source: str


class PixelExplanation(Value):
    """A pixel of one area's map. All down to `warnings` is as published, and the rest was worked out again."""

    area: str
    tile: str
    row: int
    column: int
    day: date
    method: str
    revision: int
    verdict: Verdict
    source: str | None
    layers: dict[str, int | None]
    cautions: tuple[str, ...]
    thresholds: dict[str, float]
    fallbacks: tuple[str, ...]
    warnings: tuple[str, ...]

    reproduced: bool
    """Whether working it out again gave the published class, source and age. If not, there are no steps."""
    rule: str | None
    """That of the step which decided."""
    steps: tuple[Step, ...]
    flood: Step | None
    scenes: tuple[SceneAtPixel, ...]
    left_out: tuple[SceneLeftOut, ...]
    reference: dict[str, LayerAtPixel]
    caveats: tuple[str, ...]
    """Whatever makes the explanation less than the whole truth."""


class Explanation(Versioned):
    """A point in two areas has a pixel in each."""

    lon: float
    lat: float
    pixels: tuple[PixelExplanation, ...]
