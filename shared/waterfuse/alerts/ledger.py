"""What has been said of a zone's episodes, and what must be said when its series changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum

from waterfuse.alerts.episodes import Episode, Judge
from waterfuse.alerts.findings import Finding
from waterfuse.alerts.gauge import SAME_SHARE
from waterfuse.alerts.settings import Rule
from waterfuse.products.layout import days_of
from waterfuse.products.series import Row

# A revised map corrects an alert if it changes the amount by more than this share.
NOTABLE_CHANGE = 0.25


class Status(StrEnum):
    """What an alert says of its episode."""

    BEGUN = "begun"
    ESCALATED = "escalated"
    ENDED = "ended"
    CORRECTED = "corrected"
    CANCELLED = "cancelled"


@dataclass(frozen=True)
class News:
    """An alert to issue. Unless it is to `notify`, it is only history. One that `confirms` is surer, not worse."""

    status: Status
    finding: Finding
    notify: bool
    confirms: bool = False


@dataclass(frozen=True)
class Days:
    """A zone's series: the months that may have rows, in order, and the rows of one."""

    months: Sequence[str]
    rows: Callable[[str], Mapping[date, Row]]
    is_undone: Callable[[date], bool]
    """Whether a map of a day has gone, lost a scene or been made otherwise. Only the present maps then count."""
    regridded: date = date.min
    """The last day that may have been judged on another grid."""


def rejudge(rule: Rule, days: Days, told: Sequence[Episode], first: date, last: date) -> tuple[list[Episode], range]:
    """The episodes that changes from `first` to `last` can reach, and the positions in `told` that they replace."""
    under_way = next((each for each in told if each.covers(first)), None)
    before = [each for each in told if each.began < (under_way.began if under_way else first)]
    judge = Judge(rule, before[-1].end.day if before and before[-1].end else date.min)
    if under_way:
        first = judge.resume(under_way, first)
    earlier = {step.day: step for each in told[len(before) :] for step in each.steps}
    ends = {each.end.day: each.end for each in told[len(before) :] if each.end and each.end.day <= days.regridded}
    reach = timedelta(rule.baseline_days)
    for day, row in _days_from(first - reach, days, earlier | ends):
        if day > last + reach and not judge.open and not any(each.began < day and each.covers(day) for each in told):
            return judge.episodes, range(len(before), sum(each.began < day for each in told))
        if day >= first:
            stands = (day in earlier or day in ends) and not days.is_undone(day)
            judge.see(day, row, earlier.get(day) if stands else None)
            if stands and day in ends:
                judge.keep_end(ends[day], row)
        elif row:
            judge.remember(day, row)
    return judge.episodes, range(len(before), len(told))


def _days_from(first: date, days: Days, earlier: Mapping[date, Finding]) -> Iterator[tuple[date, Row | None]]:
    for month in days.months:
        if month >= str(first)[:7]:
            rows = days.rows(month)
            yield from ((day, rows.get(day)) for day in days_of(month) if day in rows or day in earlier)


def pair(told: Sequence[Episode], found: Sequence[Episode]) -> dict[int, int]:
    """For positions in `found`, that of the same episode in `told`. After a split or a merger, the newest go on."""
    pairs: dict[int, int] = {}
    for new in reversed(range(len(found))):
        for old in reversed(range(len(told))):
            if old not in pairs.values() and overlap(told[old], found[new]):
                pairs[new] = old
                break
    return pairs


def overlap(told: Episode, found: Episode) -> bool:
    """Whether an episode was under way on some day when the one told of was seen to be."""
    return found.began <= told.latest.day and (found.end is None or told.began < found.end.day)


def news(
    told: Episode | None, found: Episode, heard: bool, since: date, is_undone: Callable[[date], bool]
) -> tuple[list[News], Episode]:
    """The alerts that bring what was `told` up to what is `found`, and the episode as it has then been told.

    `heard` is whether subscribers know of it. Observations from before `since` are too old to wake them.
    """
    is_live = _is_live(found, since)

    higher = [each for each in found.steps if told is None or each.is_news_after(told.steps)]
    items: list[News] = []
    for finding in higher:
        before = items[-1].finding if items else told.peak if told else None
        is_fresh = is_live and finding.day >= since
        if before is None:
            items.append(News(Status.BEGUN, finding, is_fresh))
        elif finding.severity.rank > before.severity.rank or finding.worst.rank > before.worst.rank:
            still_so = found.latest.worst.rank >= finding.severity.rank
            items.append(News(Status.ESCALATED, finding, is_fresh and still_so))
        else:
            is_known = heard or any(each.notify for each in items)
            items.append(News(Status.CORRECTED, finding, is_known and is_current(found, since), confirms=True))
    if told:
        revised = not higher and (_is_revised(told, found) or _has_lost_a_step(told, found, is_undone))
        end_moved = told.end is not None and (found.end is None or found.end.day != told.end.day)
        if (
            revised
            or end_moved
            or (not higher and (told.began, told.peak.severity) != (found.began, found.peak.severity))
        ):
            is_reopened = end_moved and found.end is None
            matters = ((revised or is_reopened) and is_current(told, since)) or (is_reopened and is_live)
            items.append(News(Status.CORRECTED, found.peak, heard and matters))
        elif not higher and found.peak.day == told.peak.day and _same_ground(told.peak, found.peak):
            found = found.replace(steps=(*found.steps[:-1], told.peak))  # or small revisions could add up unsaid
    if is_live and not heard and not any(each.notify for each in items):
        items.append(News(Status.BEGUN, found.latest, notify=True))  # it began in history, and is still going on
    if found.end and not (told and told.end):
        items.append(News(Status.CANCELLED if found.end.lost else Status.ENDED, found.end, heard))
    elif found.end and told and told.end and told.end.lost and not found.end.lost:
        items.append(News(Status.ENDED, found.end, heard and is_current(found, since)))
    return items, found


def is_current(told: Episode, since: date) -> bool:
    """Whether people may still be acting on an episode."""
    return told.end is None or told.end.day >= since


def is_forgotten(told: Episode, found: Episode, since: date) -> bool:
    """Whether an episode that was over long ago is open again, in history alone. Its next end is then no news."""
    return not is_current(told, since) and found.end is None and not _is_live(found, since)


def _is_live(episode: Episode, since: date) -> bool:
    return episode.end is None and episode.latest.day >= since


def _has_lost_a_step(told: Episode, found: Episode, is_undone: Callable[[date], bool]) -> bool:
    """Whether something that was said rested on a map that has been undone, and the others do not bear it out."""

    def bears_out(new: Finding, old: Finding) -> bool:
        has_shrunk = new.day == old.day and new.km2 < (1 - NOTABLE_CHANGE) * old.km2 and not _same_ground(old, new)
        return new.day <= old.day and new.severity.rank >= old.severity.rank and not has_shrunk

    return any(not any(bears_out(new, old) for new in found.steps) and is_undone(old.day) for old in told.steps)


def _is_revised(told: Episode, found: Episode) -> bool:
    old, new = told.peak, found.peak
    is_less_sure = new.is_possible and not old.is_possible and old.certainty is not None
    if (
        new.severity.rank < old.severity.rank
        or is_less_sure
        or (new.day == old.day and new.worst.rank < old.worst.rank)
    ):
        return found.covers(old.day)
    return new.day == old.day and _same_ground(old, new) and abs(new.amount - old.amount) > NOTABLE_CHANGE * old.amount


def _same_ground(old: Finding, new: Finding) -> bool:
    """False while the tiles of a day are still coming in, when the amount grows without having been wrong."""
    return abs(new.observed_share - old.observed_share) <= SAME_SHARE
