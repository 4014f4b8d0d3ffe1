"""What a release's deployment stored, under the present functions: extended, reprocessed, corrected and pruned."""

import json
import re

import pytest
import tomli_w

from tests.releases.make import first_scenes, later_scenes
from tests.releases.make_deployment import ARCHIVES, SETTINGS, load, send
from tests.support.catalogs import Tree, differences, run
from tests.support.cli import waterfuse
from waterfuse.pipeline.needs import TIMEOUT_S
from waterfuse.runtime.cloud.deployment import CONFIG_FOLDER, OWN_SETTINGS

pytestmark = pytest.mark.xdist_group("cloud")

LARGER = SETTINGS | {"areas": [{"name": "Basin", "bbox": [105.36, 12.471, 105.385, 12.483]}]}


def test_reprocess_waits_as_long_as_a_function_may_run(request):
    terraform = (request.config.rootpath / "terraform/functions.tf").read_text()
    assert int(re.search(r"timeout_s = (\d+)", terraform)[1]) == TIMEOUT_S


@pytest.mark.parametrize("archive", sorted(ARCHIVES.glob("*.zip")), ids=lambda path: path.stem)
@pytest.mark.parametrize(
    "idle", [("list", "latest", "page"), pytest.param((), marks=pytest.mark.slow)], ids=["maps", "all"]
)
def test_it_opens_whole_extends_and_is_reprocessed_as_a_fresh_run(archive, idle, deployed, studio, tmp_path):
    def command(*words):
        code, text = waterfuse(words[0], deployed.address, *words[1:])
        assert code == 0, text
        deployed.settle()
        return text

    deployed.begin(SETTINGS, idle=idle)
    load(archive, deployed)
    status = json.loads(command("status", "--json"))
    assert (status["scenes_used"], len(status["areas"][0]["days"]), status["failed"]) == (4, 4, [])
    assert "duty" in waterfuse("subscribers", "list", deployed.address)[1]
    assert waterfuse("subscribers", "remove", deployed.address, "duty")[0] == 0  # nothing listens at its address

    first, [clouded, *_] = first_scenes(studio), later_scenes(studio)
    deployed.publish("tick", [{}])
    send(deployed, studio, [clouded], "later.csv")
    assert Tree(deployed.download(tmp_path / "extended")).facts("2024-08-09")["pixels"]["filled"] > 1000

    assert "set in Terraform" in waterfuse("reprocess", deployed.address, "--bbox", "105.36,12.471,105.385,12.483")[1]
    work, name = deployed.deployment.stores.work, f"{CONFIG_FOLDER}/{OWN_SETTINGS}"
    work.swap(name, tomli_w.dumps(LARGER).encode(), work.read(name).version)
    assert "area Basin: " in command("reprocess")
    command("withdraw", "--day", "2024-07-30")
    assert "Freed" in command("prune")

    del first[1]
    run(fresh := tmp_path / "fresh", studio.listing(*first, clouded), method="adaptive", **LARGER)
    bucket = deployed.download(tmp_path / "bucket")
    assert differences(bucket, fresh) == []
    for month in ("2024-07", "2024-08"):
        assert (bucket / f"basin/series/{month}.csv").read_text() == (fresh / f"basin/series/{month}.csv").read_text()
    told = [each["status"] for each in json.loads((bucket / "basin/alerts/recent.json").read_text())["alerts"]]
    assert told.count("begun") == 1
    assert json.loads(command("status", "--json"))["failed"] == []
