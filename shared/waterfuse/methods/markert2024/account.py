"""Why `markert2024` decided a pixel as it did: see `steps.Account`."""

from collections.abc import Iterator

from waterfuse.methods.steps import Case, Step, cut, step

BLENDS_SCENES = False


def steps(case: Case) -> Iterator[Step]:
    """One model against the tile's threshold, and the veto of the occurrence."""
    notes = case.notes
    for name, who in (("optical", "The optical model (equation 7)"), ("sar", "The radar model (equation 6)")):
        if name in notes:
            whose = " taken from radar on the optical shoreline" if notes.get("by_shore") else " found for this tile"
            rule = "optical" if name == "optical" else "radar"
            yield cut(rule, who, notes[name], notes["cut"], notes["called"], whose)
    if notes.get("never_wet"):
        yield step("never_wet", "Your occurrence layer has never seen water here, which removes radar's.", "dry")
