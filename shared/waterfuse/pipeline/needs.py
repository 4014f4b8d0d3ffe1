"""The terms in which a route says what its handler needs when it is deployed. A laptop ignores them."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal

TIMEOUT_S = 540
"""Of every function, as in terraform/functions.tf."""
MAIL_SECRETS = ("WATERFUSE_SMTP_PASSWORD",)
SCENE_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "PC_SDK_SUBSCRIPTION_KEY")


class Memory(Enum):
    """GiB of an instance: with tiles of up to 2048 pixels a side, and with larger ones."""

    SMALL = (1, 1)
    LARGE = (2, 2)
    TILE = (2, 4)


@dataclass(frozen=True)
class Rights:
    """What a handler may do, besides using the index and reading the working store."""

    publishes: tuple[str, ...] = ()
    """Topics."""
    products: Literal["none", "read", "write"] = "none"
    writes_work: tuple[str, ...] = ()
    """Starts of names in the working store."""
    inbox: bool = False
    sources: bool = False
    """Whether it reads the operator's own buckets."""
    earth_engine: bool = False
    keys: bool = False
    """Whether it has the key to the subscribers' secrets."""
    secrets: tuple[str, ...] = ()
    """Environment variables."""

    def and_reading(self, inbox: bool = True) -> "Rights":
        """These rights, and those to open rasters wherever they lie."""
        return replace(self, inbox=inbox, sources=True, earth_engine=True, secrets=SCENE_SECRETS)


@dataclass(frozen=True)
class Function:
    """A deployed function. It has the memory of its largest handler, and its account the rights of all that it runs."""

    name: str
    account: str
    instances: int = 1
    """Its cap, unless `share` of Terraform's `max_instances` is more."""
    share: float = 0
    concurrency: int = 1


# Accounts are divided where a right is dangerous. Only `tick` changes the settings; `ingest`, which opens the files of
# strangers, cannot change a map; and only `deliver` can read a subscriber's secret.
TICK = Function("tick", account="tick")
INGEST = Function("ingest", account="ingest", instances=3, share=0.6)
SCORE = Function("score", account="ingest", share=1)
FUSE = Function("fuse", account="fuse", share=1)
# An area's shared files take one write a second, so more instances gain little. Apart, they never wait behind tiles.
SUMMARISE = Function("summarise", account="fuse", instances=2, share=0.2, concurrency=2)
DELIVER = Function("deliver", account="deliver", concurrency=8)
# Apart from `deliver`, which cannot start while its mail password is missing.
PARK = Function("park", account="deliver", concurrency=4)
