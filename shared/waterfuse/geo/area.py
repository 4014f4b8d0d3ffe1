"""An area with its one fixed grid, and the tiles that are the unit of work."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import shapely
from affine import Affine
from odc.geo.geobox import GeoBox
from pyproj import CRS
from pyproj.exceptions import CRSError
from shapely.geometry.base import BaseGeometry

from waterfuse import limits
from waterfuse.errors import InputError, SettingsError
from waterfuse.geo import lonlat
from waterfuse.values import Value, digest

if TYPE_CHECKING:  # the settings hold areas, and reading them loads no raster library
    from rasterio.windows import Window

    from waterfuse.science.arrays import BoolArray

METRES_A_DEGREE = 111_320
MANY_VERTICES = 2000
WIDEST_IN_UTM_DEG = 60  # at its edges, lengths are stretched by up to 15%


def slug(name: str) -> str:
    """A name made safe for a path or a URL."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9_]+", "-", plain.lower())[:60].strip("-") or digest(name)


class Area(Value):
    """A named polygon and its grid. The grid is stored, not derived again, so no library upgrade can move it."""

    name: str
    outline_wkt: str
    crs: str
    resolution_m: float
    tile_size: int
    transform: tuple[float, float, float, float, float, float]
    width: int
    height: int
    from_scenes: bool = False

    @classmethod
    def around(cls, name: str, shape: BaseGeometry, resolution_m: float, tile_size: int, crs: str | None) -> Self:
        """The area of a shape in longitude and latitude, on a grid snapped to the pixel size."""
        if not crs and (span := shape.bounds[2] - shape.bounds[0]) > WIDEST_IN_UTM_DEG:
            raise SettingsError(
                f"area {name!r} spans {span:.0f}° of longitude, too much for a UTM zone. Set `crs`, or split it."
            )
        crs = crs or lonlat.utm_crs(shape)
        pixel = resolution_m / _metres_a_unit(crs)
        bounds = np.array(lonlat.projected(shape, crs).bounds) / pixel
        if not np.isfinite(bounds).all():
            raise SettingsError(f"area {name!r} does not fit in {crs}. Set `crs`, or split it into smaller areas.")
        # A footprint that has been to longitude and latitude and back must not gain a row by rounding.
        west, south = (math.floor(edge + 0.01) for edge in bounds[:2])
        east, north = (math.ceil(edge - 0.01) for edge in bounds[2:])
        tiles = math.ceil((east - west) / tile_size) * math.ceil((north - south) / tile_size)
        remedy = "Split it, or raise `resolution` or `tile_size`."
        limits.within(tiles, limits.AREA_TILES, f"area {name!r}", "tiles", remedy)
        return cls(
            name=name,
            outline_wkt=shapely.to_wkt(shape, rounding_precision=-1),
            crs=crs,
            resolution_m=resolution_m,
            tile_size=tile_size,
            transform=(pixel, 0, west * pixel, 0, -pixel, north * pixel),
            width=max(east - west, 1),
            height=max(north - south, 1),
        )

    @property
    def id(self) -> str:
        """The area's folder in the published tree."""
        return slug(self.name)

    @cached_property
    def outline(self) -> BaseGeometry:
        """The polygon, in continuous longitude and latitude."""
        return shapely.from_wkt(self.outline_wkt)

    @cached_property
    def outline_on_grid(self) -> BaseGeometry:
        """The polygon in the grid's CRS."""
        return lonlat.projected(self.outline, self.crs)

    @cached_property
    def grid(self) -> GeoBox:
        """The grid of the whole area."""
        return GeoBox((self.height, self.width), Affine(*self.transform), self.crs)

    @cached_property
    def fingerprint(self) -> str:
        """Of the outline and the grid."""
        return digest(self.outline_wkt, self.crs, self.transform, self.width, self.height, self.tile_size)

    def day_of(self, when: datetime | date) -> date:
        """The local solar date at the area's centre. A bare date is that day."""
        return (when.astimezone(UTC) + self._solar_offset).date() if isinstance(when, datetime) else when

    def moment_of(self, when: datetime | date) -> datetime:
        """A time as it is, or local noon for a bare date."""
        return when if isinstance(when, datetime) else self.noon_of(when)

    def noon_of(self, day: date) -> datetime:
        """Local solar noon of a day, in UTC."""
        return datetime.combine(day, time(12), UTC) - self._solar_offset

    @property
    def _solar_offset(self) -> timedelta:
        return timedelta(minutes=int(4 * lonlat.centre_longitude(self.outline)))

    def tile(self, tile_id: str) -> "Tile":
        """The tile with an id such as `r000c001`."""
        if tile := self.find_tile(tile_id):
            return tile
        raise InputError(f"area {self.name!r} has no tile {tile_id!r}.")

    def find_tile(self, tile_id: str) -> "Tile | None":
        """The tile with an id, if the grid has one."""
        if found := re.fullmatch(r"r(\d{3,})c(\d{3,})", tile_id):
            tile = Tile(self, int(found[1]), int(found[2]))
            if tile.row * self.tile_size < self.height and tile.column * self.tile_size < self.width:
                return tile
        return None

    @property
    def tiles(self) -> list["Tile"]:
        """Every tile of the grid, also those beside the polygon."""
        rows, columns = (range(math.ceil(side / self.tile_size)) for side in (self.height, self.width))
        return [Tile(self, row, column) for row in rows for column in columns]

    def part_of(self, footprint: BaseGeometry) -> BaseGeometry:
        """The part of a footprint that lies in the area."""
        if footprint == self.outline:  # an area that is its own zone, and the slowest case of all to intersect
            return footprint
        return lonlat.moved_near(footprint, lonlat.centre_longitude(self.outline)).intersection(self.outline)

    def touches_if_swapped(self, shape: BaseGeometry) -> bool:
        """Whether a shape would lie in the area if one of the two had latitude and longitude the other way round."""
        return self.part_of(lonlat.swapped(shape)).area > 0

    def tiles_under(self, footprint: BaseGeometry) -> list["Tile"]:
        """The tiles in which a footprint, in longitude and latitude, covers some of the area."""
        common = self.part_of(footprint)
        if common.area == 0:
            return []
        in_pixels = shapely.transform(
            lonlat.projected(common, self.crs), lambda xy: np.column_stack(self.grid.wld2pix(*xy.T))
        )
        left, top, right, bottom = np.clip(in_pixels.bounds, 0, [self.width - 1, self.height - 1] * 2) // self.tile_size
        tiles = [
            Tile(self, row, column)
            for row in range(int(top), int(bottom) + 1)
            for column in range(int(left), int(right) + 1)
        ]
        return [tile for tile in tiles if in_pixels.intersects(tile.pixel_centres)]


@dataclass(frozen=True)
class Tile:
    """A square of an area's grid. The last row and column of tiles stop at the grid's edge."""

    area: Area
    row: int
    column: int
    margin_px: int = 0
    """See `widened`."""

    @property
    def id(self) -> str:
        """The tile's folder in the published tree."""
        return f"r{self.row:03d}c{self.column:03d}"

    @property
    def window(self) -> "Window":
        """The tile's place in the area's grid."""
        from rasterio.windows import Window

        size, margin = self.area.tile_size, self.margin_px
        left, top = max(self.column * size - margin, 0), max(self.row * size - margin, 0)
        right, bottom = (self.column + 1) * size + margin, (self.row + 1) * size + margin
        return Window(left, top, min(right, self.area.width) - left, min(bottom, self.area.height) - top)

    def widened(self, margin_px: int) -> "Tile":
        """The tile with as much of a margin as the grid has."""
        return replace(self, margin_px=margin_px)

    @property
    def corner(self) -> tuple[int, int]:
        """The row and column of the first pixel."""
        return self.window.row_off, self.window.col_off

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.window.height, self.window.width

    @property
    def grid(self) -> GeoBox:
        """The tile's own grid."""
        grid: GeoBox = self.area.grid[self.window.toslices()]
        return grid

    @property
    def fingerprint(self) -> str:
        """Changes when the area is given another outline or grid."""
        return digest(self.area.fingerprint, self.id)[:8]

    @property
    def pixel_centres(self) -> BaseGeometry:
        """The box that holds the centres of the tile's pixels, with a little margin, in the area's pixels."""
        (top, bottom), (left, right) = self.window.toranges()
        return shapely.box(left + 0.25, top + 0.25, right - 0.25, bottom - 0.25)

    @property
    def centre(self) -> tuple[float, float]:
        """Longitude and latitude."""
        x, y = self.grid.pix2wld(self.shape[1] / 2, self.shape[0] / 2)
        return lonlat.transformer(self.area.crs, lonlat.WGS84).transform(x, y)

    def inside_area(self) -> "BoolArray":
        """The pixels whose centres lie in the area's polygon."""
        outline = self.area.outline_on_grid
        if shapely.get_num_coordinates(outline) > MANY_VERTICES:  # or each tile would pay for a whole coastline
            outline = shapely.clip_by_rect(outline, *self.grid.pad(2).boundingbox.bbox)
        if outline.is_empty:
            return np.zeros(self.shape, np.bool_)
        if outline.contains(shapely.box(*self.grid.boundingbox.bbox).buffer(-self.grid.transform.a / 4)):
            return np.ones(self.shape, np.bool_)
        from rasterio.features import geometry_mask

        return geometry_mask([outline], self.shape, self.grid.transform, invert=True)


def _metres_a_unit(crs: str) -> float:
    try:
        parsed = CRS.from_user_input(crs)
    except CRSError as error:
        raise SettingsError(f"crs {crs!r} is not known. Give a code such as EPSG:32648.") from error
    return METRES_A_DEGREE if parsed.is_geographic else parsed.axis_info[0].unit_conversion_factor
