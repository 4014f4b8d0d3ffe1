"""What each release stored still opens whole, and can be added to. These tests, and their archives, stay."""

import json
import re
import socket
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import xarray

from tests.releases.make import first_scenes, later_scenes
from tests.support.catalogs import Tree, differences, items_by_collection
from tests.support.cli import waterfuse
from tests.support.web import WebServer
from waterfuse import open_catalog
from waterfuse.methods.adaptive.options import AdaptiveOptions
from waterfuse.runtime.configuration.stored import Setup


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.zip")), ids=lambda path: path.stem)
def stored(request, tmp_path):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path / "stored")
    return tmp_path / "stored"


def test_it_opens_whole(stored):
    status = json.loads(waterfuse("status", stored / "maps", "--json")[1])
    assert (status["scenes_used"], status["rejected"], status["failed"]) == (4, [], [])
    assert status["areas"][0]["days"] == ["2024-07-25", "2024-07-30", "2024-08-05", "2024-08-06"]
    assert "duty" in waterfuse("subscribers", "list", stored / "maps")[1]
    shares = open_catalog(stored / "maps").water.mean(["x", "y"]).values
    np.testing.assert_allclose(shares, [0.22, 0.22, 0.63, 0.63], atol=0.04)


def test_new_scenes_extend_it_as_if_this_release_had_made_it_all(stored, studio, out):
    first, later, maps = first_scenes(studio), later_scenes(studio), stored / "maps"
    published = list(maps.glob("basin/**/*.json"))
    assert waterfuse("run", studio.listing(*later), "--out", maps)[0] == 0
    assert [path for path in published if not path.is_file() and "/page/" not in str(path)] == []
    assert Tree(maps).facts("2024-08-09")["pixels"]["filled"] > 1000  # from the stored SAR, whose files are gone
    alerts = json.loads((maps / "basin/alerts/recent.json").read_text())["alerts"]
    assert (alerts[-1]["status"], alerts[0]["status"], alerts[0]["episode"]) == (
        "begun",
        "ended",
        alerts[-1]["episode"],
    )

    assert waterfuse("run", studio.listing(*first, *later), "--config", stored / "settings.toml", "--out", out)[0] == 0
    assert [name for name in differences(maps, out) if not name.endswith("/caution")] == []  # old maps have none
    assert (maps / "basin/series/2024-08.csv").read_text() == (out / "basin/series/2024-08.csv").read_text()
    cubes = [xarray.open_zarr(next(root.glob("basin/fier/*/2024.zarr"))).water_fraction for root in (maps, out)]
    xarray.testing.assert_equal(*cubes)
    assert stac_view(maps) == stac_view(out)


@pytest.fixture
def old_address(stored, studio, monkeypatch):
    """Serves the studio's files at the address from which the release read them."""
    with closing(sqlite3.connect(stored / "maps/.waterfuse/state.sqlite")) as database:
        [(body,)] = database.execute("""SELECT body FROM rows WHERE "table" = 'scenes' LIMIT 1""")
    old_port, resolve = int(re.search(r"127\.0\.0\.1:(\d+)", body)[1]), socket.getaddrinfo
    with WebServer(studio.folder) as web:
        ports = {old_port: urlsplit(web.url).port}
        monkeypatch.setattr(
            socket,
            "getaddrinfo",
            lambda host, port, *rest, **named: resolve(host, ports.get(port, port), *rest, **named),
        )
        yield


@pytest.mark.usefixtures("old_address")
def test_reprocessing_gives_it_this_releases_maps_and_sends_no_alert_again(stored, studio, out):
    listing, maps = studio.listing(*first_scenes(studio)), stored / "maps"
    alerts = (maps / "basin/alerts/recent.json").read_text()
    assert waterfuse("run", listing, "--config", stored / "settings.toml", "--out", out)[0] == 0
    assert differences(maps, out) != []
    code, text = waterfuse("reprocess", maps)
    assert code == 0, text
    assert differences(maps, out) == []
    assert stac_view(maps) == stac_view(out)
    ids = [
        [each["id"] for each in json.loads(text)["alerts"]]
        for text in (alerts, (maps / "basin/alerts/recent.json").read_text())
    ]
    assert ids[0] == ids[1]


def stac_view(root):
    """Each Item's collection and CRS, as a walk finds them, and as the item collections have them."""
    walked = [
        (name, each.id, each.collection_id) for name, items in items_by_collection(root).items() for each in items
    ]
    files = [json.loads(path.read_bytes()) for name in ("item.json", "items.json") for path in sorted(root.rglob(name))]
    items = [item for each in files for item in each.get("features", [each])]
    return walked, [(each["id"], each["collection"], each["properties"]["proj:epsg"]) for each in items]


def make_newer(stored, what):
    if what.endswith("json"):
        [path, *_] = stored.glob(what)
        path.write_text(path.read_text().replace('format_version": 1', 'format_version": 999', 1))
    else:
        with closing(sqlite3.connect(stored / "maps/.waterfuse/state.sqlite")) as database, database:
            database.execute(what)


@pytest.mark.parametrize(
    "what",
    [
        "model.json",
        "maps/.waterfuse/setup.json",
        "maps/basin/monthly/2024-08/*/item.json",
        "PRAGMA user_version = 999",
        "UPDATE rows SET body = json_set(body, '$.format_version', 999) WHERE \"table\" = 'sar'",
    ],
)
def test_a_newer_format_is_refused_clearly(what, stored, studio):
    make_newer(stored, what)
    listing = studio.listing(later_scenes(studio)[0])
    code, text = waterfuse("run", listing, "--config", stored / "settings.toml", "--out", stored / "maps")
    assert code != 0
    assert "format version 999" in text
    assert "Upgrade waterfuse" in text


@pytest.mark.parametrize(("days", "now"), [(96, AdaptiveOptions().history_days), (48, 48)])
def test_the_first_default_of_history_becomes_the_present_one(stored, days, now):
    document = json.loads((stored / "maps/.waterfuse/setup.json").read_text())
    document["settings"]["adaptive"]["history_days"] = days
    setup = Setup.model_validate_json(json.dumps(document))
    assert setup.settings.adaptive.history_days == now
    chosen = setup.replace(settings=setup.settings.replace(adaptive=AdaptiveOptions(history_days=96)))
    assert Setup.model_validate_json(chosen.encode()).settings.adaptive.history_days == 96


def test_its_episode_is_an_event_with_a_report_and_no_count_of_people(stored):
    [event] = json.loads(waterfuse("events", stored / "maps", "--json")[1])
    alert, *_ = json.loads((stored / "maps/basin/alerts/recent.json").read_text())["alerts"]
    assert (event["id"], event["state"], event["people_flooded"]) == (alert["episode"], "ongoing", None)
    assert waterfuse("report", stored / "maps", "--event", event["id"], "--to", stored / "report.html")[0] == 0
    assert "has not been seen to end" in (stored / "report.html").read_text("utf-8")
