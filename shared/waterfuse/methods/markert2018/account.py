"""Why `markert2018` decided a pixel as it did: see `steps.Account`."""

from collections.abc import Iterator

from waterfuse.methods.steps import Case, Step, step, wet_if
from waterfuse.science.maps import Source

BLENDS_SCENES = False


def steps(case: Case) -> Iterator[Step]:
    """The index against the threshold, and the veto of the terrain."""
    notes, threshold = case.notes, case.options.threshold
    if "index" not in notes:
        return
    rule, what = ("radar", "Radar's darkness") if notes["source"] is Source.SAR else ("optical", "MNDWI")
    scale = "matched to the optical index" if notes.get("matched") else "on a scale from the scene's least to its most"
    side = "above" if notes["called"] else "not above"
    text = f"{what}, {scale}, gives an index of {notes['index']:.1%}, which is {side} the threshold of {threshold:.1%}."
    yield step(rule, text, wet_if(notes["called"]), index=notes["index"], threshold=threshold)
    if notes["called"] and notes.get("high"):
        limit = case.options.highest_hand_m
        yield step(
            "high", f"Water more than {limit:g} m above the nearest drainage is removed.", "dry", highest_hand_m=limit
        )
