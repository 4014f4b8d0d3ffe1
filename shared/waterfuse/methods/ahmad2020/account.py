"""Why `ahmad2020` decided a pixel as it did: see `steps.Account`."""

from collections.abc import Iterator

from waterfuse.methods.ahmad2020.dswe import Dswe
from waterfuse.methods.ahmad2020.rules import SCENARIOS, fitting_rule, without_sar
from waterfuse.methods.ahmad2020.scoring import LANDSAT, SENTINEL_2
from waterfuse.methods.steps import Case, Step, days, step, wet_if

BLENDS_SCENES = True

_CLASSES = {
    Dswe.NOT_WATER: "not water",
    Dswe.HIGH: "water with high confidence",
    Dswe.MODERATE: "water with moderate confidence",
    Dswe.WETLAND: "possible wetland",
    Dswe.LOW: "water with low confidence",
    Dswe.MASKED: "hidden by cloud or shade",
}


def steps(case: Case) -> Iterator[Step]:
    """What each sensor says, the rule of table III that fits, and the clustering."""
    notes = case.notes
    if "landsat" not in notes:
        return
    states = Dswe(notes["landsat"]), Dswe(notes["sentinel_2"])
    for sensor, state in zip((LANDSAT, SENTINEL_2), states, strict=True):
        if state is not Dswe.ABSENT:
            name = sensor.replace("-", "_")
            age_days, scored = notes[f"{name}_days"], Dswe(notes[f"{sensor}_scored"])
            when = f"{days(age_days)} away" if age_days else "of the day"
            before = "" if scored is state else f" Before the terrain was heard it was {_CLASSES[scored]}."
            text = f"In the nearest {sensor.capitalize()} scene, {when}, DSWE has it as {_CLASSES[state]}.{before}"
            yield step(name, text, dswe=state.value, age_days=age_days)
    yield from _table(case, states)
    if "clustered" in notes:
        text = (
            f"k-means on VV ({notes['vv_db']:.1f} dB) and MNDWI ({notes['mndwi']:.2f}) puts it "
            f"{'in' if notes['clustered'] else 'outside'} the cluster of water."
        )
        yield step("kmeans", text, wet_if(notes["clustered"]), vv_db=notes["vv_db"], mndwi=notes["mndwi"])


def _table(case: Case, states: tuple[Dswe, ...]) -> Iterator[Step]:
    notes, threshold_db = case.notes, case.options.vv_threshold_db
    if not notes["sar_seen"]:
        water = without_sar(states)
        outcome = "does not settle it" if water is None else "decides"
        text = f"No usable radar saw it in the window, and DSWE alone {outcome}."
        yield step("dswe_alone", text, "unknown" if water is None else wet_if(water))
        return
    side = "under" if notes["sar_water"] else "not under"
    text = f"The median VV of the window is {notes['vv_db']:.1f} dB, {side} the {threshold_db:g} dB that marks water."
    yield step("radar", text, vv_db=notes["vv_db"], threshold_db=threshold_db)
    sensors = sum(state is not Dswe.ABSENT for state in states)
    table = (
        f"the paper's table III for radar {('alone', 'and one optical sensor', 'and both optical sensors')[sensors]}"
    )
    if rule := fitting_rule(notes["sar_water"], states):
        number = SCENARIOS[sensors].index(rule) + 1
        yield step("table_iii", f"That fits rule {number} of {table}.", wet_if(rule.water), rule_number=number)
    else:
        yield step("table_iii", f"That fits no rule for water in {table}.", "dry")
