"""Making the files in a working bucket's `config/` the stored setup of its deployment."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from waterfuse.errors import SettingsError
from waterfuse.reference.settings import NONE, PUBLIC
from waterfuse.reference.vrt import is_vrt
from waterfuse.remote.access import Access
from waterfuse.remote.hrefs import is_remote
from waterfuse.runtime.cloud.deployment import CONFIG_FOLDER, OWN_SETTINGS, TERRAFORM_SETTINGS, Deployment
from waterfuse.runtime.configuration.adoption import adopt
from waterfuse.runtime.configuration.config import Config, merged
from waterfuse.runtime.configuration.setup import configure
from waterfuse.runtime.configuration.stored import SETUP_NAME, Setup
from waterfuse.scenes.discovery.folders import RASTER_SUFFIXES


def apply_settings(deployment: Deployment) -> None:
    """Store what Terraform and the operator ask for, and bring the published maps up to it."""
    work = deployment.stores.work
    blob = work.read(SETUP_NAME)
    stored = Setup.model_validate_json(blob.data) if blob else None
    with config_of(deployment) as config:
        setup = configure(stored, config, whole=True)
    if not setup.areas:
        raise SettingsError("the deployment has no area. Give `areas` in Terraform or in its settings file.")
    for area in setup.areas:
        if area.tile_size > int(os.environ.get("WATERFUSE_LARGEST_TILE", area.tile_size)):
            raise SettingsError(
                f"area {area.name!r} has larger tiles than the functions have memory for. Write "
                f"`tile_size = {area.tile_size}` in {OWN_SETTINGS}, where Terraform looks for it, and apply again."
            )
    adopt(setup, deployment.context(setup), blob.version if blob else None)


@contextmanager
def config_of(deployment: Deployment) -> Iterator[Config]:
    """What Terraform and the operator ask for. The files that it names last as long as the block."""
    work = deployment.stores.work
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        for name in map(PurePosixPath, work.names(CONFIG_FOLDER)):
            is_raster = name.suffix.lower() in RASTER_SUFFIXES  # those are read where they lie
            if not is_raster and (file := work.read(str(name))):
                (folder / name.name).write_bytes(file.data)
        yield deployed_config(deployment, folder)


def deployed_config(deployment: Deployment, folder: Path) -> Config:
    """The settings in a copy of `config/`, with its layers pointed back at the bucket."""
    own = folder / OWN_SETTINGS
    config = Config.load(own if own.exists() else None, Access().read_json(str(folder / TERRAFORM_SETTINGS)))
    in_bucket = f"gs://{deployment.bucket('work')}/{CONFIG_FOLDER}"

    def moved(given: Any) -> Any:
        if isinstance(given, list):
            return [moved(each) for each in given]
        if given and is_vrt(given):
            raise SettingsError(f"{Path(given).name}: a deployment cannot read a VRT. List its files instead.")
        if given == str(folder):
            return f"{in_bucket}/"
        return given if not given or is_remote(given) else f"{in_bucket}/{Path(given).name}"

    changes = {"ancillary": {name: moved(given) for name, given in config.settings.get("ancillary", {}).items()}}
    if (mirror := config.settings.get("reference")) and mirror not in {PUBLIC, NONE} and not is_remote(mirror):
        if mirror != str(folder):
            raise SettingsError(
                "a deployment's reference is public, none, a URL, or \".\" for the settings' own folder."
            )
        changes["reference"] = moved(mirror)
    return replace(config, settings=merged(config.settings, changes)).online()
