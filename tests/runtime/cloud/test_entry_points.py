"""functions/main.py under functions-framework, in this process and on embedded stores."""

import base64
import json
import os
import runpy
import subprocess
import sys
import threading
from unittest.mock import patch

import functions_framework
import pytest
from cloudevents.conversion import to_binary, to_structured
from cloudevents.http import CloudEvent

from tests.alerts.basin import Basin
from tests.deploy.story import ROOT
from tests.support.harness import AREA
from tests.support.web import Reply
from waterfuse.alerts.subscribers import Subscriber
from waterfuse.errors import SettingsError
from waterfuse.operations.replay import replay
from waterfuse.operations.status import gather
from waterfuse.pipeline.publishing.outbox import Outbox
from waterfuse.runtime.cloud import functions
from waterfuse.runtime.cloud.deployed_settings import apply_settings
from waterfuse.runtime.cloud.deployment import Deployment
from waterfuse.runtime.configuration.stored import Setup
from waterfuse.runtime.laptop.folder import Folder

MAIN = ROOT / "functions" / "main.py"
RELEASED = {
    **{
        name: name
        for name in ["tick", "poll", "inbox", "fuse", "measure", "latest", "summarise", "deliver", "page", "cube"]
    },
    **{"ingest": "scenes", "score_sar": "score-sar", "score_optical": "score-optical", "roll_up": "roll-up"},
    **{"list_map": "list", "park": "dead-letters"},
}


@pytest.fixture
def basin(out, monkeypatch):
    with Basin(out) as basin, patch.dict(os.environ):
        deployment = Deployment("project", "name")
        setup = Setup(settings=basin.pipeline.settings, areas=(basin.area,))
        vars(deployment).update(
            stores=basin.pipeline.stores, stored_setup=lambda: setup, context=lambda *_: basin.pipeline
        )
        monkeypatch.setattr(functions, "_deployment", lambda: deployment)
        monkeypatch.setattr(sys, "path", list(sys.path))
        monkeypatch.setitem(sys.modules, "main", None)  # the framework puts main.py there
        yield basin


def client(target):
    return functions_framework.create_app(target, str(MAIN)).test_client()


def message(body=b"", **attributes):
    return {"messageId": "1", "attributes": attributes} | ({"data": base64.b64encode(body).decode()} if body else {})


def push(topic, message, target="serve"):
    body = {"message": message, "subscription": f"projects/project/subscriptions/name-{topic}"}
    return client(target).post(f"/projects/project/topics/name-{topic}", json=body).status_code


def events(caplog):
    return [each.event for each in caplog.records if hasattr(each, "event")]


def test_the_entry_points_of_the_first_release_still_take_their_topics_in_every_form(basin, monkeypatch):
    handled, data = [], {"message": message(b"{}")}
    monkeypatch.setattr(
        "waterfuse.runtime.cloud.entry_points.handle",
        lambda topic, got: handled.append((topic, got["message"]["data"])),
    )
    event, main = CloudEvent({"type": "published", "source": "test"}, data), runpy.run_path(str(MAIN))
    for name in RELEASED:
        main[name](event)
    assert handled == [(topic, "e30=") for topic in RELEASED.values()]

    resource = {"service": "pubsub.googleapis.com", "name": "projects/project/topics/name-list"}
    context = {"eventId": "1", "timestamp": "2024-01-01T00:00:00Z", "eventType": "google.pubsub.topic.publish"}
    legacy = {"context": context | {"resource": resource}, "data": {"data": "e30="}}
    for headers, body in [to_binary(event), to_structured(event), ({"Content-Type": "application/json"}, legacy)]:
        handled.clear()
        client("list_map").post("/", headers=headers, data=body if isinstance(body, bytes) else json.dumps(body))
        assert handled == [("list", "e30=")]


def test_what_is_no_message_of_a_known_topic_is_not_acknowledged(basin):
    assert [push("products", message(b"{}")), push("fuse", "text")] == [404, 400]


@pytest.mark.parametrize("target", ["serve", "inbox"])
def test_messages_with_only_attributes_are_each_parked_and_replay_rejects_them(target, basin, caplog):
    assert [push("inbox", message(objectId=name), target) for name in ("a.tif", "b.tif")] == [200, 200]
    dead = message(objectId="c.tif", CloudPubSubDeadLetterSourceSubscription="name-inbox")
    assert push("dead-letters", dead, {"inbox": "park"}.get(target, target)) == 200
    assert [each[:45] for each in gather(basin.pipeline).failed] == [
        "inbox: the message has attributes but no data"
    ] * 3
    assert events(caplog).count("parked") == 3
    replay(basin.pipeline)
    basin.drain()
    status = gather(basin.pipeline)
    assert (status.failed, len(status.rejected), "c.tif" in str(status.rejected)) == ([], 3, True)


def flood_for(basin, web, **statuses):
    """Returns the request to deliver a flood alert to the first of some subscribers. The others are operators."""
    web.intercept = lambda request: Reply(statuses[request.path[1:]])
    for name in statuses:
        options = {"operator": True, "zones": ["elsewhere"]} if name != "duty" else {}
        hook = Subscriber(name=name, channel="slack", target=f"{web.url}/{name}", allow_private=True, **options)
        Outbox(basin.pipeline).subscribe(hook)
    basin.map("08-10", "FF")
    [(_, body)], basin.bus.waiting = basin.bus.waiting, []
    return body


def test_an_alert_that_is_refused_is_logged_as_parked_and_operators_are_told(basin, web, caplog):
    assert push("deliver", message(flood_for(basin, web, duty=404, ops=204, gone=404))) == 200
    assert events(caplog).count("parked") == 1
    basin.drain()
    assert sorted(each.path for each in web.requests) == ["/duty", "/gone", "/ops"]
    told = json.loads(web.requests[-1].body)["text"]
    assert told.startswith("An alert was not delivered\nModerate flood in Basin")
    assert "subscriber duty (127.0.0.1): it answered HTTP 404" in told


def test_a_failing_delivery_is_acknowledged_retried_apart_and_at_last_parked_for_replay(basin, web):
    body = flood_for(basin, web, duty=503)
    assert push("deliver", message(body)) == 200
    assert basin.bus.outward[-1] == ("deliver-retries", body)
    assert push("deliver-retries", message(body)) == 500
    push("dead-letters", message(body, CloudPubSubDeadLetterSourceSubscription="name-deliver-retries"))
    assert gather(basin.pipeline).failed == ["deliver: subscriber duty (127.0.0.1): it answered HTTP 503."]
    web.intercept = lambda _: Reply(204)
    assert push("deliver-retries", message(body)) == 200
    assert (len(web.requests), Outbox(basin.pipeline).waiting_for("duty")) == (3, [])


def test_a_delivery_that_cannot_be_set_aside_is_not_acknowledged(basin, web, monkeypatch):
    body = flood_for(basin, web, duty=503)
    monkeypatch.setattr(basin.bus, "publish", lambda *_: 1 / 0)
    assert push("deliver", message(body)) == 500


def test_work_past_the_deadline_leaves_its_cause_for_the_dead_letter(basin, monkeypatch):
    ended = threading.Event()
    monkeypatch.setenv("WATERFUSE_DEADLINE_S", "0.01")
    monkeypatch.setattr(os, "_exit", lambda _: ended.set())
    monkeypatch.setattr(functions, "dispatch", lambda *_: ended.wait(60))
    push("fuse", message(b"{}"))
    push("dead-letters", message(b"{}", waterfuse_topic="fuse"))
    assert gather(basin.pipeline).failed == ["fuse: it was stopped after 0.01 s."]


def test_a_deadline_ends_the_process_only_while_its_work_runs():
    program = """
import time
from waterfuse.runtime.cloud.deadline import deadline
with deadline(0.2, lambda: print("first", flush=True)):
    pass
with deadline(0.4, lambda: print("second", flush=True)):
    time.sleep(60)
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (1, "second\n")


def test_tiles_too_large_for_the_functions_are_refused_with_the_remedy(out, monkeypatch):
    with Folder(out, create=True) as folder:
        deployment = Deployment("project", "name")
        vars(deployment)["stores"] = folder.stores
        folder.stores.work.write("config/terraform.json", json.dumps({"areas": [AREA], "tile_size": 4096}).encode())
        monkeypatch.setenv("WATERFUSE_LARGEST_TILE", "2048")
        with pytest.raises(SettingsError, match="Write `tile_size = 4096` in settings"):
            apply_settings(deployment)
        assert folder.stored_setup() is None
        monkeypatch.setenv("WATERFUSE_LARGEST_TILE", "4096")
        apply_settings(deployment)
        assert folder.stored_setup().areas[0].tile_size == 4096
