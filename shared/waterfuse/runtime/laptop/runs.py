"""One run of the embedded pipeline, from sources to maps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from shapely.geometry.base import BaseGeometry

from waterfuse.backends.local.disk import is_disk_full
from waterfuse.errors import InputError, PassingError
from waterfuse.geo import lonlat
from waterfuse.limits import available_cores
from waterfuse.operations.regrid import regrid
from waterfuse.operations.replay import replay
from waterfuse.operations.status import Status, gather
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake import submit
from waterfuse.pipeline.intake.stalls import stalled_feeds
from waterfuse.pipeline.mapping.reference import ask_again
from waterfuse.pipeline.span import Span
from waterfuse.pipeline.sweep import sweep
from waterfuse.reference.files import check
from waterfuse.remote.access import Access
from waterfuse.remote.hrefs import shown
from waterfuse.remote.trees import STATE_FOLDER
from waterfuse.runtime.backfills import feeds_of, poll_all
from waterfuse.runtime.configuration.adoption import adopt
from waterfuse.runtime.configuration.config import Config
from waterfuse.runtime.configuration.setup import configure, cover
from waterfuse.runtime.configuration.stored import SETUP_NAME, Setup
from waterfuse.runtime.laptop.folder import Folder
from waterfuse.runtime.laptop.workers import Retries, drain
from waterfuse.runtime.tuning import tune_heap
from waterfuse.scenes.discovery.feeds import Feed
from waterfuse.scenes.discovery.sources import absolute, scenes_in
from waterfuse.scenes.reading.inspection import footprint
from waterfuse.scenes.scene import Found, Notice, Scene
from waterfuse.values import utc_now

# Successive passes over one frame shift a little. Less than this outside the area is not worth a word.
NOTABLE_SHARE_OUTSIDE = 0.05

T = TypeVar("T")


class Watcher:
    """Told how a run is getting on. This one says nothing."""

    def waiting_for_lock(self) -> None:
        """Another run is using the folder."""

    def progress(self, done: int, left: int) -> None:
        """A task has ended. More may yet be added."""


@dataclass(frozen=True)
class Runner:
    """Runs the pipeline on an output folder."""

    out: Path
    workers: int = field(default_factory=available_cores)
    retries: Retries = field(default_factory=Retries)
    watcher: Watcher = field(default_factory=Watcher)

    def __post_init__(self) -> None:
        tune_heap()

    def run(self, sources: Sequence[str], config: Config) -> Status:
        """Map the scenes in some sources, and finish whatever an earlier run left. The status is of this run."""
        access = setup_for(self.out, config).access()
        return self.map({shown(absolute(source)): scenes_in(source, access) for source in sources}, config)

    def map(self, found: Mapping[str, Sequence[Found]], config: Config) -> Status:
        """Map what was found in each of some sources."""
        everything = [each for contents in found.values() for each in contents]
        notices = [each.text for each in everything if isinstance(each, Notice)]
        with self._locked() as folder:
            started, setup = utc_now(), configure(folder.stored_setup(), config)
            if all(area.from_scenes for area in setup.areas):
                footprints = _footprints([each for each in everything if isinstance(each, Scene)], setup.access())
                setup = cover(setup, _to_cover(footprints, setup, folder), config)
                notices += _partly_outside(footprints, setup)
            context = _adopted(folder, setup, config)
            submit.submit_all(found, context)
            status = self._finish(folder, context, started)
        return status.replace(warnings=[*notices, *status.warnings])

    def poll(self, config: Config, feeds: Sequence[Feed]) -> Status:
        """Map what is new in some feeds, or else in the stored ones. The feeds are stored, for `status` to watch."""
        with self._locked() as folder:
            started, setup = utc_now(), configure(folder.stored_setup(), config)
            setup = setup.replace(settings=setup.settings.replace(feeds=tuple(feeds or feeds_of(setup.settings))))
            context = _adopted(folder, setup, config)
            faults = poll_all(setup.settings.feeds, context)
            status = self._finish(folder, context, started)
            return status.replace(stalled=[*faults, *stalled_feeds(context)])

    def replay(self, rejected_too: bool = False) -> tuple[int, Status]:
        """Resume what failed or was left waiting. Returns how many messages were sent again, and the whole status."""
        return self.operate(lambda context: replay(context, rejected_too))

    def operate(self, act: Callable[[Context], T]) -> tuple[T, Status]:
        """Do something to a catalog, and all that follows from it. Returns its result, and the whole status."""
        with self._locked(create=False) as folder:
            context = _resumed(folder)
            return act(context), self._finish(folder, context, None)

    def reprocess(self, config: Config, span: Span) -> Status:
        """Map some days again under other settings, or under this release. Returns the whole status."""
        with self._locked(create=False) as folder:
            stored = folder.stored_setup()
            assert stored is not None
            if stored.moving or configure(stored, config, anew=True).moving:  # what waits is for the tiles of now
                self._finish(folder, _resumed(folder), None)
            setup = configure(folder.stored_setup(), config, anew=True)
            return self._finish(
                folder, _adopted(folder, setup, config.online() if setup.settings.reference else config, span), None
            )

    @contextmanager
    def alone(self) -> Iterator[Context]:
        """The catalog, while no run is at work on it."""
        with self._locked(create=False) as folder:
            yield folder.context()

    @contextmanager
    def _locked(self, create: bool = True) -> Iterator[Folder]:
        try:
            with Folder(self.out, create) as folder, folder.exclusively(self.watcher.waiting_for_lock):
                yield folder
        except Exception as error:
            if not is_disk_full(error):
                raise
            raise PassingError(
                f"{self.out}: the disk is full. Nothing is lost: make room, and run the same command again."
            ) from error

    def _finish(self, folder: Folder, context: Context, since: datetime | None) -> Status:
        done = 0

        def count() -> None:
            nonlocal done
            done += 1
            self.watcher.progress(done, sum(folder.queue.backlog().values()))

        drain(folder.queue, context, self.workers, self.retries, count)
        if ask_again(context):  # a source that was down when a long run began may be back
            drain(folder.queue, context, self.workers, self.retries, count)
        sweep(context)
        return gather(context, folder.queue.backlog(), since)


def setup_for(out: Path | None, config: Config) -> Setup:
    """The setup that a run would have. Nothing is written."""
    if out is None or not (out / STATE_FOLDER / SETUP_NAME).is_file():
        return configure(None, config)
    with Folder(out) as folder:
        return configure(folder.stored_setup(), config)


def _resumed(folder: Folder) -> Context:
    stored = folder.stores.work.read(SETUP_NAME)
    assert stored is not None
    setup = Setup.model_validate_json(stored.data)
    return adopt(setup, folder.context(setup), stored.version, move=regrid)


def _adopted(folder: Folder, setup: Setup, config: Config, span: Span | None = None) -> Context:
    context = replace(folder.context(setup), offline=config.is_offline)
    check(setup.settings.ancillary, context.access)
    stored = folder.stores.work.read(SETUP_NAME)
    context = adopt(setup, context, stored.version if stored else None, span, regrid)
    ask_again(context, at_once=True)
    return context


def _footprints(scenes: Sequence[Scene], access: Access) -> list[tuple[Scene, BaseGeometry]]:
    footprints = []
    for scene in scenes:
        with suppress(InputError, PassingError):  # ingest meets the same fault, and records it
            footprints.append((scene, footprint(scene, access)))
    return footprints


def _to_cover(footprints: Sequence[tuple[Scene, BaseGeometry]], setup: Setup, folder: Folder) -> list[BaseGeometry]:
    """The footprints. That of a further piece of a pass already mapped is cut down to what no area has."""
    known = list(folder.context(setup).tables.scenes.scan()) if setup.areas else []
    passes = {(each.scene.sensor, each.scene.time) for each in known if not each.scene.history_only}
    origins = {each.scene.origin for each in known}
    outlines = []
    for scene, outline in footprints:
        rest = outline
        for area in setup.areas if (scene.sensor, scene.time) in passes and scene.origin not in origins else ():
            rest = lonlat.moved_near(rest, lonlat.centre_longitude(area.outline)).difference(area.outline)
            if rest.area <= NOTABLE_SHARE_OUTSIDE * outline.area:
                break
        outlines.append(rest if rest.area > NOTABLE_SHARE_OUTSIDE * outline.area else outline)
    return outlines


def _partly_outside(footprints: Sequence[tuple[Scene, BaseGeometry]], setup: Setup) -> list[str]:
    notices = []
    for scene, outline in footprints:
        outside = 1 - sum(area.part_of(outline).area for area in setup.areas) / outline.area
        if outside > NOTABLE_SHARE_OUTSIDE:
            notices.append(
                f"{scene.id}: {outside:.0%} of it lies outside the area that the first run stored, and is not mapped. "
                "To map that too, give a larger --bbox or --area to `waterfuse reprocess`."
            )
    return notices
