"""The measured work of a scene and a tile. benchmarks/work.py writes work.json."""

from pathlib import Path
from typing import Self

from waterfuse.scenes.scene import Sensor
from waterfuse.values import Value, Versioned

MEASURED_FILE = Path(__file__).with_name("work.json")


class Work(Value):
    """What some handlers use. Bytes written are told apart by how long they stay."""

    cpu_s: float = 0
    messages: float = 0
    index_requests: float = 0
    index_reads: float = 0
    index_writes: float = 0
    storage_reads: float = 0
    storage_writes: float = 0
    source_bytes: float = 0
    map_bytes: float = 0
    replaced_bytes: float = 0
    sar_bytes: float = 0
    optical_bytes: float = 0

    def __add__(self, other: "Work") -> "Work":
        return Work(**{name: amount + getattr(other, name) for name, amount in self})

    def __mul__(self, times: float) -> "Work":
        return Work(**{name: amount * times for name, amount in self})


class SensorWork(Value):
    """All that follows from a scene, to the alerts and the page, in parts that each grow with one thing."""

    scene: Work
    """To take it in."""
    tile: Work
    """For each tile that it touches, however small."""
    doubling: Work
    """More for each of those, each time that the area's side doubles: the page has one more sheet above a tile."""
    ground: Work
    """To read and score the ground of a full tile."""
    pixels: Work
    """To store and map the pixels of a full tile."""


class Measured(Versioned):
    """With the default method. A full tile has `tile_size` pixels a side, of `resolution_m`."""

    processor: str
    tile_size: int
    resolution_m: float
    sensors: dict[Sensor, SensorWork]

    @classmethod
    def load(cls) -> Self:
        """The measurements in the package."""
        return cls.model_validate_json(MEASURED_FILE.read_bytes())
