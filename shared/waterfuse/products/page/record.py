"""The series and the alerts, packed so that the page fetches one zone's curve of all years in one small read."""

import json
from functools import partial

from waterfuse.backends.protocols import Blobs
from waterfuse.products.items import Json
from waterfuse.products.layout import is_day
from waterfuse.products.page.packs import Pack
from waterfuse.products.refresh import refresh

_FIGURES = {
    *("complete", "water_km2", "flood_km2", "observed_share", "sar_share", "unconfirmed"),
    *("people_flooded", "cropland_flooded_km2", "built_flooded_km2", "people_unseen"),
}


def pack_month(blobs: Blobs, area_id: str, month: str) -> None:
    """Bring a month's figures, the curves and the alerts up to what is published. Each zone is a part of its own."""

    published = partial(_published, blobs, area_id)

    def figures(_: bytes | None) -> bytes | None:
        if month not in (index := published("series/index")).get("months", ()):
            return None
        rows: dict[str, Json] = {}
        for stem in (month, f"{month[:4]}-monthly"):
            for row in published(f"series/{stem}").get("rows", ()):
                if row["period"].startswith(month):
                    rows.setdefault(row["zone"], {})[row["period"]] = {key: row[key] for key in _FIGURES & row.keys()}
        pack = Pack()
        for zone in index["zones"]:
            pack.put(zone["id"], rows.get(zone["name"], {}))
        return pack.encode()

    def record(data: bytes | None) -> bytes | None:
        old, new, zones = Pack.decode(data), Pack(), published("series/index").get("zones")
        if zones is None:
            return None
        blob = blobs.read(figures_name)
        of_month = Pack.decode(blob.data if blob else None)
        new.put("zones", zones)
        new.put("alerts", published("alerts/recent").get("alerts"))
        for zone in zones:
            name, days = f"curve/{zone['id']}", _curve(of_month.get(zone["id"], {}))
            others = {each: curve for each, curve in old.get(name, {}).items() if each != month}
            new.put(name, others | {month: days} if blob else others)
        return new.encode()

    figures_name = f"{area_id}/page/figures/{month}.pack"
    refresh(blobs, figures_name, figures)
    refresh(blobs, f"{area_id}/page/record.pack", record)


def _published(blobs: Blobs, area_id: str, name: str) -> Json:
    blob = blobs.read(f"{area_id}/{name}.json")
    return json.loads(blob.data) if blob else {}


def _curve(rows: Json) -> list[list[float | None]]:
    """Four columns: the days of the month, whether each is complete, its water and its flood."""
    days = {int(period[8:]): row for period, row in sorted(rows.items()) if is_day(period)}
    amounts = ([_rounded(row.get(key)) for row in days.values()] for key in ("water_km2", "flood_km2"))
    return [list(days), [int(row["complete"]) for row in days.values()], *amounts]


def _rounded(km2: float | None) -> float | None:
    return km2 and float(f"{km2:.3g}")
