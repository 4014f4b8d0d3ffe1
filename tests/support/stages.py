"""Stopping the pipeline at its maps, for tests of how scenes become them. Publishing takes half of a small run."""

from contextlib import contextmanager

import pytest

from waterfuse.pipeline.context import Context
from waterfuse.pipeline.routes import ROUTES
from waterfuse.products import quicklook

PUBLISHING = {topic for topic, route in ROUTES.items() if route.path.startswith("publishing.")} - {"deliver"}
FIGURES = ("measure", "summarise")  # series and alerts


@contextmanager
def maps_and(*kept):
    """Daily maps and rollups with small quicklooks, and of what is published from them only some topics' work.

    It is also a decorator.
    """
    send, left_out = Context.send, PUBLISHING - set(kept)

    def send_the_rest(context, messages):
        send(context, (each for each in messages if each.topic not in left_out))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Context, "send", send_the_rest)
        patch.setattr(quicklook, "SIDE_PX", 64)
        yield
