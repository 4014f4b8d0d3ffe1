"""A year of earlier passes for a scored scene, without the time that scoring each would take."""

from datetime import timedelta

import numpy as np

from waterfuse.pipeline.context import Context
from waterfuse.records.packing import pack, unpack
from waterfuse.science.maps import Source
from waterfuse.science.scoring import Subject
from waterfuse.science.views import View

PASSES, EVERY_DAYS, SHIFT_PX = 31, 12, 12


def add_history(scored: Context, to: Context) -> None:
    """Index each of one catalog's SAR tiles in another, every 12 days back. It is shifted, so some water is new."""
    scorer = scored.method.scorer(Subject(Source.SAR, "", 10))
    for area in scored.areas:
        for tile in area.tiles_under(area.outline):
            grid = tile.widened(scorer.margin_px).grid
            for entry in list(scored.tables.observations[Source.SAR].scan(f"{area.id}/{tile.id}")):
                view = unpack(scored.stores.work.read(entry.blob_name).data, grid)
                layers = {name: np.roll(layer, SHIFT_PX, 1) for name, layer in view.layers.items()}
                data = pack(View(layers, np.roll(view.obscured, SHIFT_PX, 1)), scorer.ranges, grid)
                for number in range(1, PASSES + 1):
                    names = dict.fromkeys(("scene_key", "scene_id", "acquisition"), f"earlier-{number}")
                    age = timedelta(number * EVERY_DAYS)
                    earlier = entry.replace(
                        day=entry.day - age, time=entry.time - age, history_only=True, followed=True, **names
                    )
                    to.stores.work.write(earlier.blob_name, data)
                    to.tables.observations[Source.SAR].put(earlier)
