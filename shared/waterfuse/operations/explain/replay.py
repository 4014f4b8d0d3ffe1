"""Making a map again in memory, by the code that made it, with one pixel watched."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cached_property
from importlib import import_module
from typing import cast

from waterfuse.backends.protocols import Blobs
from waterfuse.errors import SettingsError
from waterfuse.geo.area import Tile
from waterfuse.methods.base import Evidence
from waterfuse.methods.cautions import flag_blind_radar
from waterfuse.methods.steps import Account, Case, Step, Verdict, days, step
from waterfuse.methods.witness import Pixel, watching
from waterfuse.operations.explain.explanation import Explanation, LayerAtPixel, PixelExplanation, SceneAtPixel, Sight
from waterfuse.operations.explain.inputs import Ground, Recovered, Scratch, recover
from waterfuse.operations.explain.left_out import left_out
from waterfuse.operations.points import LonLat, places_of
from waterfuse.operations.selection import select_daily
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.fuse import passes_of
from waterfuse.pipeline.mapping.observations import Candidate
from waterfuse.pipeline.mapping.usual_water import earlier_rollups, fingerprints, flood_layers
from waterfuse.products.assets import ASSETS
from waterfuse.products.maps import PublishedMap
from waterfuse.records.packing import unpack
from waterfuse.scenes.scene import Sensor
from waterfuse.science.arrays import ByteArray, Layers
from waterfuse.science.flood import USUAL_PERCENT
from waterfuse.science.maps import NODATA, Caution, Source
from waterfuse.version import __version__

SCENES_AT_ONCE = 4
MOST_NAMED = 3
ESSENTIAL = ("water", "source", "age")
UNITS = {"occurrence": "% of time wet", "dem": "m", "slope": "°", "hand": "m", "land_cover": "", "population": "people"}
VERDICTS: dict[int | None, Verdict] = {0: "dry", 1: "water", None: "unknown"}

Values = dict[str, int | None]


def explain_point(point: LonLat, day: str, context: Context) -> Explanation:
    """The pixel under a point in each area that has a map of the day there. The catalog is only read."""
    pixels, refusals = [], []
    for tile, pixel in places_of(point, context):
        try:
            pixels.append(_Replay(_map_of(tile, day, context), tile, pixel, context).explanation())
        except SettingsError as refusal:
            refusals.append(refusal)
    if not pixels:
        raise refusals[0]
    return Explanation(lon=point[0], lat=point[1], pixels=tuple(pixels))


def _map_of(tile: Tile, day: str, context: Context) -> PublishedMap:
    if tile.area.id in context.moving:  # its tiles' ids may still stand for other ground
        raise SettingsError(f"area {tile.area.name!r} is being put on a new grid. `waterfuse reprocess` finishes that.")
    try:
        return select_daily(context, tile, day)
    except SettingsError as refusal:
        causes = []
        with suppress(ValueError, OverflowError):  # it is no date
            causes = [f"{each.id} {each.why}" for each in left_out(tile, date.fromisoformat(day), None, context)]
        raise SettingsError(" ".join([str(refusal), *causes[:MOST_NAMED]])) from refusal


class _Replay:
    def __init__(self, published: PublishedMap, tile: Tile, pixel: Pixel, context: Context) -> None:
        self.published, self.made, self.tile, self.pixel = published, published.provenance, tile, pixel
        self.day = date.fromisoformat(published.slot.period)
        self.method_now = context.settings.method
        self.context = context = replace(
            context,
            stores=replace(context.stores, work=cast(Blobs, Scratch(context.stores.work))),
            settings=context.settings.replace(method=self.made.method),
            access=context.access.impatient(),
        )
        self.account = cast(Account, import_module(f"waterfuse.methods.{self.made.method}.account"))
        self.layers = published.layers(*published.layer_keys)
        self.held = self._values(self.layers)
        self.ground = Ground(tile, self.day.month, self.made, context)
        with ThreadPoolExecutor(SCENES_AT_ONCE) as pool:
            self.scenes = list(pool.map(lambda each: recover(each, self.made, tile, pixel, context), self.made.inputs))
        area, found = tile.area, [each.observation for each in self.scenes if each.observation]
        used = [Candidate(each, (self.day - each.day).days, area.moment_of(each.time)) for each in found]
        used.sort(key=lambda each: (-each.age_days, each.time), reverse=True)
        passes = passes_of(used, context.stores.work, area)
        self.evidence = Evidence(tile.shape, area.resolution_m, tile.centre, passes, self.ground.get, tile)
        with watching([pixel]) as [self.notes]:
            daily = context.method.fuse(self.evidence)
            flag_blind_radar(daily, self.evidence)
        self.again = self._values(daily.layers)

    def explanation(self) -> PixelExplanation:
        made, held = self.made, self.held
        reproduced = all(self.again[key] == held[key] for key in ESSENTIAL) and not self._unknown_for_want_of_scenes()
        steps = list(self._steps()) if reproduced else []
        ruling = [each for each in steps if each.verdict]
        is_worded = bool(ruling) and ruling[-1].verdict == VERDICTS[held["water"]]
        flood, reference = self._flood(), self._reference()
        caveats = list(self._caveats(reproduced))
        if reproduced and not is_worded:
            caveats.append("A last rule, which this explanation has no words for, changed the pixel after these steps.")
        return PixelExplanation(
            area=self.tile.area.name,
            tile=self.tile.id,
            row=self.pixel[0],
            column=self.pixel[1],
            day=self.day,
            method=made.method,
            revision=made.revision,
            verdict=VERDICTS[held["water"]],
            source=Source(held["source"]).name.lower() if held["source"] else None,
            layers=held,
            cautions=tuple(ASSETS["caution"].flag_names(held.get("caution") or 0)),
            thresholds=made.thresholds,
            fallbacks=made.fallbacks,
            warnings=made.warnings,
            reproduced=reproduced,
            rule=ruling[-1].rule if is_worded else None,
            steps=tuple(steps),
            flood=flood,
            scenes=tuple(self._with_decider() if reproduced else self._scenes),
            left_out=tuple(left_out(self.tile, self.day, self.published, self.context)),
            reference=reference,
            caveats=tuple(caveats),
        )

    def _values(self, layers: Mapping[str, ByteArray]) -> Values:
        return {key: None if layer[self.pixel] == NODATA else int(layer[self.pixel]) for key, layer in layers.items()}

    def _scores(self, layers: Layers) -> dict[str, float]:
        values = {name: float(layer[self.pixel]) for name, layer in layers.items()}
        return {name: round(value, 4) for name, value in values.items() if not math.isnan(value)}

    def _unknown_for_want_of_scenes(self) -> bool:
        """With scenes missing any pixel comes out unknown, which shows nothing of why the published one is."""
        return self.again["water"] is None and any(each.observation is None for each in self.scenes)

    @cached_property
    def _scenes(self) -> list[SceneAtPixel]:
        return [self._scene(each) for each in self.scenes]

    def _scene(self, found: Recovered) -> SceneAtPixel:
        given = found.given
        scene = SceneAtPixel(
            id=given.id,
            sensor=given.sensor,
            time=given.time,
            age_days=(self.day - given.day).days,
            values=found.values,
            reading=given.reading,
            problem=found.problem,
        )
        if not (found.observation and (blob := self.context.stores.work.read(found.observation.blob_name))):
            return scene
        view = unpack(blob.data, self.tile.grid)
        sight: Sight = "seen" if view.seen[self.pixel] else "hidden" if view.obscured[self.pixel] else "outside"
        return scene.replace(sight=sight, scores=self._scores(view.layers))

    def _with_decider(self) -> list[SceneAtPixel]:
        """The scenes, with a mark on the one whose scores are those that the method drew."""
        source, age_days, scenes = self.held["source"], self.held["age"], list(self._scenes)
        if self.account.BLENDS_SCENES or source is None or age_days is None:
            return scenes
        drawn = self.evidence.mosaic(Source(source), age_days)
        scores = self._scores(drawn.view.layers) if drawn else {}
        for index, each in enumerate(scenes):
            is_alike = each.scores and each.scores.items() <= scores.items()
            if is_alike and (Sensor(each.sensor).source, each.age_days) == (source, age_days):
                scenes[index] = each.replace(decided=True)
                break
        return scenes

    def _steps(self) -> Iterator[Step]:
        if not self.tile.inside_area()[self.pixel]:
            yield step(
                "outside_area", "The centre of this pixel lies outside the area, so it is not mapped.", "unknown"
            )
            return
        own = [each for each in self._scenes if each.age_days == 0]
        optical = {each.sight for each in own if Sensor(each.sensor).source is Source.OPTICAL}
        if "seen" not in optical:
            where = "is under cloud or another mask in" if "hidden" in optical else "lies outside"
            where = "was not decided by" if None in optical else where
            text = f"It {where} the day's optical scenes." if optical else "The map has no optical scene of the day."
            yield step("no_optical_view", text)
        if self.held["source"] == Source.SAR and self.held["age"] and not self.account.BLENDS_SCENES:
            yield step("older_radar", f"The newest radar pass that saw it is {days(self.held['age'])} older.")
        options, cautions = getattr(self.context.settings, self.made.method), Caution(self.again["caution"] or 0)
        steps = list(self.account.steps(Case(self.notes, self.again["water"] is not None, cautions, options)))
        yield from steps
        if not steps:
            window = f" or the {days(self.context.settings.window_days)} before" if "hidden" in optical else ""
            yield step("unseen", f"The map has no radar pass of the day{window} that saw it.", "unknown")

    def _flood(self) -> Step | None:
        """Whether the published water is usual."""
        held = self.held
        if held["water"] != 1:
            return None
        if held.get("flood") is None:
            text = "Nothing says where water usually is here, so flood is not told from it."
            return step("no_usual_extent", f"{text} Give --reference or --occurrence, or map earlier months.")
        rule, finding = ("flood", "flood") if held["flood"] else ("usual_water", "usual water and no flood")
        depth = "" if not held["flood"] or (dm := held.get("depth")) is None else f", about {dm / 10:g} m deep"
        rollups = earlier_rollups(self.tile, self.day, self.made.occurrence_gaps, self.context)
        with watching([self.pixel]) as [notes]:
            again = self._values(flood_layers(self.layers["water"], self.ground, rollups))
        if again.get("flood") != held["flood"] or fingerprints(rollups) != self.made.history or self.ground.problems:
            return step(rule, f"The map has it as {finding}{depth}. The usual extent behind that has since changed.")
        percent, occurrence = notes["percent_wet"], self.ground.get("occurrence")
        by_layer = occurrence is not None and occurrence[self.pixel] == percent
        text = (
            f"By {'the occurrence layer' if by_layer else 'the earlier monthly maps'} it is wet {percent:.3g}% of the "
            f"time. Over {USUAL_PERCENT}% is usual, so this is {finding}{depth}."
        )
        return step(rule, text, percent_wet=percent, threshold_percent=USUAL_PERCENT)

    def _reference(self) -> dict[str, LayerAtPixel]:
        found = {}
        for name, unit in UNITS.items():
            if source := self.made.ancillary.get("dem" if name == "slope" else name):
                layer = self.ground.get(name)
                value = None if layer is None else self._scores({name: layer}).get(name)
                found[name] = LayerAtPixel(value=value, unit=unit, source=source)
        return found

    def _caveats(self, reproduced: bool) -> Iterator[str]:
        changed = [key for key in self.again if key in self.held and self.again[key] != self.held[key]]
        if self._unknown_for_want_of_scenes():
            yield "The pixel cannot be worked out again, so only what the published map holds is given."
        elif not reproduced:
            yield f"Worked out again, the pixel is {_described(self.again)}, so no reasons for the map's are given."
        elif changed:
            figures = ", ".join(f"{key} {self.again[key]} for the map's {self.held[key]}" for key in changed)
            yield f"Worked out again, the pixel has the same class, but {figures}. The steps are today's."
        yield from self._changed_inputs()
        yield from self._changed_rules()

    def _changed_inputs(self) -> Iterator[str]:
        if lost := [each.given.id for each in self.scenes if each.observation is None]:
            yield f"This explanation is without {_named(lost)}: neither the scored layers nor the files can be had."
        if other := [each.given.id for each in self.scenes if each.is_scored_again and each.problem]:
            yield f"This explanation may not read {_named(other)} as the map did: see the scenes."
        if void := [each.given.id for each in self.scenes if each.record and each.record.is_withdrawn]:
            yield f"The map has not been made again since the withdrawal of {_named(void)}."
        for problem in dict.fromkeys(f"{name}: {cause}" for name, cause in self.ground.problems.items()):
            yield f"This explanation is without the reference layer {problem}"

    def _changed_rules(self) -> Iterator[str]:
        made = self.made
        if made.method != self.method_now:
            yield f"The catalog's method is now {self.method_now}, and this map has not been made again by it."
        if not made.settings:
            yield (
                "The map was moved here from the area's earlier grid, and its thresholds and reference layers were not "
                "kept. `waterfuse reprocess` makes it again."
            )
        elif made.settings != self.context.settings_fingerprint:
            yield "The settings, or the files of your own layers, are no longer those that the map was made with."
        if made.version != __version__ or "caution" not in self.held:
            yield "The map was made by an earlier release, whose rules may differ."
        if any(each.expired for each in made.inputs):
            yield "The map keeps pixels from an earlier revision, whose scenes had expired when it was last made."


def _described(values: Values) -> str:
    if values["source"] is None or values["age"] is None:
        return "unknown"
    sensor = "radar" if values["source"] == Source.SAR else "an optical scene"
    return f"{VERDICTS[values['water']]} by {sensor} {days(values['age']) + ' away' if values['age'] else 'of the day'}"


def _named(ids: Sequence[str]) -> str:
    return ", ".join(ids[:MOST_NAMED]) + (f" and {len(ids) - MOST_NAMED} more" if len(ids) > MOST_NAMED else "")
