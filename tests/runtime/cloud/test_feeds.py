"""`backfill`, `watch` and the poller against the real functions, which read a loopback provider's signed COGs."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.catalogs import Tree
from tests.support.cli import waterfuse
from tests.support.harness import AREA
from tests.support.scenes import west_of
from tests.support.stac_api import Provider
from tests.support.stages import PUBLISHING

pytestmark = pytest.mark.xdist_group("cloud")


def test_scenes_found_by_the_poller_watch_and_backfill_are_all_mapped(deployed, tmp_path):
    days = [f"{datetime.now(UTC) - timedelta(ago):%F}" for ago in (300, 6, 3)]
    address = deployed.address
    with Provider(tmp_path / "provider") as provider:
        for day in days[:2]:
            provider.sar(f"{day}T03:00:00Z", west_of(24))
        feed = {"source": provider.api, **provider.feed}
        provider.signs = False  # it honours only its newest token, and each function asks for its own
        deployed.begin({"method": "markert2024", "areas": [AREA], "feeds": [feed]}, idle=PUBLISHING)
        assert Tree(deployed.download(tmp_path / "polled")).days() == [days[1]]

        provider.sar(f"{days[2]}T03:00:00Z", west_of(24))
        assert waterfuse("watch", "--once", "--out", address)[0] == 0
        assert waterfuse("backfill", "--start", days[0], "--end", days[0], "--out", address)[0] == 0
        deployed.settle()
    assert Tree(deployed.download(tmp_path / "all")).days() == days
    assert all("sig" in request.query for request in provider.blob_requests())
    assert waterfuse("status", address, "--check")[0] == 0
