import json
import random

import pytest

from tests.support.catalogs import Tree
from tests.support.cli import waterfuse
from tests.support.scenes import west_of
from tests.support.stac_api import BBOX, RTC, json_reply
from tests.support.web import Reply, WebServer

pytestmark = pytest.mark.usefixtures("maps_only")

DAYS = ["2024-08-02", "2024-08-08", "2024-08-14"]
SEARCH = ("backfill", "--bbox", BBOX, "--start", "2024-08-01", "--end", "2024-08-31", "--collection", RTC)
QUICK = ("--method", "markert2024")


@pytest.fixture(autouse=True)
def passes(provider):
    for day in DAYS:
        provider.sar(f"{day}T11:00:00Z", west_of(24))


def test_a_provider_whose_every_part_is_down_for_two_minutes_loses_no_scene(provider, out, clock):
    since = {}

    def down(request):
        return clock.now() < since.setdefault(request.path.split("/")[1], clock.now()) + 120 and Reply(503)

    provider.trouble = down
    status, printed = waterfuse(*SEARCH, *QUICK, "--out", out)
    assert (status, Tree(out).days(), set(since)) == (0, DAYS, {"stac", "token", "blobs"}), printed
    assert f"Waiting for {provider.host}" in printed


def test_a_provider_that_fails_70_percent_of_its_searches_loses_no_scene(provider):
    chance, provider.page_items = random.Random(0), 1
    provider.trouble = lambda request: "search" in request.path and chance.random() < 0.7 and Reply(504)
    status, printed = waterfuse(*SEARCH, "--dry-run")
    assert (status, "Found 3 scene(s)" in printed) == (0, True)


def test_scenes_that_cannot_be_had_hold_up_no_map_of_the_others(provider, out):
    maps_when_asked = []

    def broken(request):
        if "20240814" in request.path:
            maps_when_asked.append(len(list(out.rglob("item.json"))))
            return Reply(500)
        return None

    provider.trouble = broken
    status, printed = waterfuse(*SEARCH, *QUICK, "--out", out)
    assert (status, Tree(out).days()) == (1, DAYS[:2]), printed
    assert maps_when_asked[-1] >= 2


def test_a_next_links_headers_go_to_its_own_host_and_no_other(provider, tmp_path):
    with WebServer(tmp_path) as other:
        other.intercept = lambda request: json_reply({"features": []})
        pages = {
            None: {"href": "search", "method": "POST", "headers": {"Search-After": "2"}, "merge": True},
            "2": {"href": f"{other.url}/more", "headers": {"Search-After": "3"}},
        }
        provider.trouble = lambda request: json_reply(
            {"features": [], "links": [pages[request.headers.get("search-after")] | {"rel": "next"}]}
        )
        assert waterfuse(*SEARCH, "--dry-run")[0] == 0
    assert provider.requests[1].body == provider.requests[0].body
    assert ["search-after" in request.headers for request in other.requests] == [False]


def test_a_saved_page_is_followed_by_post_to_the_last(provider, tmp_path, out):
    provider.page_items = 1
    query = {"bbox": list(map(float, BBOX.split(","))), "datetime": "2024-08-01T00:00:00Z/2024-08-31T00:00:00Z"}
    link = {"rel": "next", "href": f"{provider.api}/search", "method": "POST", "body": query | {"token": "1"}}
    (page := tmp_path / "page.json").write_text(json.dumps({"features": provider.items[:1], "links": [link]}))
    status, printed = waterfuse("run", page, *QUICK, "--out", out)
    assert (status, Tree(out).days()) == (0, DAYS), printed


@pytest.mark.parametrize("allowed", [False, True])
def test_an_account_that_no_feed_lists_is_signed_if_the_operator_allows_it(provider, tmp_path, allowed):
    provider.feed["assets"] = []
    (tmp_path / "own.toml").write_text(f'[access]\nallow = ["{provider.url}/{"blobs" if allowed else "other"}"]\n')
    printed = waterfuse(*SEARCH, "--dry-run", "--config", tmp_path / "own.toml")[1]
    assert (provider.token, "?" in printed) == (allowed, not allowed)
