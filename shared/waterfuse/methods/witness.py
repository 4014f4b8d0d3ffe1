"""How a method tells `waterfuse explain` what it found at some pixels, while it decides them.

The deciding code calls `note` with its own masks and figures, and its `account.py` puts them into words. So an
explanation holds no second copy of a rule. A note costs nothing unless someone is watching.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from waterfuse.science.arrays import BoolArray

Pixel = tuple[int, int]
Notes = dict[str, Any]

_watched: ContextVar[Sequence[tuple[Pixel, Notes]]] = ContextVar("watched", default=())


def note(where: BoolArray | None = None, /, **values: Any) -> None:
    """Record values at the watched pixels, or at those in `where`. A later note replaces one of the same name.

    A value is a layer, a row for each pixel of `where`, one value for all, or a function that gives any of those.
    """
    watched = [(pixel, notes) for pixel, notes in _watched.get() if where is None or where[pixel]]
    for name, given in values.items() if watched else ():
        value = given() if callable(given) else given
        for (row, column), notes in watched:
            if not isinstance(value, np.ndarray):
                notes[name] = value
            elif value.ndim == 2 or where is None:
                notes[name] = value[row, column].item()
            else:
                notes[name] = value[np.count_nonzero(where[:row]) + np.count_nonzero(where[row, :column])].item()


@contextmanager
def only(where: BoolArray) -> Iterator[None]:
    """Keep the notes of some work to the pixels that it will decide."""
    with _watching([each for each in _watched.get() if where[each[0]]]):
        yield


@contextmanager
def moved(rows: int, columns: int) -> Iterator[None]:
    """Follow the watched pixels into arrays that have a margin above and to the left."""
    with _watching([((row + rows, column + columns), notes) for (row, column), notes in _watched.get()]):
        yield


@contextmanager
def watching(pixels: Sequence[Pixel]) -> Iterator[list[Notes]]:
    """The notes on each of some pixels, from the work that this thread does meanwhile."""
    notes: list[Notes] = [{} for _ in pixels]
    with _watching(list(zip(pixels, notes, strict=True))):
        yield notes


@contextmanager
def _watching(watched: Sequence[tuple[Pixel, Notes]]) -> Iterator[None]:
    token = _watched.set(watched)
    try:
        yield
    finally:
        _watched.reset(token)
