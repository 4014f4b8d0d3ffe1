"""What `reprocess` would change in a catalog, and doing it in a deployment."""

import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from waterfuse.errors import SettingsError
from waterfuse.geo.area import Area, slug
from waterfuse.operations.regrid import regrid
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.needs import TIMEOUT_S
from waterfuse.pipeline.span import Span
from waterfuse.products.layout import is_day
from waterfuse.records.tables import Outcome, Trace
from waterfuse.remote import waiting
from waterfuse.remote.hrefs import shown
from waterfuse.runtime.cloud.deployed_settings import config_of
from waterfuse.runtime.cloud.deployment import Deployment
from waterfuse.runtime.configuration.adoption import adopt
from waterfuse.runtime.configuration.config import Config, merged
from waterfuse.runtime.configuration.setup import configure, covers
from waterfuse.runtime.configuration.stored import SETUP_NAME, Setup


def aimed(config: Config, stored: Setup) -> Config:
    """The config with the outline of `--area` or `--bbox` given to the area that it enlarges."""
    [request] = config.areas
    if any(area.id == slug(request.name) for area in stored.areas) and len(stored.areas) == 1:
        return config
    outline = request.outline()
    inside = [area for area in stored.areas if covers(outline, area)]
    if len(stored.areas) > 1 and len(inside) != 1:
        raise SettingsError(
            f"the outline must cover exactly one of the areas ({', '.join(area.name for area in stored.areas)}). "
            "Or give each its own in the [[areas]] of --config."
        )
    return replace(config, areas=(request.replace(name=(inside or stored.areas)[0].name),))


def for_deployment(deployment: Deployment, config: Config) -> Setup:
    """The setup that Terraform and a config ask for. Raises SettingsError if the next tick would undo the config."""
    stored = deployment.stored_setup()
    with config_of(deployment) as deployed:
        asked = replace(deployed, settings=merged(deployed.settings, config.settings))
        setup = configure(stored, asked, whole=True, anew=True)
        with_options = configure(setup, config, anew=True)
        try:
            stands = configure(with_options, deployed, whole=True) == with_options
        except SettingsError:
            stands = False
    if not stands:
        raise SettingsError(
            "a deployment's areas and settings are set in Terraform. Change them there, apply, and run "
            "`waterfuse reprocess` without those options."
        )
    if any(setup.grids[area] != stored.grids[area] for area in stored.moving):
        raise SettingsError(
            "an area is still being put on its last grid. Finish that with the outline that it had then."
        )
    return setup


def reprocess_deployment(deployment: Deployment, config: Config, span: Span) -> None:
    """Store the new setup, and ask for the days. The functions do the rest, but for moving maps to a new grid."""
    stored = deployment.stores.work.read(SETUP_NAME)
    setup = for_deployment(deployment, config)
    adopt(setup, deployment.context(setup), stored.version if stored else None, span, _regrid_when_still)


def _regrid_when_still(context: Context) -> None:
    """A function that began before its area was held may go on writing for the old tiles until its time is up."""
    waiting.clock.sleep_until(waiting.clock.now() + TIMEOUT_S, threading.Event())
    regrid(context)


def changes(stored: Setup, setup: Setup) -> Iterator[str]:
    """A line for each difference between two setups."""
    old, new = (dict(_flat(each.settings.model_dump(mode="json"))) for each in (stored, setup))
    for name in (name for name in new | old if old.get(name) != new.get(name)):
        said = [_brief(each.get(name)) for each in (old, new)]
        yield f"{name}: {said[0]} to {said[1]}" if said[0] != said[1] else f"{name}: changed"
    if stored.edition != setup.edition:
        yield f"release: {stored.edition or '0.1.0'} to {setup.edition}"
    before = {area.id: area for area in stored.areas}
    for area in (each for each in setup.areas if each != before.get(each.id)):
        yield f"area {area.name}: {_size(before[area.id]) if area.id in before else 'none'} to {_size(area)}"


def days_in(span: Span, context: Context) -> list[date]:
    """The days of a span that have maps."""
    periods = {each.period for area in context.areas for each in context.tables.maps.scan(area.id)}
    return sorted(day for period in periods if is_day(period) and (day := date.fromisoformat(period)) in span)


def missing_files(span: Span, context: Context) -> Iterator[str]:
    """A line for each scene that a span may draw on and that lacks a file. What a web server has is not asked."""
    reach = span.with_inputs(context)
    for record in context.tables.scenes.scan():
        areas = (tile.area for tile in Trace.of(record.scene).tiles(context.areas))
        is_used = record.outcome is Outcome.ACCEPTED and not record.is_withdrawn
        if is_used and any(area.day_of(record.scene.time) in reach for area in areas):
            gone = (href for href in record.scene.hrefs if context.access.stamp(href) == "missing")
            if href := next(gone, None):
                yield f"{record.scene.id}: {shown(href)} is not there."


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        yield from _flat(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [(prefix + name, value)]


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return "unset" if value is None else shown(value) if isinstance(value, str) else str(value).lower()


def _size(area: Area) -> str:
    return f"{area.width} × {area.height} pixels of {area.resolution_m:g} m in tiles of {area.tile_size}"
