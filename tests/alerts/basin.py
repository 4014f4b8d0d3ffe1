"""An area whose maps a test paints, with the real handlers from `measure` on."""

import json
from datetime import UTC, date, datetime

import numpy as np

from tests.support.drawn import undraw
from tests.support.harness import Harness
from waterfuse.geo.ground import WHOLE_PIXEL
from waterfuse.pipeline.mapping.announce import Standing, record_map
from waterfuse.pipeline.messages import MeasureRequested
from waterfuse.products.impact import Exposure
from waterfuse.products.items import Presentation, Provenance, SceneInput
from waterfuse.products.layout import Slot
from waterfuse.runtime.configuration.stored import Setup

TRICKY = '<b>=1+1</b> Tonlé "Sap"'
# 20 km by 5 km in an equal-area CRS, at 1 km: each of 20 columns is 5 km², and the first of two tiles has 16 of them.
RING = [(0, 0), (20_000, 0), (20_000, 5000), (0, 5000), (0, 0)]
CRS = "EPSG:6933"
OUTLINE = {"type": "Polygon", "coordinates": [RING], "crs": {"properties": {"name": CRS}}}
FLOOD = {"kind": "flood", "levels": {"moderate": 9, "severe": 29}}


class Basin(Harness):
    def __init__(self, path, rules=(FLOOD,), name="Basin", alerts=None, tiled=False, **settings):
        area = {"name": name, "geometry": OUTLINE, "crs": CRS, "resolution": 1000}
        area["tile_size"] = 16 if tiled else 32
        super().__init__(path, areas=[area], alerts={"rules": list(rules)} | (alerts or {}), **settings)
        [self.area] = self.pipeline.areas
        self.tiles = self.area.tiles_under(self.area.outline)
        self.folder = path / self.area.id
        self.exposures, self.facts = {}, {}

    def saved(self):
        """Its folder, made so that the command line can open it."""
        self.store_setup(Setup(settings=self.pipeline.settings, areas=(self.area,), extras=self.pipeline.extras))
        return self.path

    def settle(self, people):
        """From now on, each of 20 columns has so many people, or NaN; and half of all ground is cropland."""
        for tile in self.tiles:
            counts = np.tile(np.float32(people) / 5, (5, 1))[tile.window.toslices()]
            exposure = Exposure(counts, *(np.full(tile.shape, share, np.uint8) for share in (WHOLE_PIXEL // 2, 0)))
            revision = self.exposures[tile.id] = exposure.revision()
            self.pipeline.stores.work.write(Exposure.blob_name(self.area.id, tile.id, revision), exposure.encode())

    def paint(self, day, columns, tiles=None, flood=True, today=None, fill_age=5):
        """Publish a map of 20 columns: . dry, w usual water, F flood, ? unknown; _ and f are dry and flood as filled.

        By the day's own SAR: - dry, s usual water, S flood, u and U the same unconfirmed, D always dark, b blind.
        Unless `today` says otherwise, it arrives on its own day. Columns that are left out are dry.
        """
        day = date.fromisoformat(f"2024-{day}" if len(day) == 5 else day)
        self.time = datetime.fromisoformat(f"2024-{today}" if today else str(day)).replace(hour=18, tzinfo=UTC)
        ground = np.tile(np.array(list(columns.ljust(20, "."))), (5, 1))
        filled = np.isin(ground, ["_", "f"])
        by_sar = np.isin(ground, list("-sSuUDb"))
        layers = {"water": np.isin(ground, list("wFfsSuU")), "source": 1 + (filled | by_sar), "age": filled * fill_age}
        layers |= {"flood": np.isin(ground, list("FfSU"))} if flood else {}
        layers = {key: np.where(ground == "D", 255, layer) for key, layer in layers.items()}
        caution = np.isin(ground, list("uU")) + 2 * (ground == "D") + 4 * (ground == "b")
        layers |= {"caution": caution} if by_sar.any() else {}
        earlier = date.fromordinal(day.toordinal() - fill_age)
        inputs = [
            SceneInput(id="", sensor="sentinel-2", time=f"{day}T10:00:00+00:00", day=day, key="", revision=""),
            SceneInput(id="", sensor="sentinel-1", time=str(earlier), day=earlier, key="", revision=""),
        ]
        inputs += [inputs[1].replace(time=str(day), day=day)] if by_sar.any() else []
        shown = Presentation(day, day, Presentation.of_period(str(day)).assets, lambda *_: b"")
        for tile in self.tiles if tiles is None else [each for each in self.tiles if each.column in tiles]:
            window, slot = tile.window.toslices(), Slot(self.area.id, str(day), tile.id)
            cut = {key: np.where(ground == "?", 255, layer).astype(np.uint8)[window] for key, layer in layers.items()}
            provenance = Provenance(method="painted", settings="", inputs=inputs)
            provenance = provenance.replace(exposure=self.exposures.get(tile.id, ""), **self.facts)
            was = Standing.read(slot, self.pipeline)
            provenance = self.pipeline.maps.publish(slot, tile, cut, provenance, was.published, shown, was.after)
            record_map(slot, provenance, self.pipeline)
            self.pipeline.send([MeasureRequested(area=self.area.id, tile=tile.id, period=str(day))])

    def map(self, *arguments, **options):
        """Paint a map, and return the status of each alert that follows, with ! if it notifies."""
        self.paint(*arguments, **options)
        return self._said()

    def take_away(self, day, tiles=None):
        for tile in (each for each in self.tiles if tiles is None or each.column in tiles):
            undraw(self, f"2024-{day}", tile.id)
        self.bus.waiting = [each for each in self.bus.waiting if each[0] == "measure"]

    def unmap(self, day, tiles=None):
        """The same for a map that goes."""
        self.take_away(day, tiles)
        return self._said()

    def _said(self):
        before = len(self.alerts)
        self.drain(holding=["deliver"])
        return [each["status"] + "!" * each["notify"] for each in self.alerts[before:]]

    @property
    def alerts(self):
        return [json.loads(body) for topic, body in self.bus.outward if topic == "alerts"]

    def json(self, name):
        return json.loads((self.folder / name).read_bytes())
