"""The episodes that a rule finds in a zone's series. They depend on the series alone, not on how it arrived."""

from collections import deque
from dataclasses import dataclass, field
from datetime import date

from waterfuse.alerts.findings import Certainty, Finding
from waterfuse.alerts.gauge import SAME_SHARE, Gauge, Level
from waterfuse.alerts.settings import Rule
from waterfuse.products.impact import Impact
from waterfuse.products.series import Cover, Row
from waterfuse.values import Value, digest

# The marks reach back past the month before last, so a scene that is weeks late is still judged from one.
DAYS_BETWEEN_MARKS = 62
MOST_MARKS = 3


class Mark(Value):
    """How a long episode stood before a day, so that a drought of years need not be judged from its start each time."""

    day: date
    rule: str
    """A fingerprint."""
    latest: Finding
    most_seen_km2: float


class Episode(Value):
    """`steps` are its beginning and each worse or surer finding. `latest` is the last that bore it out."""

    steps: tuple[Finding, ...]
    latest: Finding
    end: Finding | None = None
    marks: tuple[Mark, ...] = ()

    @property
    def began(self) -> date:
        """Its first day."""
        return self.steps[0].day

    @property
    def peak(self) -> Finding:
        """Its last step."""
        return self.steps[-1]

    @property
    def is_firm(self) -> bool:
        """Whether it has ever been more than possible."""
        return not all(each.is_possible for each in self.steps)

    def covers(self, day: date) -> bool:
        """Whether a day lies from its beginning to its end."""
        return self.began <= day and (self.end is None or day <= self.end.day)


@dataclass
class Judge:
    """Takes a zone's days in order, and gathers their episodes. `ended` is when the one before them ended."""

    rule: Rule
    ended: date = date.min
    episodes: list[Episode] = field(default_factory=list)
    _recent: deque[tuple[date, Row]] = field(default_factory=deque)
    _most_seen_km2: float = 0

    @property
    def open(self) -> Episode | None:
        """The episode that has not ended."""
        return self.episodes[-1] if self.episodes and self.episodes[-1].end is None else None

    def resume(self, episode: Episode, first: date) -> date:
        """Take up an episode at its last mark up to `first`, if it has one. Returns the day to go on from."""
        marks = tuple(each for each in episode.marks if each.day <= first and each.rule == digest(self.rule))
        if not marks:
            return episode.began
        steps = tuple(each for each in episode.steps if each.day < marks[-1].day)
        self.episodes.append(Episode(steps=steps, latest=marks[-1].latest, marks=marks))
        self._most_seen_km2 = marks[-1].most_seen_km2
        return marks[-1].day

    def remember(self, day: date, row: Row) -> None:
        """Take a day only as part of the recent level."""
        if _looked_at(row) >= self.rule.min_observed_share:
            self._recent.append((day, row))

    def see(self, day: date, row: Row | None, earlier: Finding | None = None) -> None:
        """Take a day. What an `earlier` map of it showed stands, unless this one saw as much."""
        while self._recent and (day - self._recent[0][0]).days > self.rule.baseline_days:
            self._recent.popleft()
        self._mark(day)
        finding = self._finding(day, row) if row else None
        if earlier and (row is None or _looked_at(row) < _looked_at(earlier) - SAME_SHARE):
            finding = finding if finding and finding.severity.rank >= earlier.severity.rank else earlier
        if finding:
            self._bear_out(finding)
        elif row and (episode := self.open):
            self._end_if_over(episode, day, row)
        if row:
            self.remember(day, row)

    def keep_end(self, end: Finding, row: Row | None) -> None:
        """Let an end stand that was found on another grid, unless the day that was just taken saw as much."""
        own_share = (row.same_day or row).observed_km2 / row.zone_km2 if row else 0
        if (episode := self.open) and episode.latest.day < end.day and own_share < end.observed_share - SAME_SHARE:
            self.episodes[-1], self.ended = episode.replace(end=end), end.day

    def _mark(self, day: date) -> None:
        episode = self.open
        if episode and (day - (episode.marks[-1].day if episode.marks else episode.began)).days >= DAYS_BETWEEN_MARKS:
            mark = Mark(day=day, rule=digest(self.rule), latest=episode.latest, most_seen_km2=self._most_seen_km2)
            self.episodes[-1] = episode.replace(marks=(*episode.marks, mark)[-MOST_MARKS:])

    def _finding(self, day: date, row: Row) -> Finding | None:
        gauge, own = Gauge(self.rule, day, row), row.same_day or row
        if self.rule.kind == "low":
            return gauge.low(own) if self._well_seen(own, row) else None
        # Gaps filled from before the last episode's end would raise the same flood again.
        cover = row if day.toordinal() - (row.oldest_days or 0) > self.ended.toordinal() else own
        if (episode := self.open) and not self.rule.counts_people:
            peak, uncovered_km2 = episode.peak, max(episode.steps[0].dark_km2 - cover.dark_km2, 0)
            level = None if peak.level_km2 is None else Level(peak.level_km2, peak.level_doubt_km2, uncovered_km2)
        elif self.rule.counts_people or (self.rule.kind == "flood" and cover.flood_km2 is not None):
            level = None
        else:
            level = gauge.recent_level(cover, [each for _, each in self._recent])
        return gauge.high(cover, level)

    def _bear_out(self, finding: Finding) -> None:
        episode = self.open
        if episode is None:
            self.episodes.append(Episode(steps=(finding,), latest=finding))
            self._most_seen_km2 = 0
        elif finding.is_news_after(episode.steps):
            self.episodes[-1] = episode.replace(steps=(*episode.steps, finding), latest=finding)
        elif finding.amount >= episode.latest.amount or _looked_at(finding) >= self.rule.min_observed_share:
            self.episodes[-1] = episode.replace(latest=finding)
        self._most_seen_km2 = max(self._most_seen_km2, _looked_at(finding) * finding.zone_km2)

    def _end_if_over(self, episode: Episode, day: date, row: Row) -> None:
        own, level_km2 = row.same_day or row, episode.peak.level_km2  # older fill cannot tell that the water has gone
        gauge, certainty = Gauge(self.rule, day, row), episode.peak.certainty
        amount = own.water_km2 if self.rule.kind == "low" else gauge.excess(own, level_km2)
        if amount is None or not self._well_seen(own, row):
            return
        first = next(iter(gauge.thresholds(level_km2).values()))
        line = first * (1 + self.rule.margin if self.rule.kind == "low" else 1 - self.rule.margin)
        unconfirmed_km2 = own.unconfirmed.water_km2 if own.unconfirmed else 0
        # A small cloud can lie over all of a small flood: the fall must be more than it could hide.
        unseen_km2 = max(self._most_seen_km2 - own.observed_km2 - own.dark_km2, 0)
        if self.rule.kind == "low":
            is_over, may_be_over = amount >= line, amount + own.dark_km2 >= line
            certainty = Certainty.POSSIBLE if is_over and amount - unconfirmed_km2 < line else certainty
        elif self.rule.counts_people:
            # A town that an optical scene saw flooded is not dry because radar, which is blind there, came next.
            unseen_then = (episode.latest.impact or Impact()).people_unseen or 0
            may_be_over = amount <= line and (own.flood_km2 or 0) + unseen_km2 < episode.latest.km2
            is_over = may_be_over and amount + max((own.people_unseen or 0) - unseen_then, 0) <= line
        else:
            # Dark ground can hide it too, unless it was dark already when the flood was seen beside it.
            beside = episode.latest if episode.is_firm else episode.steps[0]
            darkened_km2 = max(own.dark_km2 - beside.dark_km2, 0)
            may_be_over = amount <= line and amount + unseen_km2 < episode.latest.km2
            # Sums of pixels are rounded, and a flood that has all turned dark must not end by that.
            is_over = may_be_over and amount + unseen_km2 + darkened_km2 * (1 + SAME_SHARE) < episode.latest.km2
        # Water that was sure is worth waiting for a clear view of. Unconfirmed water was that dark ground all along.
        has_waited = not episode.is_firm or (day - episode.latest.day).days > self.rule.baseline_days
        if is_over or (may_be_over and has_waited):
            end = gauge.found(own, episode.peak.severity, max(amount, 0), line).replace(
                level_km2=level_km2,
                scenes=tuple(each for each in row.scenes if each.day == day),
                observed_share=round(min(own.observed_km2 / row.zone_km2, 1), 4),
                certainty=certainty,
                unconfirmed_km2=unconfirmed_km2,
                lost=not is_over,
            )
            self.episodes[-1], self.ended = episode.replace(end=end), day

    def _well_seen(self, cover: Cover, row: Row) -> bool:
        """Ground that is always dark is as well seen as radar will ever see it."""
        return round((cover.observed_km2 + cover.dark_km2) / row.zone_km2, 4) >= self.rule.min_observed_share


def _looked_at(seen: Row | Finding) -> float:
    """The share of a zone that was observed, or found to be always dark."""
    return seen.observed_share + seen.dark_km2 / seen.zone_km2
