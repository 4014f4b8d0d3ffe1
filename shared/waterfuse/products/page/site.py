"""Putting the page into the published tree, with its lists of areas and dates."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path

from waterfuse.backends.protocols import Blobs, Stored
from waterfuse.geo.area import Area
from waterfuse.products import assets, quicklook
from waterfuse.products.maps import encode_json
from waterfuse.products.page.placement import placement
from waterfuse.products.page.settings import PageSettings
from waterfuse.products.page.sheets import Pyramid
from waterfuse.products.refresh import refresh
from waterfuse.values import digest

PAGE_NAME = "index.html"
# No area's folder has a dot in its name.
FILES_FOLDER = "index.files"
FORMAT_VERSION = 1
SHEETS_VERSION = 1

_SITE_NAME = f"{FILES_FOLDER}/site.json"
_STATIC = Path(__file__).parent / "static"
_COLOURS = {
    "optical": assets.OPTICAL_WATER,
    "sar": assets.SAR_WATER,
    "flood": assets.FLOOD,
    "unconfirmed": assets.UNCONFIRMED_WATER,
    "dry": assets.DRY,
    "sarDry": quicklook.SAR_DRY,
    "unknown": quicklook.UNKNOWN,
}


def publish_page(blobs: Blobs) -> None:
    """Write this release's page, unless it is there. `index.html` is switched last."""
    page, files = _release()
    old = blobs.read(PAGE_NAME)
    if old is None or old.data != page:
        for name, data in files.items():
            blobs.write(name, data)
        blobs.swap(PAGE_NAME, page, old.version if old else None)


def list_area(blobs: Blobs, area: Area, settings: PageSettings) -> None:
    """Offer an area on the page, under the current settings, for as long as it has any dates."""
    entry = {"id": area.id, "name": area.name, "grid": grid_name(area)}

    def current(old: bytes | None) -> bytes | None:
        areas = json.loads(old)["areas"] if old else []
        by_id = {each["id"]: each for each in areas if each["id"] != area.id}
        if blobs.exists(_periods_name(area)):
            by_id[area.id] = entry
            if entry not in areas:
                grid = {"format_version": FORMAT_VERSION} | placement(area) | Pyramid(area).describe()
                blobs.write(entry["grid"], json.dumps(grid, separators=(",", ":"), allow_nan=False).encode())
        site = settings.model_dump() | {"colours": _COLOURS, "areas": [by_id[key] for key in sorted(by_id)]}
        return encode_json({"format_version": FORMAT_VERSION} | site) if old or by_id else None

    refresh(blobs, _SITE_NAME, current)


def grid_name(area: Area) -> str:
    """The file that places an area's sheets."""
    return f"{area.id}/page/grid.{digest(area, FORMAT_VERSION, SHEETS_VERSION)}.json"


def unused_files(blobs: Blobs, areas: Sequence[Area]) -> Iterator[Stored]:
    """The files of pages, and the grids, that the published page does not name."""
    page, site = blobs.read(PAGE_NAME), blobs.read(_SITE_NAME)
    for each in blobs.walk(f"{FILES_FOLDER}/") if page else ():
        folder = "/".join(each.name.split("/")[:2])
        if page and each.name != _SITE_NAME and folder.encode() not in page.data:
            yield each
    grids = {each["grid"] for each in json.loads(site.data)["areas"]} if site else set()
    yield from (each for area in areas for each in blobs.walk(f"{area.id}/page/grid.") if each.name not in grids)


def _periods_name(area: Area) -> str:
    return f"{area.id}/page/periods.json"


def list_periods(blobs: Blobs, area: Area, periods: Sequence[str], is_drawn: Callable[[str], bool]) -> None:
    """Offer some days or months of one year, or withdraw them.

    `periods.json` has a number for each month: bit 0 is set if the month has a map, and bit n if day n has. The file
    of each year says the same in digits, for other programs.
    """
    year, name = periods[0][:4], _periods_name(area)

    def months_in(data: bytes | None) -> dict[str, int]:
        return json.loads(data)["months"] if data else {}

    def marked(old: bytes | None) -> bytes | None:
        months = months_in(old)
        for period in periods:
            month, bit = period[:7], 1 << int(period[8:] or 0)
            months[month] = months.get(month, 0) & ~bit | bit * is_drawn(period)
        months = {month: bits for month, bits in sorted(months.items()) if bits}
        document = {"format_version": FORMAT_VERSION, "months": months}
        return json.dumps(document, separators=(",", ":")).encode() if months else None

    def digits(_: bytes | None) -> bytes | None:
        blob = blobs.read(name)
        months = months_in(blob.data if blob else None)
        if not any(month.startswith(year) for month in months):
            return None
        bits = [f"{months.get(f'{year}-{number:02d}', 0):032b}"[::-1] for number in range(1, 13)]
        days, rolled_up = [each[1:] for each in bits], "".join(each[0] for each in bits)
        return encode_json({"format_version": FORMAT_VERSION, "days": days, "months": rolled_up})

    refresh(blobs, name, marked)
    refresh(blobs, f"{area.id}/page/{year}.json", digits)


@cache
def _release() -> tuple[bytes, dict[str, bytes]]:
    """The page, and its files in a folder named after their content, so that no browser mixes two releases."""
    paths = sorted(path for path in _STATIC.rglob("*") if path.is_file() and not path.name.startswith("."))
    files = {path.relative_to(_STATIC).as_posix(): path.read_bytes() for path in paths}
    page = files.pop(PAGE_NAME)
    folder = f"{FILES_FOLDER}/{hashlib.sha256(b''.join(files.values())).hexdigest()[:10]}"
    return page.replace(b"{files}", folder.encode()), {f"{folder}/{name}": data for name, data in files.items()}
