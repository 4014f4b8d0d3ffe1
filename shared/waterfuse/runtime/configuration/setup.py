"""What a run may change of the settings and areas that a catalog was made with."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from waterfuse.errors import SettingsError
from waterfuse.geo import lonlat
from waterfuse.geo.area import METRES_A_DEGREE, Area, slug
from waterfuse.geo.zones import Zone
from waterfuse.reference.settings import NONE, PUBLIC
from waterfuse.remote.hrefs import is_remote
from waterfuse.runtime.configuration.config import Config, GridRequest, merged
from waterfuse.runtime.configuration.stored import Setup
from waterfuse.settings import AreaExtras, Settings
from waterfuse.version import __version__

DEFAULT_RESOLUTION_M = 30
DEFAULT_TILE_SIZE = 2048

# At 10° from its meridian, a UTM zone stretches lengths by 1.5%. Scenes further apart get areas of their own.
WIDEST_AREA_DEG = 20

_USE_ANOTHER = "Leave that option out, give it to `waterfuse reprocess`, or write to another --out."
# An outline that has been to a file and back is not quite the same.
_ROUNDING = 1e-6


def configure(stored: Setup | None, config: Config, whole: bool = False, anew: bool = False) -> Setup:
    """The stored setup with what a run was told. Raises SettingsError where that would mix methods or move a grid.

    What the config leaves out stays as stored, unless the config is `whole`: then only the grids and the method do.
    A catalog that is made `anew` may have another method, and areas that are larger or on other grids.
    """
    kept = stored.settings.model_dump(include={"method"} if whole else None) if stored else {}
    settings = Settings.model_validate(merged(kept, config.settings))
    settings = settings.replace(reference=settings.reference or config.default_reference)
    if not stored or settings.reference != stored.settings.reference:
        _check_mirror(settings.reference)
    areas = {area.id: area for area in stored.areas} if stored else {}
    is_bound = stored and stored.fingerprint and areas and not anew
    if stored and is_bound and settings.scoring_id() != stored.settings.scoring_id():
        raise SettingsError(
            f"this catalog was made with method {stored.settings.method}, and a series must not mix methods, models "
            "or ways of scoring. " + _USE_ANOTHER
        )
    if len({slug(request.name) for request in config.areas}) < len(config.areas):
        raise SettingsError("two areas have the same name, or names that differ only in accents, case or signs.")
    for request in config.areas:
        grid, outline = request.over(config.grid), request.outline()
        if area := areas.get(slug(request.name)):
            areas[area.id] = _kept(area, outline, grid, anew)
        else:
            areas[slug(request.name)] = _new_area(request.name, outline, grid)
    if not config.areas:
        areas = {area.id: _kept(area, area.outline, config.grid, anew) for area in areas.values()}
    setup = (stored or Setup(settings=settings)).replace(settings=settings, areas=tuple(areas.values()))
    if anew or not stored:
        moved = {area.id: area for area in stored.areas if area != areas[area.id]} if stored else {}
        setup = setup.replace(edition=__version__, moving=moved | setup.moving)
    if whole:
        setup = setup.replace(areas=tuple(areas[slug(request.name)] for request in config.areas), extras={})
    return _with_extras(setup, config)


def _check_mirror(place: str | None) -> None:
    """A folder must be there when it is first named. After that, the layers that were kept do without it."""
    if place and place not in {PUBLIC, NONE} and not is_remote(place) and not Path(place).is_dir():
        raise SettingsError(f"reference: {place} is no folder. Give public, none, or a mirror's folder or URL.")


def _with_extras(setup: Setup, config: Config) -> Setup:
    extras = {area.id: config.extras.applied_to(setup.extras.get(area.id, AreaExtras())) for area in setup.areas}
    for request in config.areas:
        extras[slug(request.name)] = request.applied_to(extras[slug(request.name)])
    for path, areas in _zone_files(setup, config).items():
        _check_zones(path, extras[areas[0].id].zones, areas)
    return setup.replace(extras=extras)


def _zone_files(setup: Setup, config: Config) -> dict[str, list[Area]]:
    """Each file of zones that was named, and the areas that it is for."""
    own, files = {slug(request.name): request.zones for request in config.areas}, defaultdict(list)
    for area in setup.areas:
        if path := own.get(area.id) or config.extras.zones:
            files[path].append(area)
    return files


def _check_zones(path: str, zones: Sequence[Zone], areas: Sequence[Area]) -> None:
    """Refuse zones that all miss, or nobody would learn why they raise no alert."""
    if any(area.part_of(zone.outline).area > 0 for area in areas for zone in zones):
        return
    if any(area.touches_if_swapped(zone.outline) for area in areas for zone in zones):
        raise SettingsError(f"{path}: the zones or the area have latitude and longitude swapped. Put longitude first.")
    if not any(area.from_scenes for area in areas):  # or later scenes may yet cover them
        raise SettingsError(f"{path}: no zone lies in area {areas[0].name!r}. Is it the right file, in the right CRS?")


def cover(setup: Setup, footprints: Sequence[BaseGeometry], config: Config) -> Setup:
    """The setup with new areas for the footprints that touch none. For catalogs whose user has named no area."""
    areas, grid = list(setup.areas), config.grid
    if areas:
        grid = grid.over(GridRequest(resolution=areas[0].resolution_m, tile_size=areas[0].tile_size))
    groups: list[BaseGeometry] = []
    for footprint in sorted(footprints, key=lambda each: each.bounds):
        if not any(area.tiles_under(footprint) for area in setup.areas):
            _join_group(groups, footprint)
    for group in groups:
        name = f"area-{len(areas) + 1}" if areas else "area"
        areas.append(_new_area(name, lonlat.moved_near(group, 0), grid).replace(from_scenes=True))
    return _with_extras(setup.replace(areas=tuple(areas)), config)


def _join_group(groups: list[BaseGeometry], footprint: BaseGeometry) -> None:
    for number, group in enumerate(groups):
        joined = shapely.union(group, lonlat.moved_near(footprint, lonlat.centre_longitude(group)))
        west, south, east, north = joined.bounds
        if max(east - west, north - south) <= WIDEST_AREA_DEG or joined.area < group.area + footprint.area * 0.99:
            groups[number] = joined
            return
    groups.append(footprint)


def _new_area(name: str, outline: BaseGeometry, grid: GridRequest) -> Area:
    resolution_m, tile_size = grid.resolution or DEFAULT_RESOLUTION_M, grid.tile_size or DEFAULT_TILE_SIZE
    return Area.around(name, outline, resolution_m, tile_size, grid.crs)


def _kept(area: Area, outline: BaseGeometry, grid: GridRequest, anew: bool) -> Area:
    """A stored area or, if it may be made `anew`, the one that is asked for in its place."""
    stored = GridRequest(resolution=area.resolution_m, crs=area.crs, tile_size=area.tile_size)
    changed = [name for name, asked in grid.model_dump(exclude_none=True).items() if asked != getattr(stored, name)]
    is_same = area.outline.symmetric_difference(outline).area <= _ROUNDING * outline.area
    if is_same and not changed:
        return area
    if not anew and changed:
        said = f"area {area.name!r} has {changed[0]} {getattr(stored, changed[0])}, and its grid is fixed."
        raise SettingsError(f"{said} {_USE_ANOTHER}")
    if not anew:
        raise SettingsError(f"area {area.name!r} is stored with another outline, which is fixed. {_USE_ANOTHER}")
    if not covers(outline, area):
        box = ",".join(f"{edge:.5f}" for edge in area.outline.buffer(1e-5).bounds)
        raise SettingsError(
            f"the new outline leaves out some of area {area.name!r}, whose maps would be lost. It can only grow, "
            f"so cover {box}, or write a smaller area to another --out."
        )
    is_utm = area.crs == lonlat.utm_crs(area.outline)  # which was never chosen, and follows the area's centre
    new = _new_area(area.name, outline, grid.over(stored.replace(crs=None) if is_utm else stored))
    return new.replace(from_scenes=area.from_scenes and is_same)


def covers(outline: BaseGeometry, area: Area) -> bool:
    """Whether an outline holds all of an area, but for a rim of half a pixel."""
    near = lonlat.moved_near(outline, lonlat.centre_longitude(area.outline))
    return bool(near.buffer(area.resolution_m / METRES_A_DEGREE / 2).covers(area.outline))
