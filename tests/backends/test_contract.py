"""What every backend must do."""

import base64
import itertools
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.emulators import PROJECT
from waterfuse.backends.gcp import index
from waterfuse.backends.protocols import Address, Row
from waterfuse.errors import ConflictError
from waterfuse.runtime.cloud.deployment import Deployment
from waterfuse.runtime.laptop.folder import Folder

NUMBERS = itertools.count()
NOW = datetime(2024, 8, 1, tzinfo=UTC)
HERE = Address("sar", "area/r000c000", "2024-08-01/a")


def embedded(request):
    with Folder(request.getfixturevalue("out"), create=True) as folder:
        yield folder.stores, lambda topic: [each.body for each in iter(lambda: folder.queue.claim([topic]), None)]


def google(request):
    cloud, deployment = request.getfixturevalue("cloud"), Deployment(PROJECT, f"contract-{next(NUMBERS)}")
    cloud.empty_stores(deployment)
    taps = {topic: cloud.tap(f"{deployment.name}-{topic}") for topic in ("fuse", "list")}
    yield deployment.stores, lambda topic: [base64.b64decode(each["data"]) for each in taps[topic]()]


@pytest.fixture(params=[embedded, pytest.param(google, marks=pytest.mark.xdist_group("cloud"))])
def backend(request):
    """The stores, and a function that takes what is waiting on a topic."""
    yield from request.param(request)


@pytest.fixture
def stores(backend):
    return backend[0]


def put(index, address, row):
    index.update(address, lambda _: row)


def test_a_message_is_waiting_on_its_own_topic_once_publish_returns(backend):
    stores, take = backend
    stores.bus.publish("fuse", iter([b"1", "é".encode()]))
    stores.bus.publish("list", [])
    assert (sorted(take("fuse")), take("list")) == ([b"1", "é".encode()], [])


def test_a_row_is_stored_replaced_and_deleted(stores):
    assert stores.index.get(HERE) is None
    for row in (Row('{"é": 1}', NOW), Row("{}"), None, None):
        put(stores.index, HERE, row)
        assert stores.index.get(HERE) == row


def test_a_scan_is_ordered_half_open_and_stays_in_its_partition(stores, monkeypatch):
    monkeypatch.setattr(index, "PAGE_ROWS", 2)
    for key in ("b/2", "c", "a", "b/1"):
        put(stores.index, Address("sar", "p", key), Row(key))
    put(stores.index, Address("sar", "p2", "b"), Row("other partition"))
    put(stores.index, Address("optical", "p", "b"), Row("other table"))
    assert [row.body for row in stores.index.scan("sar", "p")] == ["a", "b/1", "b/2", "c"]
    assert [row.body for row in stores.index.scan("sar", "p", "b/1", "c")] == ["b/1", "b/2"]


def test_expired_rows_are_found_and_still_readable(stores):
    for key, expires in [("old", NOW), ("young", NOW + timedelta(1)), ("lasting", None)]:
        put(stores.index, Address("sar", key, key), Row(key, expires))
    assert [row.body for row in stores.index.expired("sar", NOW)] == ["old"]
    assert stores.index.get(Address("sar", "old", "old"))


def test_concurrent_updates_lose_nothing(stores):
    def add_one(_):
        stores.index.update(HERE, lambda row: Row(str(int(row.body) + 1 if row else 1)))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(12)))
    assert stores.index.get(HERE).body == "12"


def test_a_blob_is_written_listed_and_deleted(stores):
    for name in ("a/é b.tif", "a/deeper/c.tif", "ab/d.tif"):
        stores.products.write(name, b"pixels")
    assert stores.products.read("a/é b.tif").data == b"pixels"
    assert stores.products.names("a") == ["a/é b.tif"]
    assert stores.products.exists("ab/d.tif")
    assert not stores.work.exists("ab/d.tif")
    for _ in range(2):
        stores.products.delete("ab/d.tif")
    assert stores.products.read("ab/d.tif") is None


def test_a_walk_finds_what_starts_with_some_text_at_any_depth(stores):
    for name in ("w/until.2/a/b", "w/until.1/c", "w/other/d", "x/until.1/e"):
        stores.work.write(name, b"123")
    found = list(stores.work.walk("w/until."))
    assert [(each.name, each.size) for each in found] == [("w/until.1/c", 3), ("w/until.2/a/b", 3)]
    assert abs(datetime.now(UTC) - found[0].written) < timedelta(minutes=5)
    assert list(stores.work.walk("nothing/")) == []


def test_a_deletion_that_names_a_version_spares_a_later_one(stores):
    stores.products.write("d/item", b"1")
    first = stores.products.read("d/item").version
    stores.products.swap("d/item", b"2", first)
    with pytest.raises(ConflictError):
        stores.products.delete("d/item", first)
    stores.products.delete("d/item", stores.products.read("d/item").version)
    assert stores.products.read("d/item") is None


def test_a_swap_needs_the_current_version(stores):
    stores.products.swap("item.json", b"1", None)
    first = stores.products.read("item.json").version
    stores.products.swap("item.json", b"2", first)
    for stale in (None, first):
        with pytest.raises(ConflictError):
            stores.products.swap("item.json", b"3", stale)
    assert stores.products.read("item.json").data == b"2"


def test_of_rival_swaps_exactly_one_wins(stores):
    def create(number):
        try:
            stores.products.swap("item.json", str(number).encode(), None)
        except ConflictError:
            return None
        return str(number).encode()

    with ThreadPoolExecutor(4) as pool:
        winners = [each for each in pool.map(create, range(4)) if each]
    assert winners == [stores.products.read("item.json").data]
