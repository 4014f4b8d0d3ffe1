"""The zones' figures in each map."""

from collections.abc import Sequence
from typing import Self

from waterfuse.geo.zones import Zone
from waterfuse.pipeline.context import Context
from waterfuse.products.impact import Census
from waterfuse.products.series import Cover, Sighting
from waterfuse.records.table import Record, Table
from waterfuse.values import Value, digest

CENSUS = "census"
"""Takes the place of the period in the note of a changed census."""


class Figures(Value):
    """A zone in one map. In a monthly map, `sar_km2` is weighted by the share of each pixel's days that SAR decided."""

    whole: Cover
    sar_km2: float
    same_day: Cover | None = None
    oldest_days: int | None = None
    scenes: tuple[int, ...] = ()
    """Positions in the measurement's `scenes`."""
    census: Census | None = None


class Measurement(Record):
    """The zones that one map saw some of, by their fingerprints. `zoning` is a fingerprint of all the zones."""

    area: str
    period: str
    tile: str
    revision: int
    zoning: str
    scenes: tuple[Sighting, ...]
    zones: dict[str, Figures]
    basis: tuple[str, ...] = ()
    """Fingerprints of the map's settings and of each of its scenes. The first release kept none."""
    gone: bool = False
    """Whether the map has left the tree."""
    undone: bool = False
    """Whether the map has ever lost some of its basis. Its earlier revisions then count for nothing in an alert."""

    @property
    def place(self) -> tuple[str, str]:
        """By area, then by period, so that one scan finds a month and its days."""
        return self.area, f"{self.period}/{self.tile}"

    def following(self, old: Self | None) -> Self:
        """The measurement to keep, given the one that is stored."""
        if old is None:
            return self
        if (old.revision, old.gone) > (self.revision, self.gone):
            return old
        is_remade = old.revision != self.revision and not (old.basis and set(old.basis) <= set(self.basis))
        return self.replace(undone=old.undone or self.gone or is_remade)


class TileCensus(Record):
    """The zones of a tile by their fingerprints, for the days that it has no map of."""

    area: str
    tile: str
    zones: dict[str, Census]
    unmapped: bool = False
    """Whether all its maps have gone. It then counts no more than a tile that never had one."""
    followed: bool = False
    """Whether the area's series has been asked to take it in."""

    @property
    def place(self) -> tuple[str, str]:
        """By area, then by tile."""
        return self.area, self.tile


def measurements(context: Context) -> Table[Measurement]:
    """The table of measurements."""
    return Table(context.stores.index, "measurements", Measurement)


def censuses(context: Context) -> Table[TileCensus]:
    """The table of censuses. A tile has one from its first map with people or land cover on."""
    return Table(context.stores.index, "censuses", TileCensus)


def zoning_of(zones: Sequence[Zone]) -> str:
    """Changes when any zone does."""
    return digest([zone.fingerprint for zone in zones])
