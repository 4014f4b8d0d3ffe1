"""Stopping the pipeline at its maps, for tests of how scenes become them. Publishing takes half of a small run."""

from contextlib import contextmanager

import pytest

from waterfuse.pipeline.context import Context
from waterfuse.pipeline.routes import ROUTES
from waterfuse.products import quicklook

PUBLISHING = {topic for topic, route in ROUTES.items() if route.path.startswith("publishing.")} - {"deliver"}


@contextmanager
def maps_only():
    """Daily maps and rollups, with small quicklooks. There is no catalog, latest view, series, alert, page or cube."""
    send = Context.send

    def send_the_rest(context, messages):
        send(context, (each for each in messages if each.topic not in PUBLISHING))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Context, "send", send_the_rest)
        patch.setattr(quicklook, "SIDE_PX", 64)
        yield
