"""The contract between those who read a scene and a method that scores it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from waterfuse.science.arrays import Layers
from waterfuse.science.maps import Source

STEPS = 250

Statistics = dict[str, list[float]]


@dataclass(frozen=True)
class Subject:
    """The scene about to be scored."""

    source: Source
    sensor: str
    pixel_m: float
    """The size of the scene's own pixels."""
    statistics: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """What `Method.survey` found."""


@dataclass(frozen=True)
class Scorer:
    """How a method reduces one scene to the few layers that it needs at fusion time."""

    kernel: Callable[[Layers], Layers]
    """From bands in dB or reflectance × 10000, at the scene's resolution, to layers that are valid where they are."""
    halo_px: int
    """How far the kernel looks from each pixel."""
    ranges: Mapping[str, tuple[float, float]]
    """The lowest and highest value of each layer. A layer is stored in STEPS steps between them."""
    classes: Collection[str] = ()
    """Layers that hold classes, which must not be averaged. A range of (0, 250) stores them exactly."""
    expression: Callable[[Any, Any], Any] | None = None
    """The kernel for Earth Engine: from the `ee` module and an image of the bands, to an image of the layers."""
    margin_px: int = 0
    """How much of the area's grid about a tile is stored with it, for a fusion that looks across its border."""
