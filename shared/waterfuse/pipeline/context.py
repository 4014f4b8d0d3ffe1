"""What a handler works with. It is the same on a laptop and in the cloud, but for the stores."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from waterfuse.backends.protocols import Blobs, Bus, Index, Vault
from waterfuse.errors import InputError
from waterfuse.geo.area import Area, Tile
from waterfuse.methods.base import Method
from waterfuse.pipeline.messages import Message, TileMessage
from waterfuse.products.catalog import SHAPE_VERSION
from waterfuse.products.maps import MapStore
from waterfuse.records.tables import Tables
from waterfuse.reference.files import stamps
from waterfuse.remote.access import Access
from waterfuse.settings import AreaExtras, Settings
from waterfuse.values import digest, utc_now


@dataclass(frozen=True)
class Stores:
    """The bus, the index, the published tree, and the private store of scored layers."""

    bus: Bus
    index: Index
    products: Blobs
    work: Blobs


@dataclass(frozen=True)
class Context:
    """The stores, the settings and the areas."""

    stores: Stores
    settings: Settings
    areas: Sequence[Area]
    extras: Mapping[str, AreaExtras] = field(default_factory=dict)
    access: Access = field(default_factory=Access)
    now: Callable[[], datetime] = utc_now
    offline: bool = False
    """Whether to make do with the reference layers that are kept, or on disk."""
    vault: Vault | None = None
    """A folder has none: whoever can read its index could read a key beside it."""
    edition: str = ""
    """See `Setup.edition`."""
    moving: Mapping[str, Area] = field(default_factory=dict)
    """See `Setup.moving`."""

    @cached_property
    def tables(self) -> Tables:
        """The index, typed."""
        return Tables(self.stores.index)

    @cached_property
    def maps(self) -> MapStore:
        """The published maps."""
        return MapStore(self.stores.products)

    @cached_property
    def method(self) -> Method:
        """The method that the settings select."""
        return self.settings.build_method()

    @cached_property
    def scoring_id(self) -> str:
        """See `Settings.scoring_id`."""
        return "-".join(filter(None, [self.settings.scoring_id(), self.edition]))

    def scores_as(self, scoring_id: str) -> bool:
        """Whether something was scored as it would be now. What the first release wrote may name no scoring."""
        return scoring_id == self.scoring_id or not (scoring_id or self.edition)

    @cached_property
    def settings_fingerprint(self) -> str:
        """Changes when the same inputs could give another map."""
        files = stamps(self.settings.ancillary.hrefs())
        return digest(self.settings.fusion_settings(), files, *filter(None, [self.edition]))

    @cached_property
    def mapping_fingerprint(self) -> str:
        """Changes when the same scenes could give other maps."""
        names = {"reference", "reference_urls", "max_cloud_percent", "slope_correction"}
        return digest(self.settings_fingerprint, self.settings.model_dump(mode="json", include=names))

    @cached_property
    def setup_fingerprint(self) -> str:
        """Changes when anything that is made from the maps could."""
        settings = self.settings.replace(feeds=())
        return digest(self.settings_fingerprint, settings, dict(self.extras), SHAPE_VERSION, *self.moving)

    def area(self, area_id: str) -> Area:
        """The area with an id."""
        for area in self.areas:
            if area.id == area_id:
                return area
        raise InputError(f"there is no area {area_id!r} (known: {', '.join(area.id for area in self.areas)}).")

    def extras_of(self, area_id: str) -> AreaExtras:
        """The zones and cube of an area."""
        return self.extras.get(area_id) or AreaExtras()

    def tile(self, message: TileMessage) -> Tile:
        """The tile that a message is about."""
        return self.area(message.area).tile(message.tile)

    def send(self, messages: Iterable[Message]) -> None:
        """Publish messages, and return when all are durable."""
        bodies = defaultdict(list)
        for message in messages:
            bodies[message.topic].append(message.encode())
        for topic, batch in bodies.items():
            self.stores.bus.publish(topic, batch)
