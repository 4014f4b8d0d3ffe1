"""Storing a setup, and bringing the published maps up to it. Each step is noted in it, so that a kill loses none."""

from collections.abc import Callable
from dataclasses import replace

from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.again import fuse_again
from waterfuse.pipeline.publishing.page import draw_earlier_maps
from waterfuse.pipeline.span import Span
from waterfuse.runtime.configuration.stored import SETUP_NAME, Setup


def adopt(
    setup: Setup,
    context: Context,
    version: str | None,
    span: Span | None = None,
    move: Callable[[Context], None] | None = None,
) -> Context:
    """Store a setup in the place of the one with a version, and return the context to go on with.

    The days of `span` are mapped again or, without one, all days if a setting that shapes them has changed. `move`
    puts the maps of moving areas on their new grids; without it, those areas stay held.
    """
    work = context.stores.work
    stored = work.read(SETUP_NAME)
    if span is None and stored and _maps_otherwise(Setup.model_validate_json(stored.data), context):
        span = Span()
    setup = setup.replace(
        mapped=context.mapping_fingerprint, behind=span.joined(setup.behind) if span else setup.behind
    )
    if stored is None or stored.data != setup.encode():
        work.swap(SETUP_NAME, setup.encode(), version)
    if setup.moving:
        if move is None:
            return context
        move(context)
        setup, context = _advanced(setup, context, moving={}), replace(context, moving={})
    draw_earlier_maps(context)
    if setup.behind or setup.fingerprint != context.setup_fingerprint:
        fuse_again(setup.behind, context)
        _advanced(setup, context, fingerprint=context.setup_fingerprint, behind=None)
    return context


def _maps_otherwise(before: Setup, context: Context) -> bool:
    mapped = before.mapped or replace(context, settings=before.settings, edition=before.edition).mapping_fingerprint
    return mapped != context.mapping_fingerprint


def _advanced(setup: Setup, context: Context, **changes: object) -> Setup:
    """Note that a step is done, unless other settings have been stored meanwhile."""
    stored = context.stores.work.read(SETUP_NAME)
    if stored and stored.data == setup.encode():
        context.stores.work.swap(SETUP_NAME, setup.replace(**changes).encode(), stored.version)
    return setup.replace(**changes)
