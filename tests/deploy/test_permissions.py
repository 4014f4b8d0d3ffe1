"""Each route's rights are those that its handler uses: no fewer and no more."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta

import pytest

from tests.deploy.story import play, upload_settings
from tests.support.emulators import PROJECT
from tests.support.harness import ListBus, Watched
from waterfuse.backends.gcp.clients import storage_client
from waterfuse.backends.gcp.vault import BucketVault
from waterfuse.pipeline.context import Stores
from waterfuse.pipeline.dispatch import dispatch
from waterfuse.pipeline.routes import ROUTES
from waterfuse.records.tables import Outcome
from waterfuse.remote.access import Access
from waterfuse.runtime.cloud.deployed_settings import apply_settings
from waterfuse.runtime.cloud.deployment import Deployment
from waterfuse.runtime.laptop.folder import Folder
from waterfuse.values import utc_now

pytestmark = pytest.mark.xdist_group("cloud")

# Ways out that the story does not take.
UNSEEN = {
    ("deliver", "publish deliver"),  # only to tell operators that a subscriber refused an alert
    ("deliver", "read products"),  # only for the picture in an e-mail
    ("fuse", "publish fuse"),  # only when a roll-up ends during the fusion
    # Only when a scene's record changes while one of these is at work on it:
    *((topic, "publish settle") for topic in ("settle", "score-sar", "score-optical", "restore")),
    ("tick", "publish scenes"),  # only for an upload that can be mapped without the files that never came
    ("tick", "publish page"),  # only for maps that an earlier release published
}


class Recorded:
    """The handlers on embedded stores, noting by topic what each needed."""

    def __init__(self, folder, deployment):
        self.needs, self.bus, self.topic, self.later = defaultdict(set), ListBus(), None, timedelta()
        self.deployment, stores = deployment, replace(folder.stores, bus=self.bus)
        notes = {"bus": self._bus, "index": lambda *_: None, "products": self._products, "work": self._work}
        vars(deployment)["stores"] = Stores(**{name: Watched(vars(stores)[name], note) for name, note in notes.items()})

    def send(self, topic, body, losing=()):
        self.bus.waiting.append((topic, json.dumps(body).encode()))
        while waiting := [each for each in self.bus.waiting if each[0] not in losing]:
            self.topic, body = message = waiting[0]
            self.bus.waiting = [each for each in waiting if each != message]
            if self.topic == "tick":
                apply_settings(self.deployment)
            dispatch(self.topic, body, replace(self.deployment.context(), now=lambda: utc_now() + self.later))
        self.bus.waiting, self.topic = [], None

    def note(self, need):
        if self.topic:
            self.needs[self.topic].add(need)

    def _bus(self, _, arguments):
        if arguments[1]:
            self.note(f"publish {arguments[0]}")

    def _products(self, operation, _):
        self.note("write products" if operation in {"write", "swap", "delete"} else "read products")

    def _work(self, operation, arguments):
        start = re.match(r"[^/]*/?", arguments[0])[0]
        self.note(f"write work {start}" if operation in {"write", "swap", "delete"} else "read work")


def declared(rights):
    """What a handler may do with the deployment's topics and buckets, in the words of `Recorded`."""
    yield "read work"
    yield from (f"publish {topic}" for topic in rights.publishes)
    yield from (f"write work {start}" for start in rights.writes_work)
    yield from {"none": [], "read": ["read products"], "write": ["read products", "write products"]}[rights.products]
    yield from ["read inbox"] * rights.inbox + ["use the key"] * rights.keys


def correct_times(deployment, send):
    """The uploaded list gets another date, and a pass is announced again with one."""
    listing = storage_client().bucket(deployment.bucket("inbox")).blob("scenes.csv")
    text = listing.download_as_text()
    [day] = re.findall(r"\d{4}-\d\d-\d\d", text)
    listing.upload_from_string(text.replace(day, str(date.fromisoformat(day) - timedelta(1))))
    send("inbox", {"bucket": listing.bucket.name, "name": listing.name})
    oldest = min((each.arrived for each in accepted(deployment)), key=lambda scene: scene.time.isoformat())
    send("scenes", {"scene": oldest.replace(time=oldest.time - timedelta(1)).model_dump(mode="json")})


def accepted(deployment):
    return [each for each in deployment.context().tables.scenes.scan() if each.outcome is Outcome.ACCEPTED]


def test_each_handler_may_do_what_it_does_and_nothing_else(cloud, studio, web, out, tmp_path, monkeypatch):
    deployment, layers = Deployment(PROJECT, "recorded"), {"dem": "dem.tif"}
    cloud.empty_stores(deployment)
    with Folder(out, create=True) as folder:
        recorded, check, unseal = Recorded(folder, deployment), Access.check, BucketVault.open

        def noting(access, href):
            if href.startswith(f"gs://{deployment.bucket('inbox')}"):
                recorded.note("read inbox")
            check(access, href)

        monkeypatch.setattr(Access, "check", noting)
        monkeypatch.setattr(BucketVault, "open", lambda *given: recorded.note("use the key") or unseal(*given))
        upload_settings(deployment, web, tmp_path, ancillary=layers)
        play(deployment, recorded.send, studio, web)
        correct_times(deployment, recorded.send)
        for record in accepted(deployment):  # so that new settings find tasks open
            again = {"scene_key": record.scene.key, "judge_again": True}
            recorded.send("settle", again, losing=("score-sar", "score-optical"))
        upload_settings(deployment, web, tmp_path, ancillary=layers, window_days=14, max_cloud_percent=99)
        recorded.later = timedelta(days=1000)
        recorded.send("tick", {})

    used = {(topic, need) for topic, needs in recorded.needs.items() for need in needs}
    allowed = {(topic, need) for topic, route in ROUTES.items() for need in declared(route.rights)}
    assert sorted(used - allowed) == [], "add these in pipeline/routes.py, and run `make table`"
    assert sorted(allowed - used - UNSEEN) == [], "take these out in pipeline/routes.py, and run `make table`"
