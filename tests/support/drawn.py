"""Daily maps whose pixels a test draws itself, published as the fuse handler would."""

import numpy as np

from waterfuse.pipeline.mapping.announce import Standing, announce, retract
from waterfuse.products.items import Provenance
from waterfuse.products.layout import Slot


def box_area(west, south, east, north, **settings):
    return {"bbox": [west, south, east, north]} | settings


def draw(harness, day, water, source=1, age=0, area=0, without=(), facts=None, **more):
    """Publish arrays that cover an area's whole grid, but for some tiles.

    255 in `water` is unknown in all layers, but for a `caution` that says why. `facts` go into the provenance.
    """
    context = harness.pipeline
    area = context.areas[area]
    whole = {"water": water, "probability": np.where(np.equal(water, 1), 90, 10), "source": source, "age": age} | more
    whole = {key: np.broadcast_to(layer, (area.height, area.width)) for key, layer in whole.items()}
    for tile in area.tiles_under(area.outline):
        if tile.id in without:
            continue
        inside, window = tile.inside_area(), tile.window.toslices()
        known = inside & (whole["water"][window] != 255)
        layers = {key: np.where(known, layer[window], 255).astype(np.uint8) for key, layer in whole.items()}
        if "caution" in layers:
            flags = whole["caution"][window]
            layers["caution"] = np.where(known | (inside & (flags != 0)), flags, 255).astype(np.uint8)
        pixels = {
            "water": layers["water"] == 1,
            "optical": layers["source"] == 1,
            "sar": layers["source"] == 2,
            "filled": np.zeros(1),
            "unknown": inside & ~known,
        }
        provenance = Provenance(method="drawn", settings="", pixels={key: int(m.sum()) for key, m in pixels.items()})
        provenance = provenance.replace(**(facts or {}))
        slot = Slot(area.id, str(day), tile.id)
        was = Standing.read(slot, context)
        announce(slot, context.maps.publish(slot, tile, layers, provenance, was.published, after=was.after), context)


def undraw(harness, day, tile_id):
    """Take a map away, as the fuse handler would."""
    retract(Standing.read(Slot(harness.pipeline.areas[0].id, day, tile_id), harness.pipeline), harness.pipeline)


def deliver_only(harness, *topics):
    """Deliver the messages of some topics, and drop the rest."""
    while ready := [message for message in harness.bus.waiting if message[0] in topics]:
        harness.bus.waiting = [message for message in ready if message != ready[0]]
        harness.deliver(ready[0])
    harness.bus.waiting.clear()
