import random
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import count

import pytest

from tests.support.harness import WRITES, Killed, ListBus, Watched
from waterfuse.pipeline.context import Stores
from waterfuse.runtime.cloud import bursts
from waterfuse.runtime.cloud.bursts import Delivery, give_up, resume_abandoned, unless_answered
from waterfuse.runtime.laptop.folder import Folder
from waterfuse.values import utc_now


class Cloud:
    def __init__(self, stores):
        self.time, self.ids, self.bus = utc_now(), count(), ListBus()
        self.stores = replace(stores, bus=self.bus)

    def message(self, topic="summarise", body=b"a", seconds_ago=0):
        return Delivery(topic, body, str(next(self.ids)), self.time - timedelta(seconds=seconds_ago))

    def worked(self, delivery, work=lambda: None):
        done = []
        unless_answered(delivery, self.stores, lambda: done.append(work()))
        return bool(done)

    def kill(self, delivery):
        def die():
            raise Killed

        with pytest.raises(Killed):
            self.worked(delivery, die)


@pytest.fixture
def cloud(out, monkeypatch):
    with Folder(out, create=True) as folder:
        cloud = Cloud(folder.stores)
        monkeypatch.setattr(bursts, "utc_now", lambda: cloud.time)
        yield cloud


def test_requests_from_before_the_work_began_need_none_and_later_ones_do(cloud):
    assert [cloud.worked(cloud.message(seconds_ago=ago)) for ago in (600, 500, 0)] == [True, False, True]
    assert cloud.worked(cloud.message(body=b"b", seconds_ago=600))
    assert cloud.worked(cloud.message("page", seconds_ago=600))


def test_work_that_failed_answers_nothing_and_holds_up_nobody(cloud):
    with pytest.raises(ZeroDivisionError):
        cloud.worked(cloud.message(seconds_ago=600), lambda: 1 / 0)
    assert cloud.worked(cloud.message(seconds_ago=600))


def test_a_delivery_is_never_taken_for_another(cloud):
    assert [cloud.worked(cloud.message("deliver", seconds_ago=600)) for _ in range(2)] == [True, True]


@pytest.mark.parametrize(("seconds_ago", "asked_again"), [(0, [("summarise", b"a")]), (600, [])])
def test_requests_that_find_an_equal_one_at_work_are_left_to_it_and_it_asks_again_once(cloud, seconds_ago, asked_again):
    others = [*(cloud.message(seconds_ago=seconds_ago) for _ in range(3)), cloud.message(body=b"b")]
    found = []
    cloud.worked(cloud.message(), lambda: found.extend(map(cloud.worked, others)))
    assert (found, cloud.bus.waiting) == ([False, False, False, True], asked_again)


def test_a_dead_workers_claim_ends_with_its_message_its_parking_or_the_longest_that_it_can_have_worked(cloud):
    def wait():
        cloud.time += bursts.LONGEST_WORK

    first = cloud.message()
    for end in (lambda: cloud.worked(first), lambda: give_up("summarise", b"a", cloud.stores.index), wait):
        cloud.kill(first)
        assert not cloud.worked(cloud.message())
        end()
        assert cloud.worked(cloud.message())


def test_the_parking_of_an_equal_message_loses_no_request_that_was_left_to_a_live_worker(cloud):
    def meanwhile():
        assert not cloud.worked(cloud.message())
        give_up("summarise", b"a", cloud.stores.index)

    cloud.worked(cloud.message(), meanwhile)
    assert cloud.bus.waiting == [("summarise", b"a")]


def test_the_tick_asks_again_for_a_dead_worker_whose_message_never_comes_back(cloud):
    cloud.kill(cloud.message())
    for sent in (0, 1, 1):
        resume_abandoned(cloud.stores)
        assert cloud.bus.waiting == [("summarise", b"a")] * sent
        cloud.time += bursts.ABANDONED_AFTER


class Storm:
    """A product that is to follow a counter, with workers that overlap, fail and die."""

    def __init__(self, cloud):
        self.cloud, self.chance, self.waiting, self.changes, self.seen = cloud, random.Random(0), [], 0, 0

    def change(self):
        self.changes += 1
        self.waiting.append(self.cloud.message())

    def deliver(self, depth=0):
        cloud, before = self.cloud, partial(self.before, depth)

        def work():
            read = self.changes
            before("write", ())
            self.seen = max(self.seen, read)

        delivery = self.waiting.pop(self.chance.randrange(len(self.waiting)))
        try:
            unless_answered(delivery, Stores(*(Watched(each, before) for each in vars(cloud.stores).values())), work)
        except (Killed, OSError):
            self.waiting.append(delivery)
        while cloud.bus.waiting:
            self.waiting.append(cloud.message(*cloud.bus.waiting.pop()))

    def before(self, depth, name, _):
        self.cloud.time += timedelta(seconds=self.chance.choice([0, 2]))
        if depth < 2 and self.chance.random() < 0.3:
            if self.chance.random() < 0.3:
                self.change()
            if self.waiting:
                self.deliver(depth + 1)
        if name in WRITES and self.chance.random() < 0.15:
            raise self.chance.choice([Killed, OSError])


def test_no_change_goes_unseen_however_workers_overlap_fail_and_die(cloud):
    storm = Storm(cloud)
    for _ in range(300):
        storm.change()
        while storm.waiting:
            storm.deliver()
        assert storm.seen == storm.changes
