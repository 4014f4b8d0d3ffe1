"""Publishing a map so that no reader sees half of it, and reading it back."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass

from affine import Affine

from waterfuse.backends.protocols import Blobs
from waterfuse.errors import PassingError
from waterfuse.geo.area import Tile
from waterfuse.products import cog
from waterfuse.products.assets import encode_cog
from waterfuse.products.items import QUICKLOOK, Json, Presentation, Provenance, build_item, shelved
from waterfuse.products.layout import Slot
from waterfuse.science.arrays import ByteArray

_REVISION_FILE = re.compile(r"\.(\d+)\.[0-9a-f]+\.\w+$")


@dataclass(frozen=True)
class PublishedMap:
    """A map as it stood when its Item was read."""

    slot: Slot
    item: Json
    provenance: Provenance
    version: str
    blobs: Blobs

    @property
    def layer_keys(self) -> list[str]:
        """The keys of its rasters."""
        return [key for key in self.item["assets"] if key != QUICKLOOK]

    def is_on(self, tile: Tile) -> bool:
        """Whether it has a tile's grid, and not one that the area had before."""
        said = self.item["properties"]
        return tuple(said["proj:shape"]) == tile.shape and tile.grid.transform.almost_equals(
            Affine(*said["proj:transform"][:6]), precision=abs(tile.grid.transform.a) / 1000
        )

    def asset_name(self, key: str) -> str:
        """The name in the tree of one of its files."""
        return f"{self.slot.folder}/{self.item['assets'][key]['href'].removeprefix('./')}"

    def layers(self, *keys: str) -> dict[str, ByteArray]:
        """Those of some rasters that it has."""
        return {key: self.layer(key) for key in keys if key in self.layer_keys}

    def layer(self, key: str) -> ByteArray:
        """The pixels of one of its rasters."""
        blob = self.blobs.read(self.asset_name(key))
        if blob is None:
            raise PassingError(f"{self.asset_name(key)} is listed in its Item, but is gone.")
        if not self.asset_name(key).endswith(f".{_hash(blob.data)}.tif"):
            raise PassingError(f"{self.asset_name(key)} was changed after it was published. Put the original back.")
        return cog.decode(blob.data)


class MapStore:
    """The maps of the published tree."""

    def __init__(self, blobs: Blobs) -> None:
        self.blobs = blobs

    def read(self, slot: Slot, on: Tile | None = None) -> PublishedMap | None:
        """The current map of a slot, if there is one, and it is `on` a given tile's grid."""
        blob = self.blobs.read(slot.item_name)
        if blob is None:
            return None
        item = json.loads(blob.data)
        published = PublishedMap(slot, item, Provenance.of_item(item), blob.version, self.blobs)
        return published if on is None or published.is_on(on) else None

    def upgraded(self, slot: Slot) -> PublishedMap | None:
        """The current map of a slot, after its Item is rewritten if an earlier release shelved it otherwise."""
        published = self.read(slot)
        if published is None or (item := shelved(published.item, slot)) == published.item:
            return published
        self.blobs.swap(slot.item_name, encode_json(item), published.version)
        return self.read(slot)

    def publish(
        self,
        slot: Slot,
        tile: Tile,
        layers: Mapping[str, ByteArray],
        provenance: Provenance,
        replacing: PublishedMap | None,
        shown: Presentation | None = None,
        after: int = 0,
    ) -> Provenance:
        """Write the rasters under new names, then switch the Item to them.

        `replacing` must have been read before the map's inputs were. If another worker has published since, its inputs
        may be the newer ones: ConflictError is raised, and the caller starts again. `after` is the last revision that
        the slot is known to have had.
        """
        shown = shown or Presentation.of_period(slot.period)
        provenance = provenance.replace(revision=max(replacing.provenance.revision if replacing else 0, after) + 1)
        contents = {key: encode_cog(key, layer, tile.grid, shown.assets[key]) for key, layer in layers.items()}
        contents[QUICKLOOK] = shown.quicklook(layers, f"{slot.folder}   {provenance.method}")
        files = {}
        for key, data in contents.items():
            suffix = "png" if key == QUICKLOOK else "tif"
            files[key] = f"{key}.{provenance.revision}.{_hash(data)}.{suffix}"
            self.blobs.write(f"{slot.folder}/{files[key]}", data)
        item = build_item(slot, tile, provenance, files, shown)
        self.blobs.swap(slot.item_name, encode_json(item), replacing.version if replacing else None)
        return provenance

    def delete_before(self, slot: Slot, revision: int) -> None:
        """Remove the files of a slot's earlier revisions. Revisions only rise, so no Item will name them again."""
        for name in self.blobs.names(slot.folder):
            if 0 < revision_of(name) < revision:
                self.blobs.delete(name)


def revision_of(name: str) -> int:
    """The revision in the name of a map's raster or picture, and 0 for any other file."""
    return int(found[1]) if (found := _REVISION_FILE.search(name)) else 0


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:10]


def encode_json(document: Json) -> bytes:
    """A published JSON file."""
    return (json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()
