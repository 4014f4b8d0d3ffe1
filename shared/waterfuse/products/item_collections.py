"""Many Items in one file, which is what GDAL's STACIT and stackstac read.

Each Item is one line that starts with its id, so a new map of a large area is put in without parsing all the others.
"""

import json
import posixpath
import re
from collections.abc import Callable, Iterable, Sequence

from waterfuse.backends.protocols import Blobs
from waterfuse.products import layout
from waterfuse.products.items import GEOJSON, Json, shelved
from waterfuse.products.layout import Slot
from waterfuse.products.maps import MapStore, PublishedMap
from waterfuse.products.refresh import refresh

_REVISION = "waterfuse:revision"
_HEAD, _BETWEEN, _TAIL = b'{"type":"FeatureCollection","features":[\n', b",\n", b"\n]}"
_TILE = re.compile(rb'\{"id":"[^"]*_([^"_]+)"')


def feature(published: PublishedMap, href_of: Callable[[str], str]) -> Json:
    """A map's Item, with `href_of` each name in the tree. How it was made, which is most of it, stays behind."""

    def moved(reference: Json) -> Json:
        return reference | {"href": href_of(posixpath.normpath(f"{published.slot.folder}/{reference['href']}"))}

    item = shelved(published.item, published.slot)
    own = {"rel": "canonical", "href": "./item.json", "type": GEOJSON}
    return item | {
        "properties": {
            key: value for key, value in item["properties"].items() if "waterfuse:" not in key or key == _REVISION
        },
        "assets": {key: moved(asset) for key, asset in item["assets"].items()},
        "links": [moved(each) for each in [*item["links"], own]],
    }


def encode(features: Iterable[Json]) -> bytes:
    """The file."""
    return _joined(map(_line, features))


def _line(item: Json) -> bytes:
    return json.dumps({"id": item["id"]} | item, separators=(",", ":")).encode()


def _joined(lines: Iterable[bytes]) -> bytes:
    return b"".join([_HEAD, _BETWEEN.join(lines), _TAIL])


def collect(
    maps: MapStore,
    area_id: str,
    period: str,
    changed: Sequence[str],
    recorded: Callable[[], Iterable[str]],
    root_url: str,
) -> None:
    """Bring the file of a period up to the Items of some `changed` tiles. A new file has all that are `recorded`.

    Neither client resolves a relative href, so they are absolute where the tree has a `root_url`.
    """
    name = layout.items_name(area_id, period)

    def href_of(target: str) -> str:
        return root_url + target if root_url else layout.link_from(name, target)

    def current(old: bytes | None) -> bytes | None:
        listed = _by_tile(old)
        for tile_id in {*changed, *(() if listed else recorded())}:
            if published := maps.upgraded(Slot(area_id, period, tile_id)):
                listed[tile_id] = _line(feature(published, href_of))
            else:
                listed.pop(tile_id, None)
        return _joined(listed[each] for each in sorted(listed)) if listed else None

    refresh(maps.blobs, name, current)


def collected(blobs: Blobs, area_id: str, period: str) -> list[str]:
    """The tiles in the file of a period."""
    blob = blobs.read(layout.items_name(area_id, period))
    return list(_by_tile(blob.data if blob else None))


def _by_tile(data: bytes | None) -> dict[str, bytes]:
    """Nothing for a file that is laid out otherwise, which is then made anew."""
    if not (data and data.startswith(_HEAD) and data.endswith(_TAIL)):
        return {}
    lines = data[len(_HEAD) : -len(_TAIL)].split(_BETWEEN)
    found = {tile[1].decode(): line for line in lines if (tile := _TILE.match(line))}
    return found if len(found) == len(lines) else {}
