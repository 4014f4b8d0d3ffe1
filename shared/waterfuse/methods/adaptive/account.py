"""Why `adaptive` decided a pixel as it did: see `steps.Account`."""

import math
from collections.abc import Iterator

from waterfuse.methods.adaptive.baseline import PLAIN_LAND_DB
from waterfuse.methods.steps import Case, Step, Verdict, cut, days, step, wet_if
from waterfuse.methods.witness import Notes
from waterfuse.science.maps import Caution
from waterfuse.science.thresholds import EVEN_ODDS

BLENDS_SCENES = False

_RADAR_WATER = {
    "known": "It is dark where usual water, or the last clear view, has water that has not drained since.",
    "new": "It lies in a patch that has turned darker than weather makes ground, so it is new water.",
    "standing": "It lies in a patch that has always been as dark as open water, and nothing shows it to be dry.",
    "windy": "It is usual water that was dark lately and is still darker than land, so wind has roughened it.",
    "unjudged": "Too few earlier passes saw it to tell water from smooth dry ground, so the one pass decides.",
}


def steps(case: Case) -> Iterator[Step]:
    """The optical view of the day, and then the radar."""
    if "optical" in case.notes:
        yield from _optical(case)
    if "sar" in case.notes:
        yield from _radar(case)


def _optical(case: Case) -> Iterator[Step]:
    notes = case.notes
    if notes["snow"]:
        yield step("snow", "The optical scene shows snow or ice, which hides the ground.", "unknown")
    elif notes["hillside"]:
        limit = case.options.steepest_deg
        text = f"It is as black as water, but the ground is steeper than {limit:g}°, so it is a hillside in shade."
        yield step("hillside", text, "dry", steepest_deg=limit)
    elif notes.get("murk") or notes.get("doubtful"):
        like = "dark water, or bare ground in shadow" if notes["murk"] else "water, or shadow, cloud or grey ground"
        yield step("unclear_spectrum", f"Its colours are those of {like}, so the place must settle it.")
        yield _settled(notes)
    else:
        yield cut("optical", "The optical model", notes["optical"], EVEN_ODDS, notes["optical"] >= EVEN_ODDS)


def _settled(notes: Notes) -> Step:
    if notes["presumed"]:
        return step("presumed_water", "Nothing speaks for or against water, so it is taken to be water.", "water")
    if notes["inferred"] and notes["last_wet"]:
        text = f"A clear view {days(notes['last_days'])} earlier showed water."
        return step("wet_before", text, "water", view_days=notes["last_days"])
    if notes["inferred"]:
        return step("usual_water", "The place is usually water.", "water")
    if notes["raised"]:
        return step("raised_ground", "The ground is too steep, or too high above drainage, to hold water.", "dry")
    return step("unsettled", "Nothing known of the place settles it, so the optical scene leaves it open.", "unknown")


def _radar(case: Case) -> Iterator[Step]:
    notes = case.notes
    found = [cut("radar", "The radar model", notes["sar"], EVEN_ODDS, notes["dark"]), *_past(notes)]
    if notes["fills"]:
        found += _fill(notes)
    if _standing(found) != "dry" and (reason := _terrain(case)):
        found.append(reason)
    if Caution.SNOW in case.cautions and not case.decided and _standing(found) != "unknown":
        text = "Under snow or ice radar may only bear out what is usual here, and it does not."
        found.append(step("radar_on_snow", text, "unknown"))
    yield from found


def _standing(found: list[Step]) -> Verdict | None:
    return next(each.verdict for each in reversed(found) if each.verdict)


def _past(notes: Notes) -> Iterator[Step]:
    now_db, passes = notes["brightness_db"], notes["earlier_passes"]
    if not notes["asked"]:
        text = f"Its brightness of {now_db:.1f} dB is that of plain land ({PLAIN_LAND_DB:g} dB or more)."
        yield step("plain_land", f"{text} That needs no baseline.", brightness_db=now_db)
        return
    yield _baseline(notes, now_db, passes)
    if notes["view_wet"] or notes["view_dry"]:
        shown, age_days = "water" if notes["view_wet"] else "dry ground", notes["view_days"]
        text = f"The last clear optical view, {days(age_days)} before the map's day, showed {shown}."
        yield step("last_view", text, view_days=age_days)
    if notes["radar_water"]:
        rule = next((name for name in _RADAR_WATER if notes[name]), "beside")
        yield step(f"{rule}_water", _RADAR_WATER.get(rule, "It is dark, and touches such water as a shore."), "water")
    elif notes["dark"]:
        yield _dark_ground(notes)


def _baseline(notes: Notes, now_db: float, passes: int) -> Step:
    usual_db, drop_db = notes["baseline_db"], notes["drop_db"]
    needed_db = drop_db - notes["margin_db"]
    text = f"Its brightness is {now_db:.1f} dB. "
    if math.isnan(usual_db):
        text += "No earlier pass saw it, so it has no baseline."
    else:
        text += (
            f"The baseline from {passes} earlier pass{'' if passes == 1 else 'es'}"
            f"{'' if notes['own_baseline'] else ' of other orbits'} is {usual_db:.1f} dB, so it is "
            f"{abs(drop_db):.1f} dB {'darker' if drop_db > 0 else 'brighter'}. A drop of {needed_db:.1f} dB here would "
            "count towards a flood."
        )
    figures = {"baseline_db": usual_db, "drop_db": drop_db, "needed_drop_db": needed_db, "earlier_passes": passes}
    return step("baseline", text, None, brightness_db=now_db, **figures)


def _dark_ground(notes: Notes) -> Step:
    if notes["turned"]:
        text = "It has turned darker, as under shallow water, wet snow or frost, but is in no patch of new water."
        return step("turned_darker", text, "unknown")
    if notes["radar_unknown"]:
        text = "It is as dark as water, but was dark before too, and such ground looks the same wet or dry."
        return step("always_dark", text, "unknown")
    if notes["always_dark"]:
        return step("dark_land", "It has always been dark, and is known to be land.", "dry")
    return step("no_flood_patch", "It is dark, but is neither known water nor in a patch of new water.", "dry")


def _fill(notes: Notes) -> Iterator[Step]:
    fitted = "fitted" in notes
    if fitted:
        who = "A radar model fitted to the day's clear optical pixels, and corrected by those nearby,"
        yield cut("fitted_fill", who, notes["fitted"], notes["fit_cut"], notes["fitted"] >= notes["fit_cut"])
    else:
        yield step("no_fit", f"No model was fitted to the day's clear optical pixels: {notes['fit_fallback']}.")
    if notes.get("restored"):
        text = "This gap is much wetter to radar than its clear rim, so the fit may not take its water."
        yield step("wet_gap", text, "water")
    if notes["unsure"]:
        if fitted:
            yield step("past_overrules", "Its past leaves it open, whatever the fit says.", "unknown")
    elif notes.get("radar_unknown"):
        yield step("vouched", "Like ground nearby is water in plain view, which settles it.", wet_if(notes["called"]))
    elif fitted and notes["overruled"] and notes["called"]:
        yield step("past_overrules", "Its past shows it to be dry ground, whatever the fit says.", "dry")
    elif fitted and notes.get("windy") and not notes["called"]:
        yield step("past_overrules", "Its past shows it to be rough water, whatever the fit says.", "water")


def _terrain(case: Case) -> Step | None:
    if case.notes["steep"]:
        limit = case.options.steepest_deg
        return step("steep", f"Radar finds no water on ground steeper than {limit:g}°.", "dry", steepest_deg=limit)
    if case.notes["high"]:
        limit = case.options.highest_hand_m
        text = f"Radar finds no water more than {limit:g} m above the nearest drainage."
        return step("high", text, "dry", highest_hand_m=limit)
    return None
