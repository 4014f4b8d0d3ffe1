import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import stages
from tests.support.cli import waterfuse
from tests.support.emulators import Emulators, why_unavailable
from tests.support.scenes import Studio
from tests.support.web import SkippingClock, WebServer
from waterfuse.remote import hosts, waiting

DATA = Path(os.environ.get("WATERFUSE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))

# The workers fill the cores, and they inherit this before they import anything.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Compiling pyflwdir takes 14 s, and the tests' DEMs are tiny.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")
# `backfill`, `watch` and deployments default to the public reference layers. Child processes inherit this.
os.environ["WATERFUSE_PUBLIC_REFERENCE"] = "none"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.register_profile("sweep", settings.get_profile("seeded"), max_examples=1500)
settings.load_profile("seeded")


def skip_outside_ci(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The real scenes, which are not part of the project."""
    if not DATA.is_dir():
        skip_outside_ci("the real test data is absent: set WATERFUSE_TEST_DATA (see docs/development.md)")
    return DATA.resolve()


@pytest.fixture(scope="session")
def cloud(tmp_path_factory):
    """The three emulators. Tests that use them are in the xdist group `cloud`, so that they start only once."""
    if reason := why_unavailable():
        skip_outside_ci(reason)
    with Emulators(tmp_path_factory.mktemp("emulators")) as emulators:
        yield emulators


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, which no test may change, and what the command printed."""
    code, text = waterfuse("demo", "--out", folder := tmp_path_factory.mktemp("demo") / "out" / "demo")
    assert code == 0
    return folder, text


@pytest.fixture(scope="module")
def maps_only():
    """For a whole file, with `pytestmark`, and only where no test looks at what is published from the maps."""
    with stages.maps_and():
        yield


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """No test sits through a host's pauses, or inherits another's."""
    monkeypatch.setattr(hosts, "_known", {})
    monkeypatch.setattr(waiting, "clock", clock := SkippingClock())
    return clock


@pytest.fixture
def web(tmp_path):
    with WebServer(tmp_path) as server:
        yield server


@pytest.fixture
def studio(tmp_path):
    return Studio(tmp_path / "scenes")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep tests that share a costly fixture on one worker: the users of the demo, and otherwise each file."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            group = "demo" if "demo" in item.fixturenames else "-".join(item.path.parts[-2:])
            item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through every library
