"""Opening a catalog that already exists, wherever it is."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from waterfuse.alerts.alert import root_of
from waterfuse.pipeline.context import Context
from waterfuse.remote.hrefs import is_remote
from waterfuse.runtime.cloud.deployment import Deployment
from waterfuse.runtime.configuration.stored import SETUP_NAME, Setup
from waterfuse.runtime.laptop.folder import Folder


def is_deployment(where: str) -> bool:
    """Whether a catalog's address is that of a deployment and not a folder."""
    return is_remote(where)


def tree_root(where: str, context: Context) -> str:
    """The absolute path or URL at which other programs can read a catalog's published tree."""
    if not is_deployment(where):
        return Path(where).resolve().as_posix()
    return root_of(context.settings.public_url).rstrip("/") or f"gs://{Deployment.at(where).bucket('products')}"


def stored_setup(context: Context) -> Setup:
    """The setup of a catalog that is open."""
    stored = context.stores.work.read(SETUP_NAME)
    assert stored is not None
    return Setup.model_validate_json(stored.data)


@contextmanager
def open_catalog(where: str) -> Iterator[Context]:
    """The stores and stored settings of an output folder, or of the deployment at `gcp://PROJECT/NAME`."""
    if is_deployment(where):
        yield Deployment.at(where).context()
    else:
        with Folder(Path(where)) as folder:
            yield folder.context()
