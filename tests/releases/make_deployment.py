"""Store what a deployment of this release holds after some simulated scenes: its buckets and Firestore documents.

Usage: python -m tests.releases.make_deployment. It needs the emulators. Never replace an older archive.
"""

import json
import tempfile
import zipfile
from datetime import datetime
from pathlib import Path

from tests.releases.make import first_scenes
from tests.support.cli import waterfuse
from tests.support.deployment import Emulated
from tests.support.emulators import Emulators
from tests.support.scenes import Studio, write_list
from waterfuse import __version__
from waterfuse.backends.gcp.clients import firestore_client, storage_client

ARCHIVES = Path(__file__).with_name("deployments")
BUCKETS = ("products", "work", "inbox")
SETTINGS = {
    "areas": [{"name": "Basin", "bbox": [105.369, 12.471, 105.385, 12.483]}],
    "alerts": {"rules": [{"kind": "rise", "levels": {"moderate": 0.3}}]},
}


def send(deployed, studio, rows, name):
    """Put some scenes in the inbox with their list, and wait for their maps."""
    named = [{key: Path(cell).name for key, cell in row.items()} for row in rows]
    files = [
        write_list(studio.folder / name, named),
        *(row[key] for row in rows for key in row.keys() & {"path", "mask"}),
    ]
    deployed.publish("inbox", deployed.upload(files, studio.folder)[:1])
    deployed.settle()


def _records(deployment):
    return firestore_client(deployment.project, deployment.name).collection("records")


def load(archive, deployed):
    """Make a deployment's stores hold an archive, and nothing else."""
    deployed.emulators.empty_stores(deployed.deployment)
    with zipfile.ZipFile(archive) as stored:
        for purpose, _, name in (each.partition("/") for each in stored.namelist() if "/" in each):
            bucket = storage_client().bucket(deployed.deployment.bucket(purpose))
            bucket.blob(name).upload_from_string(stored.read(f"{purpose}/{name}"))
        for name, fields in json.loads(stored.read("firestore.json")).items():
            times = {key: datetime.fromisoformat(fields[key]) for key in fields.keys() & {"expires", "delete_at"}}
            _records(deployed.deployment).document(name).create(fields | times)


def main():
    with tempfile.TemporaryDirectory() as name, Emulators(Path(name)) as emulators:
        with Emulated(emulators, "tested", Path(name)) as deployed:
            deployed.begin(SETTINGS)
            studio = Studio(Path(name) / "scenes")
            send(deployed, studio, first_scenes(studio), "first.csv")
        hook = ["--webhook", "http://127.0.0.1:9/hook", "--allow-private"]
        assert waterfuse("subscribers", "add", deployed.address, "duty", *hook)[0] == 0
        with zipfile.ZipFile(ARCHIVES / f"{__version__}.zip", "x", zipfile.ZIP_LZMA) as archive:
            documents = {each.id: each.to_dict() for each in _records(deployed.deployment).get()}
            archive.writestr("firestore.json", json.dumps(documents, default=datetime.isoformat))
            for purpose in BUCKETS:
                for blob in storage_client().list_blobs(deployed.deployment.bucket(purpose)):
                    if "/vendor/" not in blob.name:  # the page's libraries are large, and not ours
                        archive.writestr(f"{purpose}/{blob.name}", blob.download_as_bytes())


if __name__ == "__main__":
    main()
