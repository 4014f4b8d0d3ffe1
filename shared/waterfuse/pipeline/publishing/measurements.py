"""The zones' figures in each map, and their sums over tiles."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date

from waterfuse.alerts.gauge import Gauge
from waterfuse.alerts.settings import DEFAULT_RULE, Rule
from waterfuse.geo.area import Area
from waterfuse.geo.ground import patches
from waterfuse.geo.zones import Zone
from waterfuse.pipeline.context import Context
from waterfuse.products.impact import Census, Impact, total
from waterfuse.products.layout import is_day
from waterfuse.products.series import Amounts, Cover, Row, Sighting
from waterfuse.records.table import Record, Table
from waterfuse.science.flood import is_untold
from waterfuse.values import Value, Versioned, digest

# A row is complete if what went unseen is a sliver of the zone, or too little to change its water by much.
UNSEEN_SHARE_OF_ZONE = 0.005
UNSEEN_SHARE_OF_WATER = 0.05
PEOPLE_DIGITS = 1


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

    @property
    def place(self) -> tuple[str, str]:
        """By area, then by period, so that one scan finds a month and its days."""
        return self.area, f"{self.period}/{self.tile}"


class TileCensus(Record):
    """The zones of a tile by their fingerprints, for the days that it has no map of."""

    area: str
    tile: str
    zones: dict[str, Census]
    followed: bool = False
    """Whether the area's series has been asked to take it in."""

    @property
    def place(self) -> tuple[str, str]:
        """By area, then by tile."""
        return self.area, self.tile


class Extents(Versioned):
    """The km² of the pixels of each zone, by its fingerprint."""

    km2: dict[str, float]


def measurements(context: Context) -> Table[Measurement]:
    """The table of measurements."""
    return Table(context.stores.index, "measurements", Measurement)


def censuses(context: Context) -> Table[TileCensus]:
    """The table of censuses. A tile has one from its first map with people or land cover on."""
    return Table(context.stores.index, "censuses", TileCensus)


def zoning_of(zones: Sequence[Zone]) -> str:
    """Changes when any zone does."""
    return digest([zone.fingerprint for zone in zones])


def extents_name(area: Area, zones: Sequence[Zone]) -> str:
    """Where the zones' `Extents` are in the working store."""
    return f"zones/{area.id}/{zoning_of(zones)}.json"


def rows_of(area: Area, zones: Sequence[Zone], month: str, context: Context) -> list[Row]:
    """The rows of a month and of its days. A zone that no sensor looked at has none."""
    figures: dict[tuple[str, str], dict[str, Figures]] = defaultdict(dict)
    scenes: dict[tuple[str, str], set[Sighting]] = defaultdict(set)
    for measurement in measurements(context).starting_with(area.id, month):
        for fingerprint, part in measurement.zones.items():
            figures[fingerprint, measurement.period][measurement.tile] = part
            scenes[fingerprint, measurement.period].update(measurement.scenes[number] for number in part.scenes)
    if not figures:
        return []
    extents, names = _extents(area, zones, context), {zone.fingerprint: zone.name for zone in zones}
    days_seen = Counter(
        fingerprint
        for (fingerprint, period), parts in figures.items()
        if is_day(period) and any(part.whole.observed_km2 for part in parts.values())
    )
    has_layers = any(part.census for parts in figures.values() for part in parts.values())
    tiles = list(censuses(context).scan(area.id)) if has_layers else []
    rows: dict[str, list[Row]] = defaultdict(list)
    for (fingerprint, period), parts in figures.items():
        if fingerprint in names:
            seen = sorted(scenes[fingerprint, period], key=lambda each: (each.day, each.time, each.sensor))
            passes = {(each.sensor, each.day) for each in seen}
            count = len(passes) if is_day(period) else days_seen[fingerprint]
            row = _row(names[fingerprint], period, extents[fingerprint], list(parts.values()), count)
            if counted := [part.census for part in parts.values() if part.census]:
                others = (each.zones.get(fingerprint) for each in tiles if each.tile not in parts)
                row = _with_census(row, counted, [each for each in others if each])
            rows[row.zone].append(row.replace(scenes=tuple(seen)))
    rules = context.settings.alerts.rules
    return [row if is_day(row.period) else _with_peak(row, own, rules) for own in rows.values() for row in own]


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
    optical = [cover.optical for cover in covers if cover.optical]
    unconfirmed = [cover.unconfirmed for cover in covers if cover.unconfirmed]
    whole = Cover(
        **dict(_sum(covers)),
        optical=_sum(optical) if optical else None,
        unconfirmed=_sum(unconfirmed) if unconfirmed else None,
        dark_km2=round(sum(cover.dark_km2 for cover in covers), 6),
        cropland_flooded_km2=total(*(cover.cropland_flooded_km2 for cover in covers)),
        built_flooded_km2=total(*(cover.built_flooded_km2 for cover in covers)),
        people_unseen=total(*(cover.people_unseen for cover in covers), digits=PEOPLE_DIGITS),
    )
    unjudged_km2 = sum(cover.water_km2 for cover in covers if cover.flood_km2 is None)
    if not is_untold(whole.flood_km2 or 0, unjudged_km2, whole.observed_km2):
        return whole
    return whole.replace(
        **dict.fromkeys(["flood_km2", "people_flooded", "cropland_flooded_km2", "built_flooded_km2"]),
        people_unseen=total(whole.people_unseen, whole.people_flooded, digits=PEOPLE_DIGITS),
    )


def _sum(covers: Sequence[Amounts]) -> Amounts:
    return Amounts(
        observed_km2=round(sum(cover.observed_km2 for cover in covers), 6),
        water_km2=round(sum(cover.water_km2 for cover in covers), 6),
        flood_km2=total(*(cover.flood_km2 for cover in covers)),
        people_flooded=total(*(cover.people_flooded for cover in covers), digits=PEOPLE_DIGITS),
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
