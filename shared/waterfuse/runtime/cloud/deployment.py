"""A deployment on Google Cloud: the names of its parts, and its stored settings."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

from waterfuse.backends.gcp.blobs import BucketBlobs
from waterfuse.backends.gcp.bus import PubSubBus
from waterfuse.backends.gcp.index import FirestoreIndex
from waterfuse.backends.gcp.vault import BucketVault
from waterfuse.errors import PassingError, SettingsError
from waterfuse.pipeline.context import Context, Stores
from waterfuse.remote.access import Access
from waterfuse.runtime.configuration.stored import SETUP_NAME, Setup
from waterfuse.scenes.discovery.feeds import AccessSettings, with_presets

SCHEME = "gcp"
DEFAULT_NAME = "waterfuse"
CONFIG_FOLDER = "config"
# What Terraform writes: its own variables, and the operator's settings file if there is one.
TERRAFORM_SETTINGS, OWN_SETTINGS = "terraform.json", "settings.toml"


@dataclass(frozen=True)
class Deployment:
    """Every resource's name follows from the project and the deployment's name, as in terraform/."""

    project: str
    name: str = DEFAULT_NAME

    @classmethod
    def at(cls, address: str) -> Self:
        """The deployment at `gcp://PROJECT` or `gcp://PROJECT/NAME`."""
        found = re.fullmatch(rf"{SCHEME}://([a-z][a-z0-9-]+)(?:/([a-z][a-z0-9-]+))?/?", address)
        if not found:
            raise SettingsError(f"{address!r} is neither a folder nor a deployment. Write gcp://PROJECT/NAME.")
        return cls(found[1], found[2] or DEFAULT_NAME)

    def bucket(self, purpose: str) -> str:
        """The name of the `products`, `work`, `inbox` or `keys` bucket."""
        return f"{self.project}-{self.name}-{purpose}"

    @cached_property
    def stores(self) -> Stores:
        """Pub/Sub, Firestore and the two buckets."""
        products, work = BucketBlobs(self.bucket("products")), BucketBlobs(self.bucket("work"))
        return Stores(PubSubBus(self.project, self.name), FirestoreIndex(self.project, self.name), products, work)

    def stored_setup(self) -> Setup:
        """Read each time, so that no warm instance works under old settings."""
        blob = self.stores.work.read(SETUP_NAME)
        if blob is None:
            raise PassingError(
                f"gs://{self.bucket('work')} has no settings yet. Check the deployment's name, or the logs of its "
                "`tick` function."
            )
        return _parsed(blob.data)

    def context(self, setup: Setup | None = None) -> Context:
        """What handlers need, under the given setup or else the stored one."""
        setup = setup or self.stored_setup()
        settings = setup.settings
        allowed = [
            f"gs://{self.bucket('inbox')}",
            *settings.access.prefixes,
            *settings.ancillary.hrefs(),
            *(prefix for feed in settings.feeds for prefix in feed.prefixes),
        ]
        own: AccessSettings = settings.access.replace(
            earth_engine_project=settings.access.earth_engine_project or self.project
        )
        access = Access(own, with_presets(settings.feeds), allowed)
        vault = BucketVault(BucketBlobs(self.bucket("keys")))
        return replace(setup.context(self.stores, access), vault=vault)


@lru_cache(maxsize=1)
def _parsed(data: bytes) -> Setup:
    return Setup.model_validate_json(data)
