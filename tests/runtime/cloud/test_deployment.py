"""The real functions, in their own processes, against the emulators."""

import base64
import json
import random
import re
from datetime import date, timedelta
from itertools import pairwise

import pytest
import rasterio

from tests.runtime.cloud.demo import run_demo
from tests.support import stages
from tests.support.catalogs import Tree, differences, run
from tests.support.cli import waterfuse
from tests.support.harness import AREA
from tests.support.scenes import north_of, west_of, write_list
from tests.support.web import Reply
from waterfuse.pipeline.messages import SceneArrived
from waterfuse.scenes.discovery.sources import scenes_in
from waterfuse.simulation import demo
from waterfuse.simulation.valley import Valley

pytestmark = pytest.mark.xdist_group("cloud")

WRITERS = {
    "-work/sar/": "score-sar",
    "-work/optical/": "score-optical",
    "/daily/.*/source": "fuse",
    "/daily/.*item.json": "fuse",
    "/monthly/.*item.json": "roll-up",
    "/latest/.*tif": "latest",
    "/calendar/": "list",
    "/series/": "summarise",
}


def notifications(deployed, studio, rows):
    """Upload some scenes, and return a message for the `scenes` topic about each."""
    names = [{key: getattr(value, "name", value) for key, value in row.items()} for row in rows]
    write_list(studio.folder / "scenes.csv", names)
    deployed.upload(sorted(studio.folder.iterdir()), studio.folder)
    found = scenes_in(f"gs://{deployed.deployment.bucket('inbox')}/scenes.csv", deployed.deployment.context().access)
    return [SceneArrived(scene=scene).encode() for scene in found]


def test_the_demo_ends_with_the_pixels_and_alerts_of_a_laptop(deployed, proxy, tmp_path):
    """Four small scenes, from before the flood to after it. `make demo-cloud` does the same with the whole demo."""
    valley = Valley(shape=(300, 480))
    run_demo(deployed, tmp_path, valley, only="20240813T|20240825T|20240924T|051_20240928")
    bucket, folder = deployed.download(tmp_path / "bucket"), tmp_path / "folder"
    run(folder, tmp_path / "scenes", method="adaptive", **demo.settings(valley, tmp_path / "layers"))
    assert differences(bucket, folder) == []
    for name in ("index.html", "simulated-river/series/2024-monthly.csv"):
        assert (bucket / name).read_text() == (folder / name).read_text()
    announced = [json.loads(base64.b64decode(each["data"])) for each in deployed.messages["products"].values()]
    assert {bucket / each["item"] for each in announced} == set(Tree(bucket).items())
    assert deployed.messages["alerts"]
    recent = json.loads((bucket / "simulated-river/alerts/recent.json").read_text())["alerts"]
    assert recent[0]["status"] == "ended"

    rewrites = [later - earlier for times in proxy.writes.values() for earlier, later in pairwise(times)]
    assert len(rewrites) > 10
    assert min(rewrites) > 0.5  # a second, less the jitter of our own clock under load


@stages.maps_and()
def test_the_india_case_gives_the_pixels_of_a_laptop(deployed, data, tmp_path):
    listing = data / "cases" / "india-cloud50.csv"
    files = [(listing.parent / cell).resolve() for cell in listing.read_text().replace("\n", ",").split(",")]
    with rasterio.open(data / "sen1floods11" / "India_900498_S1Hand.tif") as chip:
        settings = {"method": "adaptive", "resolution": 10, "areas": [{"bbox": list(chip.bounds)}]}
    deployed.begin(settings, idle=stages.PUBLISHING)
    deployed.publish("inbox", deployed.upload([listing, *(each for each in files if each.is_file())], data))
    deployed.settle()
    run(tmp_path / "folder", listing, **settings)
    assert differences(deployed.download(tmp_path / "bucket"), tmp_path / "folder") == []

    work = deployed.deployment.stores.work
    for each in list(work.walk("sar/")):
        work.delete(each.name)
    printed = [waterfuse("explain", each, "--at", "93.76,26.74")[1] for each in (deployed.address, tmp_path / "folder")]
    assert "The radar model" in printed[0]
    assert len({re.sub(r"revision \d+", "", each) for each in printed}) == 1
    assert list(work.walk("sar/")) == []
    assert Tree(tmp_path / "bucket").facts("2016-08-12")["pixels"]["filled"] > 50_000
    [scored] = deployed.logged("handled", "score-optical")[:1]
    assert (scored["tile"], scored["day"]) == ("r000c000", "2016-08-12")
    assert "India" in scored["scene"]


@pytest.mark.parametrize(("scenes", "copies"), [(2, 8), pytest.param(6, 34, marks=pytest.mark.slow)])
def test_kills_storage_faults_duplicates_and_poison_lose_nothing(scenes, copies, deployed, proxy, studio, tmp_path):
    days = [str(date(2024, 7, 26) + timedelta(3 * number)) for number in range(scenes)]
    rows = [studio.sar(day, west_of(14 + 5 * number)) for number, day in enumerate(days[::2])]
    rows += [studio.optical(day, west_of(16 + 5 * number), north_of(24)) for number, day in enumerate(days[1::2])]
    settings = {"method": "adaptive", "areas": [AREA]}
    deployed.begin(settings)
    poison = [b"\xff\xfe", b"{}", b"[" * 5000, json.dumps({"url": str(studio.folder / "scenes.csv")}).encode()]
    bodies = notifications(deployed, studio, rows) * copies + poison
    random.Random(7).shuffle(bodies)
    doomed = dict(WRITERS)

    def kill_its_writer_once(name):
        for pattern in WRITERS:
            if re.search(pattern, name) and (topic := doomed.pop(pattern, None)):
                deployed.kill_worker(topic)

    proxy.reset(failing_share=0.03, on_write=kill_its_writer_once)
    deployed.publish("scenes", bodies)
    deployed.settle()

    assert not doomed
    ended = {(each["pid"], each["message_id"]) for each in deployed.logged("handled") + deployed.logged("failed")}
    cut_short = {each["topic"] for each in deployed.logged("started") if (each["pid"], each["message_id"]) not in ended}
    assert cut_short >= set(WRITERS.values())  # and whatever shared their processes
    assert set(proxy.failed) == {429, 503, "late"}
    run(tmp_path / "folder", studio.folder / "scenes.csv", **settings)
    assert differences(deployed.download(tmp_path / "bucket"), tmp_path / "folder") == []
    status = json.loads(waterfuse("status", deployed.address, "--json")[1])
    assert (status["scenes_used"], len(status["rejected"]), status["failed"], status["waiting"]) == (scenes, 4, [], {})


def test_a_lasting_fault_is_parked_and_replayed(deployed, studio, web, tmp_path):
    row = studio.sar("2024-08-01", west_of(20))
    item = {
        "type": "Feature",
        "stac_version": "1.0.0",
        "id": "radar",
        "geometry": None,
        "properties": {"datetime": "2024-08-01T11:00:00Z", "platform": "sentinel-1a"},
        "assets": {"data": {"href": f"{web.url}/scenes/{row['path'].name}", "bands": [{"name": "VV"}, {"name": "VH"}]}},
    }
    deployed.begin({"areas": [AREA], "access": {"allow": [web.url]}}, idle=stages.PUBLISHING)
    deployed.subscribe("scenes", attempts=5, again=True)
    web.intercept = lambda request: Reply(503)
    deployed.publish("scenes", [item])
    deployed.settle(done=lambda: deployed.logged("parked"))
    deployed.subscribe("scenes", attempts=100, again=True)
    code, printed = waterfuse("status", deployed.address, "--check")
    assert code == 1
    assert "503" in printed

    web.intercept = lambda request: None
    deployed.messages["scenes"].clear()
    assert "Replayed 1 task" in waterfuse("replay", deployed.address)[1]
    deployed.settle()
    assert waterfuse("status", deployed.address, "--check")[0] == 0
    assert Tree(deployed.download(tmp_path / "bucket")).days() == ["2024-08-01"]
