"""The measurements of a month added up, and the rows of the series that follow from them.

A month's sums are one file of the working store, with an entry for each period and run of ten tiles. A new map has
only its own run read from the index again, so its cost does not grow with the area or with the month.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Generic, TypeVar

from waterfuse.alerts.gauge import Gauge
from waterfuse.alerts.settings import DEFAULT_RULE, Rule
from waterfuse.geo.area import Area
from waterfuse.geo.ground import patches
from waterfuse.geo.zones import Zone
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.publishing.measurements import CENSUS, Figures, Measurement, censuses, measurements, zoning_of
from waterfuse.products.impact import Census, Impact, total
from waterfuse.products.layout import is_day
from waterfuse.products.series import Amounts, Cover, Row, Sighting
from waterfuse.records.changes import Change
from waterfuse.science.flood import is_untold
from waterfuse.values import Value, Versioned

# A row is complete if what went unseen is a sliver of the zone, or too little to change its water by much.
UNSEEN_SHARE_OF_ZONE = 0.005
UNSEEN_SHARE_OF_WATER = 0.05
PEOPLE_DIGITS = 1

T = TypeVar("T")


class Part(Value):
    """A zone, by its fingerprint, in some tiles that agree on whether they can tell flood."""

    zone: str
    tiles: tuple[str, ...]
    scenes: tuple[Sighting, ...]
    figures: Figures


class Run(Value):
    """The maps of one period in the tiles whose ids differ only in the last digit."""

    period: str
    parts: tuple[Part, ...]
    has_maps: bool
    undone: bool
    """See `Measurement.undone`."""


class Sums(Versioned, Generic[T]):
    """A file of entries. Each write raises `generation`, so a slow worker always loses its own to a newer one."""

    generation: int = 0
    entries: dict[str, T] = {}


class Extents(Versioned):
    """The km² of the pixels of each zone, by its fingerprint."""

    km2: dict[str, float]


def runs_of(area_id: str, month: str, context: Context) -> list[Run]:
    """The sums of a month and of its days, as now measured."""
    table = measurements(context)

    def summed(changes: Sequence[Change] | None) -> dict[str, Run]:
        prefixes = {month} if changes is None else {_run_of(each.period, each.tile) for each in changes}
        runs = defaultdict(list)
        for prefix in prefixes:
            for each in table.starting_with(area_id, prefix):
                if changes is None or _run_of(each.period, each.tile) == prefix:
                    runs[_run_of(each.period, each.tile)].append(each)
        return {key: _run(found) for key, found in runs.items()}

    return list(_caught_up(Sums[Run], area_id, month, summed, context).values())


def _run_of(period: str, tile_id: str) -> str:
    return f"{period}/{tile_id[:-1]}"


def _censuses(area_id: str, context: Context) -> dict[str, dict[str, Census]]:
    """By tile, then by zone."""
    table = censuses(context)

    def counted(changes: Sequence[Change] | None) -> dict[str, dict[str, Census]]:
        found = table.scan(area_id) if changes is None else (table.get(area_id, each.tile) for each in changes)
        return {each.tile: {} if each.unmapped else each.zones for each in found if each}

    return _caught_up(Sums[dict[str, Census]], area_id, CENSUS, counted, context)


def _caught_up(
    kind: type[Sums[T]],
    area_id: str,
    stem: str,
    read: Callable[[Sequence[Change] | None], Mapping[str, T]],
    context: Context,
) -> dict[str, T]:
    """The entries of a file, after `read` has given those that have changed or, if there is no file, all of them."""
    work, name, unsummed = context.stores.work, f"sums/{area_id}/{stem}.json", context.tables.unsummed
    changes = list(unsummed.starting_with(area_id, stem))
    blob = work.read(name)  # before its sources
    sums = kind.model_validate_json(blob.data) if blob else kind()
    if (changes or not blob) and (changed := read(changes if blob else None)):
        sums = sums.replace(generation=sums.generation + 1, entries=dict(sorted({**sums.entries, **changed}.items())))
        work.swap(name, sums.model_dump_json(exclude_none=True).encode(), blob.version if blob else None)
    unsummed.clear(changes)
    return sums.entries


def _run(measured: Sequence[Measurement]) -> Run:
    alike = defaultdict(list)
    for each in measured:
        for zone, own in each.zones.items():
            alike[zone, own.whole.flood_km2 is None, (own.same_day or own.whole).flood_km2 is None].append(each)
    return Run(
        period=measured[0].period,
        parts=tuple(_part(zone, found) for (zone, *_), found in sorted(alike.items())),
        has_maps=not all(each.gone for each in measured),
        undone=any(each.undone for each in measured),
    )


def _part(zone: str, measured: Sequence[Measurement]) -> Part:
    own = [each.zones[zone] for each in measured]
    same_day, counted = [each.same_day for each in own if each.same_day], [each.census for each in own if each.census]
    census = {name: sum(getattr(each, name) for each in counted) for name in Census.model_fields}
    return Part(
        zone=zone,
        tiles=tuple(each.tile for each in measured),
        scenes=_in_order(each.scenes[number] for each in measured for number in each.zones[zone].scenes),
        figures=Figures(
            whole=_added([each.whole for each in own]),
            sar_km2=sum(each.sar_km2 for each in own),
            same_day=_added(same_day) if same_day else None,
            oldest_days=max(each.oldest_days or 0 for each in own),
            census=Census(**census) if counted else None,
        ),
    )


def _in_order(scenes: Iterable[Sighting]) -> tuple[Sighting, ...]:
    return tuple(sorted(set(scenes), key=lambda each: (each.day, each.time, each.sensor)))


def rows_of(area: Area, zones: Sequence[Zone], month: str, context: Context) -> list[Row] | None:
    """The rows of a month and of its days, or None if it has no maps. A zone that no sensor looked at has none."""
    runs, names = runs_of(area.id, month, context), {zone.fingerprint: zone.name for zone in zones}
    found: dict[tuple[str, str], list[Part]] = defaultdict(list)
    for run in runs:
        for part in (each for each in run.parts if each.zone in names):
            found[part.zone, run.period].append(part)
    if not found:
        return [] if any(run.has_maps for run in runs) else None
    extents = _extents(area, zones, context)
    days_seen = Counter(
        fingerprint
        for (fingerprint, period), parts in found.items()
        if is_day(period) and any(part.figures.whole.observed_km2 for part in parts)
    )
    by_zone: dict[str, dict[str, Census]] = defaultdict(dict)
    if any(part.figures.census for parts in found.values() for part in parts):
        for tile_id, own in _censuses(area.id, context).items():
            for fingerprint, census in own.items():
                by_zone[fingerprint][tile_id] = census
    rows: dict[str, list[Row]] = defaultdict(list)
    for (fingerprint, period), parts in found.items():
        seen = _in_order(each for part in parts for each in part.scenes)
        count = len({(each.sensor, each.day) for each in seen}) if is_day(period) else days_seen[fingerprint]
        row = _row(names[fingerprint], period, extents[fingerprint], [part.figures for part in parts], count)
        if counted := [part.figures.census for part in parts if part.figures.census]:
            mapped = {each for part in parts for each in part.tiles}
            others = [census for tile_id, census in by_zone[fingerprint].items() if tile_id not in mapped]
            row = _with_census(row, counted, others)
        rows[row.zone].append(row.replace(scenes=seen))
    rules = context.settings.alerts.rules
    return [row if is_day(row.period) else _with_peak(row, own, rules) for own in rows.values() for row in own]


def extents_name(area: Area, zones: Sequence[Zone]) -> str:
    """Where the zones' `Extents` are in the working store."""
    return f"zones/{area.id}/{zoning_of(zones)}.json"


def _with_census(row: Row, seen: Sequence[Census], unseen: Sequence[Census]) -> Row:
    """With how much of the zone the layers cover, and with the people of the tiles that the day did not see."""

    def share(km2: float) -> float | None:
        return min(round(km2 / row.zone_km2, 4), 1) if km2 else None

    people = [each.people for each in unseen if each.population_km2]
    own = row.same_day
    row = row.replace(
        people_unseen=total(row.people_unseen, *people, digits=PEOPLE_DIGITS),
        same_day=own and own.replace(people_unseen=total(own.people_unseen, *people, digits=PEOPLE_DIGITS)),
        population_share=share(sum(each.population_km2 for each in (*seen, *unseen))),
        land_cover_share=share(sum(each.land_cover_km2 for each in (*seen, *unseen))),
    )
    return row.replace(**dict(Impact.of(row).without_false_zeros()))


def _with_peak(month: Row, rows: Sequence[Row], rules: Sequence[Rule]) -> Row:
    """A monthly map has the water of most days, in which a flood of a week does not show."""
    days = {date.fromisoformat(row.period): row for row in rows if is_day(row.period) and row.flood_km2 is not None}
    if not days:
        return month
    peak = max(sorted(days), key=lambda day: days[day].flood_km2 or 0)
    own = (each for each in rules if each.kind == "flood" and not each.counts_people and each.watches(month.zone))
    rule = next(own, DEFAULT_RULE)
    return month.replace(
        **dict(Impact.of(days[peak])),
        flood_peak_km2=days[peak].flood_km2,
        flood_peak_day=peak,
        flood_days=sum(Gauge(rule, day, row).high(row, None) is not None for day, row in days.items()),
    )


def _row(zone: str, period: str, zone_km2: float, parts: Sequence[Figures], observations: int) -> Row:
    whole = _total([part.whole for part in parts])
    unseen_km2 = max(zone_km2 - whole.observed_km2, 0)
    return Row(
        **dict(whole),
        zone=zone,
        period=period,
        zone_km2=zone_km2,
        observed_share=round(1 - unseen_km2 / zone_km2, 4),
        complete=unseen_km2 <= max(UNSEEN_SHARE_OF_ZONE * zone_km2, UNSEEN_SHARE_OF_WATER * whole.water_km2),
        water_max_km2=round(whole.water_km2 + unseen_km2, 6),
        sar_share=round(sum(part.sar_km2 for part in parts) / whole.observed_km2, 4) if whole.observed_km2 else 0,
        observations=observations,
        oldest_days=max(part.oldest_days or 0 for part in parts) if is_day(period) else None,
        same_day=_total([part.same_day for part in parts if part.same_day]) if is_day(period) else None,
    )


def _total(covers: Sequence[Cover]) -> Cover:
    whole = _added(covers, PEOPLE_DIGITS)
    unjudged_km2 = sum(cover.water_km2 for cover in covers if cover.flood_km2 is None)
    if not is_untold(whole.flood_km2 or 0, unjudged_km2, whole.observed_km2):
        return whole
    return whole.replace(
        **dict.fromkeys(["flood_km2", "people_flooded", "cropland_flooded_km2", "built_flooded_km2"]),
        people_unseen=total(whole.people_unseen, whole.people_flooded, digits=PEOPLE_DIGITS),
    )


def _added(covers: Sequence[Cover], people_digits: int = 6) -> Cover:
    optical = [cover.optical for cover in covers if cover.optical]
    unconfirmed = [cover.unconfirmed for cover in covers if cover.unconfirmed]
    return Cover(
        **dict(_sum(covers, people_digits)),
        optical=_sum(optical, people_digits) if optical else None,
        unconfirmed=_sum(unconfirmed, people_digits) if unconfirmed else None,
        dark_km2=round(sum(cover.dark_km2 for cover in covers), 6),
        cropland_flooded_km2=total(*(cover.cropland_flooded_km2 for cover in covers)),
        built_flooded_km2=total(*(cover.built_flooded_km2 for cover in covers)),
        people_unseen=total(*(cover.people_unseen for cover in covers), digits=people_digits),
    )


def _sum(covers: Sequence[Amounts], people_digits: int) -> Amounts:
    return Amounts(
        observed_km2=round(sum(cover.observed_km2 for cover in covers), 6),
        water_km2=round(sum(cover.water_km2 for cover in covers), 6),
        flood_km2=total(*(cover.flood_km2 for cover in covers)),
        people_flooded=total(*(cover.people_flooded for cover in covers), digits=people_digits),
    )


def _extents(area: Area, zones: Sequence[Zone], context: Context) -> dict[str, float]:
    """Counted on the pixels of all tiles, mapped or not, so that a zone is wholly seen exactly when all of them are."""
    name = extents_name(area, zones)
    if blob := context.stores.work.read(name):
        return Extents.model_validate_json(blob.data).km2
    km2: dict[str, float] = defaultdict(float)
    for tile in area.tiles_under(area.outline):
        for patch in patches(tile, zones):
            km2[patch.zone.fingerprint] = round(km2[patch.zone.fingerprint] + patch.km2(), 6)
    context.stores.work.write(name, Extents(km2=km2).model_dump_json().encode())
    return km2
