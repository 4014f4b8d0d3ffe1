"""The names in the published tree."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

ROOT_CATALOG = "catalog.json"
LATEST = "latest"


def collection_name(area_id: str, kind: str = "") -> str:
    """The STAC Collection of an area, or of one kind of its maps."""
    return f"{area_id}/collections/{kind}/collection.json" if kind else f"{area_id}/collection.json"


def collection_id(area_id: str, kind: str = "") -> str:
    """The id of that Collection. No area's id has a dot."""
    return f"{area_id}.{kind}" if kind else area_id


def year_name(area_id: str, kind: str, year: str) -> str:
    """The catalog of a year in the daily or the monthly collection."""
    return f"{area_id}/collections/{kind}/{year}/catalog.json"


def listing_name(area_id: str, period: str) -> str:
    """The catalog that has the Items of a day or a month, and leads to no others."""
    return calendar_name(area_id, period) if is_day(period) else f"{area_id}/collections/monthly/{period}/catalog.json"


def items_name(area_id: str, period: str) -> str:
    """The item collection of a day or a month."""
    return f"{area_id}/collections/{kind_of(period)}/{period}/items.json"


def calendar_name(area_id: str, period: str) -> str:
    """The catalog of a year, a month or a day, given as `2024`, `2024-08` or `2024-08-12`."""
    return f"{area_id}/calendar/{period.replace('-', '/')}/catalog.json"


def periods_in(period: str, calendar: Mapping[str, Any]) -> list[str]:
    """The months that the calendar of a year links to, or the days of that of a month."""
    return [f"{period}-{each}" for each in linked(calendar, r"\./(\d\d)/catalog\.json")]


def tiles_in(calendar: Mapping[str, Any]) -> list[str]:
    """The tiles whose Items the calendar of a day or a month links to."""
    return linked(calendar, r".*/(r\d+c\d+)/item\.json")


def linked(catalog: Mapping[str, Any], pattern: str) -> list[str]:
    """What a pattern's group finds in the hrefs of a catalog's links, in order."""
    return sorted({found[1] for each in catalog["links"] if (found := re.fullmatch(pattern, each["href"]))})


def link_from(source_name: str, target_name: str) -> str:
    """The relative href by which one file refers to another."""
    href = posixpath.relpath(f"/{target_name}", posixpath.dirname(f"/{source_name}"))
    return href if href.startswith(".") else f"./{href}"


def days_of(period: str) -> list[date]:
    """The days of a month (`2024-08`), or the one day of a day."""
    if is_day(period):
        return [date.fromisoformat(period)]
    first = date.fromisoformat(f"{period}-01")
    return [day for offset in range(31) if (day := first + timedelta(offset)).month == first.month]


def is_day(period: str) -> bool:
    """Whether a period is a day and not a month."""
    return period.count("-") == 2


def kind_of(period: str) -> str:
    """The kind of the map of a day or a month."""
    return "daily" if is_day(period) else "monthly"


@dataclass(frozen=True)
class Slot:
    """The place of one map: a tile of an area, on a day or in a month.

    Other maps are on a named `shelf` beside `daily` and `monthly`, where the period is any safe name, or none.
    """

    area_id: str
    period: str
    tile_id: str
    shelf: str = ""

    @property
    def kind(self) -> str:
        """`daily`, `monthly` or its shelf."""
        return self.shelf or kind_of(self.period)

    @property
    def folder(self) -> str:
        """Where its files are."""
        return "/".join(filter(None, [self.area_id, self.kind, self.period, self.tile_id]))

    @property
    def item_name(self) -> str:
        """Its STAC Item."""
        return f"{self.folder}/item.json"

    @property
    def catalog_name(self) -> str:
        """The STAC Catalog that lists its Item."""
        return f"{self.area_id}/{self.shelf}/catalog.json" if self.shelf else calendar_name(self.area_id, self.period)
