"""A month of a deployment: what it uses, what that costs, and how near it comes to each limit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from waterfuse.costs.coverage import DAYS_A_MONTH, Coverage, Ground
from waterfuse.costs.rates import Assumptions, Rates
from waterfuse.costs.work import Measured, Work
from waterfuse.pipeline.mapping.announce import REPLACED_FILES_LAST
from waterfuse.pipeline.needs import INGEST, SUMMARISE, TIMEOUT_S
from waterfuse.runtime.backfills import feeds_of
from waterfuse.scenes.discovery.feeds import EARTH_ENGINE, Feed
from waterfuse.scenes.discovery.search import PAGE_ITEMS
from waterfuse.scenes.scene import Sensor
from waterfuse.settings import Settings
from waterfuse.values import Value, Versioned

MONTH_S = DAYS_A_MONTH * 86_400
GIB = 2**30
# As in terraform/, by default.
POLL_INSTANCES, TILE_INSTANCES = INGEST.instances, 4
LATER_CALLS_AT_ONCE = TILE_INSTANCES + SUMMARISE.instances * SUMMARISE.concurrency
EARTH_ENGINE_AT_ONCE = 40
FUNCTIONS_WOKEN_BY_A_SCENE = 4
# The series is rewritten for the tile's day, and again for its month.
SERIES_WRITES_A_TASK = 2
# Pub/Sub bills at least 1000 bytes to publish a message, and again to push it.
BILLED_BYTES_A_MESSAGE = 2000
# The sweep comes to a replaced file after one to two of its terms. Then the bucket's soft delete bills for a week.
REPLACED_DAYS = 1.5 * REPLACED_FILES_LAST.days + 7

# Counted by hand from pipeline/tick.py and pipeline/intake/poll.py, with nothing to do.
TICK = Work(cpu_s=0.05, messages=1, index_requests=11, index_reads=11, storage_reads=5, storage_writes=3)
POLL = Work(cpu_s=0.01, messages=1, index_requests=5, index_reads=4, index_writes=1, storage_reads=1)
KNOWN_SCENE = Work(cpu_s=0.002, index_requests=1, index_reads=1)

_COLLECTIONS = {
    Sensor.SENTINEL_1: "sentinel.?1|s1_",
    Sensor.SENTINEL_2: "sentinel.?2|s2_|s30",
    Sensor.LANDSAT: "landsat|l30",
}


class Line(Value):
    """One thing that is billed."""

    item: str
    amount: float
    cost: float


class Estimate(Versioned):
    """A month. `limits` gives the share of each that is used on average, the nearest first."""

    km2: float
    areas: int
    tiles: int
    scenes: dict[Sensor, float]
    tile_tasks: float
    lines: list[Line]
    total: float
    currency: str
    limits: dict[str, float]


@dataclass
class _Month:
    """Sums over the areas and sensors. `seconds` are billed ones that `work` does not account for."""

    rates: Rates
    measured: Measured
    work: Work = field(default_factory=Work)
    scenes: dict[Sensor, float] = field(default_factory=dict)
    tasks: float = 0
    seconds: float = 0
    polling_s: float = 0
    longest_poll_s: float = 0
    scoring_s: float = 0
    mapping_s: float = 0
    most_tasks_an_area: float = 0

    @property
    def ticks(self) -> float:
        return MONTH_S / 60 / self.rates.assumptions.tick_minutes

    def add(self, ground: Ground, feeds: dict[Sensor, Feed]) -> None:
        tasks = 0.0
        for sensor, feed in feeds.items():
            coverage = Coverage.of(ground, sensor, self.rates.revisit_days[sensor])
            self._add_mapping(ground, sensor, coverage)
            self._add_polling(ground, coverage.scenes * feed.lookback_days / DAYS_A_MONTH)
            self.scenes[sensor] = self.scenes.get(sensor, 0) + coverage.scenes * ground.copies
            tasks += coverage.tasks
        self.tasks += tasks * ground.copies
        self.most_tasks_an_area = max(self.most_tasks_an_area, tasks)

    def _add_mapping(self, ground: Ground, sensor: Sensor, coverage: Coverage) -> None:
        unit, assumed = self.measured.sensors[sensor], self.rates.assumptions
        full_pixels = self.measured.tile_size**2
        full_km2 = full_pixels * self.measured.resolution_m**2 / 1e6
        scoring = unit.ground * (coverage.passes * ground.tiled_km2 / full_km2)
        pixels = unit.pixels * (ground.pixels / ground.tiles / full_pixels)
        # Each frame of a pass revises the same map, and only the last revision stays.
        staying = pixels.map_bytes * coverage.passes * ground.tiles / coverage.tasks
        pixels = pixels.replace(map_bytes=staying, replaced_bytes=pixels.replaced_bytes + pixels.map_bytes - staying)
        task = unit.tile + unit.doubling * math.ceil(math.log2(ground.tiles) / 2) + pixels
        self.work += (unit.scene * coverage.scenes + scoring + task * coverage.tasks) * ground.copies
        self.scoring_s += _billed_s(scoring, assumed) * ground.copies
        self.mapping_s += _billed_s(task, assumed) * coverage.tasks * ground.copies
        self.seconds += coverage.scenes * FUNCTIONS_WOKEN_BY_A_SCENE * assumed.cold_start_s * ground.copies

    def _add_polling(self, ground: Ground, listed: float) -> None:
        work, polls = POLL + KNOWN_SCENE * listed, self.ticks * ground.copies
        paging_s = math.ceil(listed / PAGE_ITEMS) * self.rates.assumptions.catalog_page_s
        poll_s = paging_s + _billed_s(work, self.rates.assumptions)
        self.work += work * polls
        self.seconds += paging_s * polls
        self.polling_s += poll_s * polls
        self.longest_poll_s = max(self.longest_poll_s, poll_s)


def estimate_month(grounds: Sequence[Ground], settings: Settings, rates: Rates, measured: Measured) -> Estimate:
    """A month of polling the feeds in some settings, and mapping all that they list."""
    feeds, assumed, month = _feeds_by_sensor(settings), rates.assumptions, _Month(rates, measured)
    for ground in grounds:
        month.add(ground, feeds)
    work = month.work + TICK * month.ticks
    seconds = _billed_s(work, assumed) + month.seconds + 2 * month.ticks * assumed.cold_start_s  # `tick`, `ingest`
    layer_days = max(settings.build_method().reach_days) + settings.lateness_days
    lines = _lines(work, seconds, layer_days, rates)
    limits = {
        f"{TIMEOUT_S} s for one poll": month.longest_poll_s / TIMEOUT_S,
        "one write a second to an area's series": SERIES_WRITES_A_TASK * month.most_tasks_an_area / MONTH_S,
        f"{POLL_INSTANCES} polling instances": month.polling_s / MONTH_S / POLL_INSTANCES,
        f"{TILE_INSTANCES} scoring instances": month.scoring_s / MONTH_S / TILE_INSTANCES,
        f"{LATER_CALLS_AT_ONCE} calls that map or publish": month.mapping_s / MONTH_S / LATER_CALLS_AT_ONCE,
    }
    if any(feed.source == EARTH_ENGINE for feed in feeds.values()):
        at_once = (month.scoring_s + month.polling_s) / MONTH_S
        limits[f"{EARTH_ENGINE_AT_ONCE} Earth Engine requests at once"] = at_once / EARTH_ENGINE_AT_ONCE
    return Estimate(
        km2=sum(ground.km2 * ground.copies for ground in grounds),
        areas=sum(ground.copies for ground in grounds),
        tiles=sum(ground.tiles * ground.copies for ground in grounds),
        scenes=month.scenes,
        tile_tasks=month.tasks,
        lines=lines,
        total=sum(line.cost for line in lines),
        currency=rates.currency,
        limits=dict(sorted(limits.items(), key=lambda each: -each[1])),
    )


def _feeds_by_sensor(settings: Settings) -> dict[Sensor, Feed]:
    """A feed whose collections name no sensor may hold any."""
    found: dict[Sensor, Feed] = {}
    for feed in feeds_of(settings):
        names = " ".join(feed.collections).lower()
        named = [sensor for sensor, pattern in _COLLECTIONS.items() if re.search(pattern, names)]
        found |= dict.fromkeys(named or _COLLECTIONS, feed)
    return found


def _billed_s(work: Work, assumed: Assumptions) -> float:
    return (
        work.cpu_s * assumed.cpu_slowdown
        + work.messages * assumed.message_s
        + work.index_requests * assumed.index_request_s
        + work.index_reads * assumed.index_row_s
        + (work.storage_reads + work.storage_writes) * assumed.storage_request_s
        + work.source_bytes / 2**20 / assumed.source_mib_per_s
    )


def _lines(work: Work, seconds: float, layer_days: float, rates: Rates) -> list[Line]:
    prices, assumed = rates.prices, rates.assumptions
    stored_bytes = (
        work.map_bytes * assumed.months_stored
        + (work.sar_bytes + work.optical_bytes) * min(layer_days / DAYS_A_MONTH, assumed.months_stored)
        + work.replaced_bytes * REPLACED_DAYS / DAYS_A_MONTH
    )
    a_message = prices.million_calls / 1e6 + prices.pubsub_tib * BILLED_BYTES_A_MESSAGE / 2**40
    billed = {
        "vCPU seconds": (seconds, prices.vcpu_second),
        "GiB seconds": (seconds * assumed.memory_gib, prices.gib_second),
        "Messages and calls": (work.messages, a_message),
        "Firestore reads": (work.index_reads, prices.million_index_reads / 1e6),
        "Firestore writes": (work.index_writes, prices.million_index_writes / 1e6),
        "Storage reads": (work.storage_reads, prices.million_storage_reads / 1e6),
        "Storage writes": (work.storage_writes, prices.million_storage_writes / 1e6),
        f"GiB stored after {assumed.months_stored:g} months": (stored_bytes / GIB, prices.stored_gib_month),
        "GiB of egress": (work.map_bytes * assumed.downloads / GIB, prices.egress_gib),
        "Fixed": (1, prices.fixed_month),
    }
    return [Line(item=item, amount=amount, cost=amount * price) for item, (amount, price) in billed.items()]


def rounded(amount: float) -> str:
    """Two significant figures, which is more than an estimate has."""
    return f"{float(f'{amount:.2g}'):,.10f}".rstrip("0").rstrip(".")
