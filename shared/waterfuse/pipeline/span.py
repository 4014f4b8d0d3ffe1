"""A span of days."""

from datetime import date, timedelta
from typing import Self

from waterfuse.pipeline.context import Context
from waterfuse.values import Value


class Span(Value):
    """Some days, with the first and the last. By default, all."""

    first: date = date(1900, 1, 1)
    last: date = date(2999, 12, 31)

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    def joined(self, other: Self | None) -> Self:
        """The shortest span that holds both."""
        return self.replace(first=min(self.first, other.first), last=max(self.last, other.last)) if other else self

    def with_inputs(self, context: Context) -> Self:
        """The days whose scenes the maps of these may draw on."""
        before, after = context.method.reach_days
        return self.replace(first=self.first - timedelta(before), last=self.last + timedelta(after))
