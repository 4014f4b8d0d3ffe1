"""The settings and areas that a catalog was made with, as they are stored with its working state."""

from typing import Any

from pydantic import model_validator

from waterfuse.geo.area import Area
from waterfuse.pipeline.context import Context, Stores
from waterfuse.pipeline.span import Span
from waterfuse.remote.access import Access
from waterfuse.scenes.discovery.feeds import with_presets
from waterfuse.settings import AreaExtras, Settings
from waterfuse.values import Versioned

SETUP_NAME = "setup.json"
_FIRST_HISTORY_DAYS = 96


class Setup(Versioned):
    """`fingerprint` is that of the settings that the maps were last brought up to."""

    format_version: int = 2
    settings: Settings
    areas: tuple[Area, ...] = ()
    extras: dict[str, AreaExtras] = {}
    fingerprint: str = ""
    edition: str = ""
    """The release that made the catalog or last reprocessed it. An upgrade alone maps no day again."""
    mapped: str = ""
    """The `Context.mapping_fingerprint` when this was stored."""
    behind: Span | None = None
    """The days that are still to be asked for under these settings."""
    moving: dict[str, Area] = {}
    """What each area was, while its maps are put on its new grid. No handler works on such an area."""

    @model_validator(mode="before")
    @classmethod
    def _migrated(cls, data: Any) -> Any:
        """Format 1 stored the default length of history as if it had been chosen, and that default has grown."""
        if not isinstance(data, dict) or data.get("format_version") != 1:
            return data
        settings = dict(data.get("settings", {}))
        if (options := dict(settings.get("adaptive", {}))).get("history_days") == _FIRST_HISTORY_DAYS:
            del options["history_days"]
        return data | {"format_version": 2, "settings": settings | {"adaptive": options}}

    def access(self) -> Access:
        """The way to input that a user names: unconfined."""
        return Access(self.settings.access, with_presets(self.settings.feeds))

    def context(self, stores: Stores, access: Access | None = None) -> Context:
        """What handlers need under this setup."""
        access = access or self.access()
        return Context(stores, self.settings, self.areas, self.extras, access, edition=self.edition, moving=self.moving)

    def maps_as(self, other: "Setup") -> bool:
        """Whether the same scenes give the same maps under both."""
        return self.mapped == other.mapped and self.grids == other.grids

    @property
    def grids(self) -> dict[str, str]:
        """By area, a fingerprint of its outline and grid."""
        return {area.id: area.fingerprint for area in self.areas}

    def encode(self) -> bytes:
        """Its file."""
        return self.model_dump_json(indent=1).encode()
