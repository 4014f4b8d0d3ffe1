"""A short life of a deployment, in which every handler takes every way out that it has."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import tomli_w

from tests.support.harness import AREA
from tests.support.scenes import SHAPE, backscatter_db, north_of, west_of, write_list, write_raster
from tests.support.web import Reply
from waterfuse.alerts.subscribers import Channel, Subscriber, new_secret
from waterfuse.backends.gcp.clients import storage_client
from waterfuse.operations.withdraw import scenes_named
from waterfuse.pipeline.publishing.outbox import Outbox
from waterfuse.runtime.cloud.deployment import CONFIG_FOLDER, OWN_SETTINGS, TERRAFORM_SETTINGS

LONE_BAND = "S1A_IW_20240801T111200_DVP_RTC30_G_gpuned_51AB_VV.tif"
ROOT = Path(__file__).parents[2]
TERRAFORM = ROOT / "terraform"


def upload_settings(deployment, web, scratch, **more):
    """Put in the working bucket what Terraform would, with every option in use, over the ground of made-up scenes."""
    feature = {"type": "Feature", "properties": {"name": "Lake"}, "geometry": AREA["geometry"]}
    zones = {"type": "FeatureCollection", "crs": {"type": "name"} | AREA["geometry"]["crs"], "features": [feature]}
    settings = {
        "zones": "zones.geojson",
        "fier": {},
        "alerts": {"max_age_days": 36500},
        "feeds": [{"source": f"{web.url}/stac", "lookback_days": 3660}],
    }
    files = {
        TERRAFORM_SETTINGS: json.dumps({"areas": [AREA | {"name": "Basin"}]}).encode(),
        OWN_SETTINGS: tomli_w.dumps(settings | more).encode(),
        "zones.geojson": json.dumps(zones).encode(),
    }
    work, bucket = deployment.stores.work, storage_client().bucket(deployment.bucket("work"))
    for name, data in files.items():
        work.delete(f"{CONFIG_FOLDER}/{name}")
        work.write(f"{CONFIG_FOLDER}/{name}", data)
    dem = write_raster(scratch / "dem.tif", np.zeros(SHAPE, np.float32))
    bucket.blob(f"{CONFIG_FOLDER}/dem.tif").upload_from_string(dem.read_bytes())


def play(deployment, send, studio, web):
    """`send(topic, body)` returns when the message, and all that follows from it, has been handled."""
    today = datetime.now(UTC).date()
    inbox = storage_client().bucket(deployment.bucket("inbox"))

    def item(day, water):
        path = studio.sar(day, water)["path"]
        inbox.blob(f"items/{path.name}").upload_from_string(path.read_bytes())
        asset = {"href": f"gs://{inbox.name}/items/{path.name}", "eo:bands": [{"name": "VV"}, {"name": "VH"}]}
        properties = {"platform": "sentinel-1a", "datetime": f"{day}T05:00:00Z"}
        return {"type": "Feature", "id": path.stem, "properties": properties, "assets": {"data": asset}}

    def upload(path):
        inbox.blob(path.name).upload_from_string(path.read_bytes())
        send("inbox", {"bucket": inbox.name, "name": path.name})

    polled = item(today - timedelta(2), west_of(40))
    page = json.dumps({"features": [polled]}).encode()
    web.intercept = lambda request: {"/stac/search": Reply(200, page), "/hook": Reply(204)}.get(request.path)
    send("tick", {})
    hook = Subscriber(
        name="duty",
        channel=Channel.WEBHOOK,
        target=f"{web.url}/hook",
        secret=new_secret(),
        allow_private=True,
        operator=True,
    )
    Outbox(deployment.context()).subscribe(hook)
    # An earlier month shows where water usually is, and so that there is a flood now. Two Items are fanned out.
    send("scenes", {"batch": [{"item": item(today - timedelta(50), west_of(10))}, {"item": polled}]})

    row = studio.optical(today, west_of(45), cloud=north_of(20))
    listing = write_list(studio.folder / "scenes.csv", [row | {"path": row["path"].name, "mask": row["mask"].name}])
    # With no VH beside it, this one waits for a tick.
    lone = write_raster(studio.folder / LONE_BAND, backscatter_db(west_of(50))[0])
    for path in (row["path"], row["mask"], listing, lone):
        upload(path)

    # Without the polled pass, today's map is made again from layers that are no longer there.
    work = deployment.stores.work
    for each in list(work.walk("optical/")):
        work.delete(each.name)
    [record] = scenes_named([polled["id"]], None, deployment.context())
    send("settle", {"scene_key": record.scene.key, "ruling": {"withdrawn": True, "at": datetime.now(UTC).isoformat()}})
