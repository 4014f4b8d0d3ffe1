"""What a method's `account.py` makes of the notes of `witness`: the steps that led to a pixel, in words."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from waterfuse.methods.witness import Notes
from waterfuse.science.maps import Caution
from waterfuse.values import Value

Verdict = Literal["water", "dry", "unknown"]


class Step(Value):
    """One rule. `verdict` is how the pixel stood after it, and None where the step only gives evidence."""

    rule: str
    text: str
    verdict: Verdict | None = None
    figures: dict[str, float] = {}


@dataclass(frozen=True)
class Case:
    """The notes on a pixel, whether it ended decided and with which cautions, and the method's options."""

    notes: Notes
    decided: bool
    cautions: Caution
    options: Any


class Account(Protocol):
    """The module `account` of a method."""

    BLENDS_SCENES: bool
    """Whether a pixel rests on several scenes together, and not on the newest view of it."""

    def steps(self, case: Case) -> Iterable[Step]:
        """In the order in which they bear on the pixel. There are none if no scene in reach could decide it."""


def step(rule: str, text: str, verdict: Verdict | None = None, **figures: float) -> Step:
    """A step, with those of some figures that are known."""
    known = {name: round(value, 4) for name, value in figures.items() if value == value}
    return Step(rule=rule, text=text, verdict=verdict, figures=known)


def wet_if(water: bool) -> Verdict:
    """Water or dry."""
    return "water" if water else "dry"


def cut(rule: str, who: str, probability: float, threshold: float, water: bool, whose: str = "") -> Step:
    """A probability held against a threshold. `whose` says where that came from."""
    side = "reaches" if water else "is under"
    text = f"{who} puts the chance of water at {probability:.1%}, which {side} the threshold of {threshold:.1%}{whose}."
    return step(rule, text, wet_if(water), probability=probability, threshold=threshold)


def days(count: int) -> str:
    """A number of days."""
    return "1 day" if count == 1 else f"{count} days"
