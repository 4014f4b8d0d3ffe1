"""Each tile's reference layers: fetched by its first map, kept, and asked for again if they could not be had."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta
from enum import StrEnum
from pathlib import Path

from waterfuse.errors import ConflictError
from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.messages import FuseRequested
from waterfuse.records.table import Record, Table
from waterfuse.reference import kept
from waterfuse.reference.place import NOTABLE_GAP
from waterfuse.reference.regrid import Layer
from waterfuse.reference.settings import LAYERS, location_of
from waterfuse.reference.supply import MIRROR, Supply, UnavailableError
from waterfuse.values import Value, digest

PAUSE = timedelta(minutes=10)
"""How long a source that failed is left alone, unless a new command is given."""
MIRROR_ASKED_AGAIN = timedelta(days=1)


class State(StrEnum):
    """What came of asking for a layer."""

    KEPT = "kept"
    PARTLY = "partly"
    ABSENT = "absent"
    DOWN = "down"
    OFFLINE = "offline"


class Holding(Value):
    """One layer of one tile. `due` means that the tile's next map asks for it again."""

    state: State
    asked: datetime
    revision: str = ""
    title: str = ""
    credits: tuple[str, ...] = ()
    cause: str = ""
    stamp: str = ""
    due: bool = False

    @property
    def mark(self) -> str:
        """Changes when a map made with it could."""
        return self.revision or self.state.value


class TileReference(Record):
    """What a tile has from one location."""

    area: str
    tile: str
    location: str
    layers: dict[str, Holding] = {}
    followed: bool = True
    """Whether the tile's maps have been asked for since a layer last changed."""

    @property
    def place(self) -> tuple[str, str]:
        """By area, then by tile."""
        return self.area, self.tile


class Outage(Record):
    """A source that failed, and is not asked again until this expires."""

    location: str
    source: str
    cause: str

    @property
    def place(self) -> tuple[str, str]:
        """By location, then by source."""
        return digest(self.location), self.source


class Holdings:
    """A tile's reference layers as they stood when a map was begun, and any that it has asked for since."""

    def __init__(self, tile: Tile, context: Context) -> None:
        self._tile, self._context, self._supply = tile, context, _supply(context)
        self._held: dict[str, Holding] = {}
        self._consulted: set[str] = set()
        self._layers: dict[str, Layer] = {}
        if supply := self._supply:
            self._consulted = {name for name in LAYERS if not getattr(context.settings.ancillary, name)}
            self._held = self._fetched(supply, self._consulted)

    def layer(self, name: str) -> tuple[Layer, str] | None:
        """A layer and its title, if it can be had."""
        if self._supply is None:
            return None
        if name not in self._held:
            self._held[name] = self._fetched(self._supply, {name})[name]
        self._consulted.add(name)
        if not (holding := self._held[name]).revision:
            return None
        if name not in self._layers:
            blob = self._context.stores.work.read(self._blob_name(name, holding))
            if blob is None:
                self._amend({name: holding.replace(due=True, revision="", state=State.DOWN)})
                raise ConflictError(f"{self._blob_name(name, holding)} is gone, and will be fetched again.")
            self._layers[name] = kept.unpack(blob.data)
        return self._layers[name], holding.title

    def marks(self) -> dict[str, str]:
        """For a map to record: see `Provenance.reference`."""
        marks = {name: self._held[name].mark for name in LAYERS if name in self._consulted}
        return {"from": "public" if self._supply.is_public else MIRROR} | marks if self._supply else {}

    def made(self, marks: dict[str, str]) -> bool:
        """Whether a map with some marks had the layers that a new one would."""
        now = self.marks() | {name: each.mark for name, each in self._held.items() if name in marks}
        return marks == now

    def have_changed(self) -> bool:
        """Whether another worker has since brought in other layers."""
        stored = self._record().layers if self._supply else {}
        return any(name in stored and stored[name].mark != self._held[name].mark for name in self._consulted)

    def credits(self) -> list[str]:
        """What the sources of the layers ask for."""
        return [credit for _, each in self._in_use() for credit in each.credits]

    def warnings(self) -> list[str]:
        """What the map lacked, and the remedy."""
        said = [
            f"The reference layer {name} could not be had{each.cause}, so maps were made without it. They are made "
            "again when a later command or tick gets it; `backfill --dry-run` tries each source."
            for name, each in self._in_use()
            if each.state is State.DOWN
        ]
        if names := self._names(State.OFFLINE):
            said.append(f"Maps were made without {names}, since `run` fetches nothing unless given --reference.")
        if names := self._names(State.PARTLY):
            said.append(f"The mirror's {names} covers only part of the area. `waterfuse reference` adds the rest.")
        if self._consulted and all(each.state is State.ABSENT for _, each in self._in_use()):
            said.append(
                f"The reference has no {self._names(State.ABSENT)} for some or all of the area. A mirror's files need "
                "their providers' names; `waterfuse reference` makes one."
            )
        return said

    def fallbacks(self) -> list[str]:
        """What a mirror does not have, which is no fault."""
        return [f"reference: it has no {names} here"] if (names := self._names(State.ABSENT)) else []

    def _in_use(self) -> list[tuple[str, Holding]]:
        return [(name, self._held[name]) for name in LAYERS if name in self._consulted]

    def _names(self, state: State) -> str:
        return ", ".join(name for name, each in self._in_use() if each.state is state)

    def _fetched(self, supply: Supply, names: set[str]) -> dict[str, Holding]:
        """The tile's holdings, once those named have all been asked for, and so have any that are due."""
        context = self._context
        with kept.alone(f"{self._tile.area.id}/{self._tile.id}"):
            record = self._record()
            may_ask = supply.is_on_disk or not context.offline
            old = record.layers
            if asked := sorted((names - set(old)) | {name for name in old if old[name].due and may_ask}):
                new = self._ask_all(supply, asked) if may_ask else dict.fromkeys(asked, self._holding(State.OFFLINE))
                # What was kept stays, if its source has since lost it.
                new |= {
                    name: old[name].replace(due=False, asked=context.now())
                    for name in asked
                    if name in old and old[name].revision and not new[name].revision
                }
                changed = [name for name in asked if name in old and old[name].mark != new[name].mark]
                record = self._amend(new)
                for name in (name for name in changed if old[name].revision):
                    context.stores.work.delete(self._blob_name(name, old[name]))
            if not record.followed:
                context.send(_days_of(self._tile, context))
                _records(context).update(
                    record.place, lambda now: record.replace(followed=True) if now == record else now
                )
        return dict(record.layers)

    def _ask_all(self, supply: Supply, names: list[str]) -> dict[str, Holding]:
        # One tile at a time: the next then knows of an outage, and GDAL can stall when threads share a URL.
        with kept.alone(supply.location):
            answers = self._answers(supply, names)
        for name, (holding, data) in zip(names, answers, strict=True):
            if data:
                self._context.stores.work.write(self._blob_name(name, holding), data)
        return {name: holding for name, (holding, _) in zip(names, answers, strict=True)}

    def _answers(self, supply: Supply, names: list[str]) -> list[tuple[Holding, bytes | None]]:
        outages, now = _outages(self._context), self._context.now()
        known = {
            each.source: each.cause
            for each in outages.scan(digest(supply.location))
            if each.expires and each.expires > now
        }
        supply.down |= known
        with ThreadPoolExecutor(len(names)) as pool:  # at once, so that the waits for dead sources do not add up
            answers = list(pool.map(lambda name: self._ask(supply, name), names))
        until = self._context.now() + PAUSE
        for source in supply.down.keys() - known.keys():
            outages.put(Outage(location=supply.location, source=source, cause=supply.down[source], expires=until))
        return answers

    def _ask(self, supply: Supply, name: str) -> tuple[Holding, bytes | None]:
        stamp = supply.stamp(name, self._tile)
        try:
            layer, sources = supply.layer(name, self._tile)
        except UnavailableError as error:
            # Items are published, so they name a file that is at fault, but no private folder or address.
            cause = str(error).replace(f"{supply.location}/", "").replace(supply.location, Path(supply.location).name)
            return self._holding(State.DOWN).replace(cause=f" ({cause.rstrip('.')})" * supply.is_on_disk), None
        inside, rim = self._tile.inside_area(), (len(layer.covered) - self._tile.shape[0]) // 2
        covered = layer.covered[rim : rim + inside.shape[0], rim : rim + inside.shape[1]][inside]
        if not layer.covered.any():
            return self._holding(State.ABSENT), None
        is_whole = (~covered).sum() <= NOTABLE_GAP * covered.size or supply.is_public
        holding = self._holding(State.KEPT if is_whole else State.PARTLY).replace(
            revision=hashlib.sha256(
                b"".join(each.tobytes() for each in (layer.values, layer.covered, *layer.shares.values()))
            ).hexdigest()[:16],
            title=", ".join(dict.fromkeys(each.title for each in sources)) or "open sea",
            credits=tuple(dict.fromkeys(each.credit for each in sources)),
            stamp=stamp,
        )
        return holding, kept.pack(layer)

    def _holding(self, state: State) -> Holding:
        return Holding(state=state, asked=self._context.now())

    def _record(self) -> TileReference:
        return self._of_this_location(_records(self._context).get(self._tile.area.id, self._tile.id))

    def _of_this_location(self, stored: TileReference | None) -> TileReference:
        assert self._supply is not None
        if stored and stored.location == self._supply.location:
            return stored
        return TileReference(area=self._tile.area.id, tile=self._tile.id, location=self._supply.location)

    def _amend(self, new: dict[str, Holding]) -> TileReference:
        def change(stored: TileReference | None) -> TileReference:
            record = self._of_this_location(stored)
            # A worker that met an outage must not undo the work of one that did not.
            theirs = {name: each for name, each in record.layers.items() if name in new and each.revision}
            better = {name: each for name, each in theirs.items() if not (new[name].revision or new[name].due)}
            differs = any(record.layers[name].mark != new[name].mark for name in new if name in record.layers)
            layers = record.layers | new | better
            return record.replace(layers=layers, followed=record.followed and not differs)

        _records(self._context).update((self._tile.area.id, self._tile.id), change)
        return self._record()

    def _blob_name(self, name: str, holding: Holding) -> str:
        return kept.blob_name(f"{self._tile.area.id}/{self._tile.id}", name, holding.revision)


def ask_again(context: Context, at_once: bool = False) -> bool:
    """Have each tile that lacks a layer ask for it, by fusing one day again. Returns whether any tile does.

    Unless `at_once`, only what was last asked for some time ago is.
    """
    supply = _supply(context)
    if supply is None or (context.offline and not supply.is_on_disk):
        return False
    for outage in _outages(context).scan(digest(supply.location)) if at_once else ():
        _outages(context).delete(outage.place)

    def is_due(name: str, holding: Holding, tile: Tile) -> bool:
        if holding.state is State.KEPT:
            return supply.stamp(name, tile) not in {"", holding.stamp}
        wait = MIRROR_ASKED_AGAIN if holding.state in {State.ABSENT, State.PARTLY} else PAUSE
        return at_once or holding.asked + wait <= context.now()

    asked = False
    for area in context.areas:
        for record in _records(context).scan(area.id):
            tile = area.tile(record.tile)
            due = {name: each.replace(due=True) for name, each in record.layers.items() if is_due(name, each, tile)}
            if record.location == supply.location and due:
                _records(context).put(record.replace(layers=record.layers | due), unless=record.__ne__)
                context.send(_days_of(tile, context)[-1:])
                asked = True
    return asked


def forget_holdings(area_id: str, context: Context) -> None:
    """Have each tile of an area ask for its layers as if for the first time."""
    _records(context).empty(area_id)


def _days_of(tile: Tile, context: Context) -> list[FuseRequested]:
    months = context.tables.months.scan(f"{tile.area.id}/{tile.id}")
    days = [date.fromisoformat(day) for month in months for day in month.days]
    return [FuseRequested(area=tile.area.id, tile=tile.id, day=day) for day in days]


def _supply(context: Context) -> Supply | None:
    location = location_of(context.settings.reference)
    return Supply(location, context.settings.reference_urls, context.access) if location else None


def _records(context: Context) -> Table[TileReference]:
    return Table(context.stores.index, "reference", TileReference)


def _outages(context: Context) -> Table[Outage]:
    return Table(context.stores.index, "outages", Outage)
