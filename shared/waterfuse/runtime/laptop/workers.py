"""Draining the embedded queue on all cores.

Workers are threads: GDAL, OpenCV and NumPy let go of the interpreter's lock, and threads share imports and caches.
"""

import logging
import math
import random
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

from waterfuse.backends.local.disk import is_disk_full
from waterfuse.backends.local.queue import Delivery, SqliteQueue
from waterfuse.errors import NewerFormatError
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.dispatch import describe_fault, dispatch, park
from waterfuse.pipeline.routes import ROUTES
from waterfuse.remote import waiting
from waterfuse.remote.hosts import OutageError
from waterfuse.runtime.laptop.turns import EARLY_PATIENCE_S, Cores, Turn
from waterfuse.runtime.tuning import tune_libraries

log = logging.getLogger(__name__)

DELIVERIES_AT_ONCE = 32  # they wait on the network, so they do not count against the cores
READERS_AT_ONCE = 16  # nor do scenes whose first bytes are on their way
_READING = {"scenes", "score-sar", "score-optical", "restore"}
_POLL_S = 0.05


@dataclass(frozen=True)
class Retries:
    """How often a failing message is tried before it is parked. The wait doubles each time."""

    attempts: int = 5
    first_wait_s: float = 0.5


class _Postponed:
    """Messages whose host is paused. They stay claimed and use up no attempts, while all other work goes on."""

    def __init__(self) -> None:
        self.due: dict[Delivery, float] = {}
        self._since: dict[Delivery, float] = {}

    def add(self, delivery: Delivery, until: float) -> bool:
        """Keep a message until a moment, unless it has waited long enough."""
        if until > self._since.setdefault(delivery, waiting.clock.now()) + waiting.PATIENCE_S:
            return False
        self.due[delivery] = until
        return True

    def take(self, topics: Collection[str]) -> Delivery | None:
        """Any that is due. In a fixed order, files that always fail could keep the rest of their host's waiting."""
        now = waiting.clock.now()
        if not (ready := [each for each, due in self.due.items() if due <= now and each.topic in topics]):
            return None
        del self.due[chosen := random.choice(ready)]
        return chosen


def drain(
    queue: SqliteQueue, context: Context, workers: int, retries: Retries, on_done: Callable[[], None] = lambda: None
) -> None:
    """Handle messages until none is left. The caller holds the lock that makes it the only claimant."""
    tune_libraries(workers)
    queue.release_claims()
    cores, postponed = Cores(workers), _Postponed()
    running: dict[Future[OutageError | None], tuple[Delivery, Turn]] = {}
    with ThreadPoolExecutor(workers + READERS_AT_ONCE + DELIVERIES_AT_ONCE) as pool:
        try:
            while running or (backlog := sum(queue.backlog().values())):
                if not running and backlog == len(postponed.due):
                    waiting.clock.sleep_until(min(postponed.due.values()), cores.stop)
                cores.news.clear()
                for future in [each for each in running if each.done()]:
                    delivery, _ = running.pop(future)
                    if not (outage := future.result()):
                        on_done()
                    elif not postponed.add(delivery, outage.resume_at or 0):
                        park(delivery.topic, delivery.body, describe_fault(outage), context)
                        queue.acknowledge(delivery)
                while claimed := postponed.take(topics := _open_topics(running.values(), workers)) or queue.claim(
                    topics
                ):
                    turn = Turn(EARLY_PATIENCE_S, stop=cores.stop, cores=cores, may_leave=claimed.topic in _READING)
                    future = pool.submit(_attempt, claimed, turn, queue, context, retries)
                    running[future] = claimed, turn
                    future.add_done_callback(lambda _: cores.news.set())
                if running or queue.backlog():
                    cores.news.wait(_POLL_S)
        finally:
            cores.stop.set()
            for delivery in postponed.due:
                queue.give_back(delivery)


def _open_topics(busy: Collection[tuple[Delivery, Turn]], workers: int) -> list[str]:
    """The topics with a free worker, up to the earliest stage still at work. Later ones would only be done again."""
    earliest = min((ROUTES[delivery.topic].stage for delivery, _ in busy), default=math.inf)
    sending = sum(delivery.topic == "deliver" for delivery, _ in busy)
    away = sum(turn.has_left for _, turn in busy)
    working = len(busy) - sending - away
    free = {True: sending < DELIVERIES_AT_ONCE, False: working < workers and working + away < workers + READERS_AT_ONCE}
    return [topic for topic, route in ROUTES.items() if route.stage <= earliest and free[topic == "deliver"]]


def _attempt(
    delivery: Delivery, turn: Turn, queue: SqliteQueue, context: Context, retries: Retries
) -> OutageError | None:
    """Returns the outage, if there is one, for which the message is left claimed."""
    if delivery.attempt > retries.attempts:
        cause = f"the process ended during each of {retries.attempts} attempts. It may have run out of memory."
        park(delivery.topic, delivery.body, cause, context)
    else:
        try:
            with closing(turn), waiting.on_behalf_of(turn):
                dispatch(delivery.topic, delivery.body, context)
        except waiting.Stopped:
            queue.give_back(delivery)
            raise
        except Exception as error:
            if isinstance(error, OutageError) and error.resume_at is not None:
                return error
            # Neither is the fault of this message, and neither passes until somebody acts.
            if is_disk_full(error) or isinstance(error, NewerFormatError):
                queue.give_back(delivery)
                raise
            log.debug("attempt %d on %s failed", delivery.attempt, delivery.topic, exc_info=True)
            if delivery.attempt < retries.attempts:
                queue.retry(delivery, retries.first_wait_s * 2 ** (delivery.attempt - 1))
                return None
            park(delivery.topic, delivery.body, describe_fault(error), context)
    queue.acknowledge(delivery)
    return None
