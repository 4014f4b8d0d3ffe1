"""A deployment on the emulators: what Terraform would create, with a functions-framework process for each function."""

import json
import os
import re
import signal
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import tomli_w

from tests.support.emulators import PROJECT, free_ports, running, wait_for
from waterfuse.backends.gcp.clients import storage_client
from waterfuse.pipeline.routes import OUTWARD_TOPICS
from waterfuse.runtime.cloud.deployment import CONFIG_FOLDER, OWN_SETTINGS, TERRAFORM_SETTINGS, Deployment
from waterfuse.runtime.cloud.table import DEAD_LETTERS, ROUTED, table

SERVERS = Path(__file__).with_name("function_servers.py")
FUNCTION_OF = table()["subscriptions"]
FUNCTIONS = list(table()["functions"])


class Emulated(ExitStack):
    """`events` gathers the functions' structured logs, and `messages` all that was published, by topic and id."""

    def __init__(self, emulators, name, logs, storage_url=None, workers=1, threads=2, attempts=100):
        super().__init__()
        self.emulators, self.deployment, self.logs, self.attempts = emulators, Deployment(PROJECT, name), logs, attempts
        self.address = f"gcp://{PROJECT}/{name}"
        self.environment = {
            "WATERFUSE_PROJECT": PROJECT,
            "WATERFUSE_NAME": name,
            "STORAGE_EMULATOR_HOST": storage_url or emulators.storage_url,
            "WORKERS": str(workers),
            "THREADS": str(threads),
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONUNBUFFERED": "1",
            "no_proxy": "127.0.0.1",  # or each request searches the environment for one
        }

    def __enter__(self):
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def _start(self):
        name, topics = self.deployment.name, [*FUNCTION_OF, *OUTWARD_TOPICS]
        self._taps = {topic: self.emulators.tap(f"{name}-{topic}") for topic in topics}
        self._ports = dict(zip(FUNCTIONS, free_ports(len(FUNCTIONS)), strict=True))
        self._log_files = [self.enter_context((self.logs / f"{each}.log").open("w+b")) for each in FUNCTIONS]
        command = [sys.executable, "-P", SERVERS]
        command += [f"{function}:{port}" for function, port in self._ports.items()]
        environment = os.environ | self.environment | {"HOME": str(self.logs), "XDG_RUNTIME_DIR": str(self.logs)}
        servers = self.enter_context(running(command, self.logs / "servers.log", env=environment, cwd=self.logs))
        for port in self._ports.values():
            wait_for(port, servers, self.logs / "servers.log")
        self._idle = set(FUNCTION_OF)
        self._leave_idle(set())

    def _leave_idle(self, topics):
        for topic in topics - self._idle:
            self.emulators.pubsub("DELETE", f"subscriptions/{self.deployment.name}-{topic}")
        for topic in self._idle - topics:
            self.subscribe(topic, self.attempts)
        self._idle = topics

    def subscribe(self, topic, attempts, again=False):
        name, topics = f"{self.deployment.name}-{topic}", f"projects/{PROJECT}/topics"
        dead = {"deadLetterTopic": f"{topics}/{self.deployment.name}-{DEAD_LETTERS}", "maxDeliveryAttempts": attempts}
        if again:
            self.emulators.pubsub("DELETE", f"subscriptions/{name}")
        self.emulators.pubsub(
            "PUT",
            f"subscriptions/{name}",
            topic=f"{topics}/{name}",
            ackDeadlineSeconds=600,
            pushConfig={"pushEndpoint": f"http://127.0.0.1:{self._ports[FUNCTION_OF[topic]]}/{topics}/{name}"},
            **{} if topic == DEAD_LETTERS else {"deadLetterPolicy": dead},
        )

    def begin(self, settings, files=(), idle=()):
        """Start from empty stores, with a settings file and the files that it names. `idle` topics go unheard."""
        self._leave_idle(set(idle))
        self.events, self.messages = [], {topic: {} for topic in self._taps}
        self.emulators.empty_stores(self.deployment)
        config = {TERRAFORM_SETTINGS: b"{}", OWN_SETTINGS: tomli_w.dumps(settings).encode()}
        for name, data in (config | {file.name: file.read_bytes() for file in files}).items():
            self.deployment.stores.work.write(f"{CONFIG_FOLDER}/{name}", data)
        self.publish("tick", [{}])
        self.settle()

    def upload(self, files, root):
        """Put files in the inbox bucket, and return Cloud Storage's notice of each."""
        bucket = storage_client().bucket(self.deployment.bucket("inbox"))
        names = [file.relative_to(root).as_posix() for file in files]
        for file, name in zip(files, names, strict=True):
            bucket.blob(name).upload_from_string(file.read_bytes())
        return [{"kind": "storage#object", "bucket": bucket.name, "name": name} for name in names]

    def publish(self, topic, bodies):
        encoded = (body if isinstance(body, bytes) else json.dumps(body).encode() for body in bodies)
        self.deployment.stores.bus.publish(topic, encoded)

    def settle(self, timeout_s=400, done=None):
        """Wait until every message has been handled, or until `done` says so."""
        deadline = time.monotonic() + timeout_s
        while waiting := self._unhandled():
            if done and done():
                return
            faults = [each["message"] for each in self.events if each["severity"] == "ERROR"]
            assert time.monotonic() < deadline, f"still waiting on {sorted(set(waiting))}; last faults: {faults[-3:]}"
            time.sleep(0.2)

    def logged(self, event, topic=None):
        return [each for each in self.events if each.get("event") == event and topic in {None, each.get("topic")}]

    def kill_worker(self, topic):
        """Kill the process that last began work on a topic. Its server starts another."""
        log = (self.logs / f"{FUNCTION_OF[topic]}.log").read_text()
        started = re.findall(rf'"pid": (\d+), "topic": "{topic}".*"event": "started"', log)
        with suppress(ProcessLookupError):  # it has just been killed for another topic
            os.kill(int(started[-1]), signal.SIGKILL)

    def download(self, out):
        for blob in storage_client().list_blobs(self.deployment.bucket("products")):
            (out / blob.name).parent.mkdir(parents=True, exist_ok=True)
            (out / blob.name).write_bytes(blob.download_as_bytes())
        return out

    def _unhandled(self):
        # Logs first: a handler's publishes are confirmed before it logs that it is done.
        for file in self._log_files:
            for line in file.readlines():
                if not line.endswith(b"\n"):
                    file.seek(-len(line), os.SEEK_CUR)
                elif line.startswith(b'{"severity"'):
                    self.events.append(json.loads(line))
        handled = {each["message_id"] for each in self.logged("handled") + self.logged("set_aside")}
        if not self._waiting(handled):
            for topic, pull in self._taps.items():
                self.messages[topic] |= {each["messageId"]: each for each in pull()}
        return self._waiting(handled)

    def _waiting(self, handled):
        heard = ROUTED.keys() - self._idle
        return [topic for topic in heard for number in self.messages[topic] if number not in handled]
