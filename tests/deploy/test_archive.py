"""The source archive, in an environment that has only its requirements.txt."""

import base64
import json
import os
import shutil
import subprocess
import tomllib

import pytest
import requests
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import skip_outside_ci
from tests.deploy.story import ROOT, play, upload_settings
from tests.support.emulators import PROJECT, free_ports, running, wait_for
from waterfuse.operations.status import gather
from waterfuse.pipeline.routes import OUTWARD_TOPICS, ROUTES
from waterfuse.reference.settings import PUBLIC_VARIABLE
from waterfuse.runtime.cloud.deployment import Deployment
from waterfuse.runtime.cloud.table import DEAD_LETTERS, ROUTED

pytestmark = pytest.mark.xdist_group("cloud")

EXTRAS = {"aws", "earth-engine", "gcp", "terrain"}


def pins():
    lines = (ROOT / "functions" / "requirements.txt").read_text().splitlines()
    return dict(line.split("==") for line in lines if not line.startswith("#"))


@pytest.fixture
def unpacked(tmp_path):
    """`make terraform` checks that the real archive holds just this."""
    shutil.copytree(ROOT / "functions", tmp_path / "workspace")
    shutil.copytree(ROOT / "shared" / "waterfuse", tmp_path / "workspace" / "waterfuse")
    return tmp_path / "workspace"


@pytest.fixture(scope="module")
def python():
    path = ROOT / ".venv-functions" / "bin" / "python"
    if not path.exists():
        skip_outside_ci("there is no .venv-functions: `make test` creates it")
    return path


def test_the_pins_meet_the_packages_requirements_and_leave_out_the_other_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = {name: list(map(Requirement, lines)) for name, lines in project["optional-dependencies"].items()}
    needed = [*map(Requirement, project["dependencies"]), *(each for name in EXTRAS for each in extras[name])]
    unmet = [str(each) for each in needed if pins().get(canonicalize_name(each.name), "0") not in each.specifier]
    assert unmet == [], "pin functions/requirements.txt again, as docs/how-to/deploying.md says"
    unused = extras.keys() - EXTRAS - {"dev"}
    others = {canonicalize_name(each.name) for name in unused for each in extras[name]}
    assert others.isdisjoint(pins())


def test_the_environment_holds_exactly_the_pins_and_they_import(python):
    """So nothing unpinned came in as a dependency. The libraries named are those that the next test never reaches."""
    code = (
        "import importlib.metadata as m, json, botocore.session, ee, pyflwdir, pyogrio, sklearn.linear_model;"
        "print(json.dumps({each.name: each.version for each in m.distributions()}))"
    )
    found = json.loads(subprocess.run([python, "-I", "-c", code], check=True, capture_output=True).stdout)
    installed = {canonicalize_name(name): version for name, version in found.items()}
    assert {name: installed[name] for name in installed.keys() - {"pip", "setuptools"}} == pins()


def test_every_topic_is_handled_from_the_archive(unpacked, python, cloud, studio, web, tmp_path):
    deployment = Deployment(PROJECT, "archive")
    cloud.empty_stores(deployment)
    taps = {topic: cloud.tap(f"archive-{topic}") for topic in [*ROUTED, *OUTWARD_TOPICS]}
    stage = {topic: ROUTES[routed].stage for topic, routed in ROUTED.items()}
    [port], log = free_ports(1), tmp_path / "functions.log"

    def push(topic, message):
        url = f"http://127.0.0.1:{port}/projects/{PROJECT}/topics/archive-{topic}"
        assert requests.post(url, json={"message": message}, timeout=300).ok, log.read_text()[-3000:]

    def send(topic, body):
        deployment.stores.bus.publish(topic, [json.dumps(body).encode()])
        # Earlier stages first, as on a laptop, so that later ones run only once.
        waiting = {}
        while waiting := waiting | {(topic, each["data"]): each for topic in ROUTED for each in taps[topic]()}:
            first = min(stage[topic] for topic, _ in waiting)
            for key in [key for key in waiting if stage[key[0]] == first]:
                push(key[0], waiting.pop(key))

    environment = cloud.environment | {"WATERFUSE_PROJECT": PROJECT, "WATERFUSE_NAME": deployment.name}
    environment |= {"WATERFUSE_DEADLINE_S": "510", "LOG_EXECUTION_ID": "true", "OPENBLAS_NUM_THREADS": "1"}
    environment |= {"HOME": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path), "PATH": os.defpath}
    environment[PUBLIC_VARIABLE] = os.environ[PUBLIC_VARIABLE]
    command = [python, "-Iu", "-m", "functions_framework", "--target", "serve", "--host", "127.0.0.1", "--port", port]
    with running(command, log, cwd=unpacked, env=environment) as process:
        wait_for(port, process, log)
        upload_settings(deployment, web, tmp_path)
        play(deployment, send, studio, web)
        source = {"CloudPubSubDeadLetterSourceSubscription": "archive-list"}
        push(DEAD_LETTERS, {"messageId": "1", "data": base64.b64encode(b"{}").decode(), "attributes": source})

    events = [json.loads(line) for line in log.read_text().splitlines() if line.startswith("{")]
    assert {each["topic"] for each in events if each.get("event") == "handled"} == set(ROUTES)
    assert [each["topic"] for each in events if each.get("event") == "parked"] == ["list"]
    status = gather(deployment.context())
    assert (status.scenes_used, status.rejected, len(status.areas[0].days)) == (2, [], 2)
    assert deployment.stores.products.exists("index.html")
    assert any(request.path == "/hook" for request in web.requests)
