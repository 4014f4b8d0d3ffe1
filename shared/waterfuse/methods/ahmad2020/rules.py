"""Table III of Ahmad et al. 2020, in the paper's own abbreviations."""

from collections.abc import Collection
from itertools import product
from typing import NamedTuple

import numpy as np

from waterfuse.methods.ahmad2020.dswe import Dswe
from waterfuse.science.arrays import BoolArray, ByteArray

W, NW, EITHER = {True}, {False}, {True, False}
HW = {Dswe.HIGH}
HMW = HW | {Dswe.MODERATE}
HLW = HMW | {Dswe.WETLAND, Dswe.LOW}
LNW = {Dswe.NOT_WATER, Dswe.LOW}
CLOUD = {Dswe.MASKED}
ANY = set(Dswe)


class Rule(NamedTuple):
    """A column of the table: what SAR says, what each optical product says, and whether that is water."""

    sar: Collection[bool]
    optical: tuple[Collection[Dswe], ...]
    water: bool


# By the number of optical products. The first rule that fits decides, and "all other" is no water.
SCENARIOS = {
    2: [  # (A): Landsat, then Sentinel-2
        Rule(W, (HLW, ANY), True),
        Rule(W, (ANY, HLW), True),
        Rule(EITHER, (HMW, HMW), True),
        Rule(EITHER, (HW, ANY), True),
        Rule(EITHER, (ANY, HW), True),
        Rule(W, (CLOUD, ANY), True),
        Rule(W, (ANY, CLOUD), True),
        Rule(W, (LNW, LNW), False),
    ],
    1: [  # (B) and (C), which differ only in the sensor
        Rule(W, (HLW,), True),
        Rule(W, (CLOUD,), True),
        Rule(NW, (HW,), True),
        Rule(NW, (LNW | CLOUD,), False),
        Rule(W, ({Dswe.NOT_WATER},), False),
    ],
    0: [Rule(W, (), True)],
}


def fitting_rule(sar_water: bool, states: tuple[Dswe, ...]) -> Rule | None:
    """The rule that decides, given what SAR and each optical sensor say. None is the table's "all other"."""
    present = [state for state in states if state is not Dswe.ABSENT]
    for rule in SCENARIOS[len(present)]:
        if sar_water in rule.sar and all(state in fits for state, fits in zip(present, rule.optical, strict=True)):
            return rule
    return None


def _with_sar(sar_water: bool, states: tuple[Dswe, ...]) -> bool:
    return (rule := fitting_rule(sar_water, states)) is not None and rule.water


def without_sar(states: tuple[Dswe, ...]) -> bool | None:
    """The paper always has SAR. Water is by rules 3 to 5 of (A), dry is its LNW, and what lies between is unknown.

    Black water is often class 3, so that class must not be called dry.
    """
    clear = {state for state in states if state < Dswe.MASKED}
    if clear and (clear <= HMW or Dswe.HIGH in clear):
        return True
    return False if clear and clear <= LNW else None


_PAIRS = list(product(Dswe, repeat=2))
_IF_SAR_DRY, _IF_SAR_WET = (np.array([_with_sar(sar, pair) for pair in _PAIRS]) for sar in (False, True))
_IF_NO_SAR = np.array([without_sar(pair) is True for pair in _PAIRS])
_KNOWN_WITHOUT_SAR = np.array([without_sar(pair) is not None for pair in _PAIRS])


class Verdict(NamedTuple):
    """Where there is an answer, where it is water, and where it turns on what SAR says."""

    known: BoolArray
    water: BoolArray
    turns_on_sar: BoolArray


def apply_rules(sar_seen: BoolArray, sar_water: BoolArray, landsat: ByteArray, sentinel_2: ByteArray) -> Verdict:
    """The table at each pixel, given a `Dswe` from each optical sensor."""
    pair = landsat * np.uint8(len(Dswe)) + sentinel_2
    if_dry, if_wet = _IF_SAR_DRY[pair], _IF_SAR_WET[pair]
    water = np.where(sar_seen, np.where(sar_water, if_wet, if_dry), _IF_NO_SAR[pair])
    return Verdict(sar_seen | _KNOWN_WITHOUT_SAR[pair], water, if_dry != if_wet)
