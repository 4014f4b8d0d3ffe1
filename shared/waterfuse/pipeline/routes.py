"""The one declaration of each handler. After a change here, `make table` writes Terraform's copy."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from waterfuse.pipeline import messages
from waterfuse.pipeline.needs import (
    DELIVER,
    FUSE,
    INGEST,
    MAIL_SECRETS,
    SCORE,
    SUMMARISE,
    TICK,
    Function,
    Memory,
    Rights,
)

if TYPE_CHECKING:
    from waterfuse.pipeline.context import Context


@dataclass(frozen=True)
class Route:
    """A kind of message, which names its topic, with its handler and what that needs."""

    kind: type[messages.Message]
    path: str
    """`module:function`, within `pipeline`."""
    stage: int
    """A runtime that finishes earlier stages first does later ones only once."""
    function: Function
    memory: Memory
    rights: Rights
    catches_up: bool = False
    """Whether it only brings a product up to date, so that one run answers all equal requests from before it."""
    retries_apart: bool = False
    """Whether one message can fail for days while the others are urgent."""
    entry_point: str = ""
    """Its name in functions/main.py, if that is not its topic's."""

    @property
    def handler(self) -> Callable[[Any, "Context"], None]:
        """Imported on its first message, to keep cold starts short."""
        return resolve_name(f"waterfuse.pipeline.{self.path}")


_ROUTES = [
    Route(
        messages.Tick,
        "tick:tick",
        stage=0,
        function=TICK,
        memory=Memory.SMALL,
        rights=Rights(
            publishes=(
                "poll",
                "scenes",
                "settle",
                "score-sar",
                "score-optical",
                "fuse",
                "summarise",
                "deliver",
                "page",
            ),
            products="write",
            writes_work=("setup.json", "sar/", "optical/"),
            inbox=True,
        ),
    ),
    Route(
        messages.PollRequested,
        "intake.poll:poll",
        stage=0,
        function=INGEST,
        memory=Memory.SMALL,
        rights=Rights(publishes=("scenes",), earth_engine=True),
    ),
    Route(
        messages.FileUploaded,
        "intake.inbox:receive",
        stage=0,
        function=INGEST,
        memory=Memory.SMALL,
        rights=Rights(publishes=("scenes", "settle"), inbox=True),
    ),
    Route(
        messages.SceneArrived,
        "intake.ingest:ingest",
        stage=0,
        function=INGEST,
        memory=Memory.LARGE,
        rights=Rights(publishes=("scenes", "settle", "score-sar", "score-optical")).and_reading(),
        entry_point="ingest",
    ),
    Route(
        messages.SettleRequested,
        "mapping.settle:settle",
        stage=0,
        function=INGEST,
        memory=Memory.LARGE,
        rights=Rights(publishes=("settle", "score-sar", "score-optical", "fuse")).and_reading(),
    ),
    Route(
        messages.ScoreSarRequested,
        "mapping.score:score",
        stage=0,
        function=SCORE,
        memory=Memory.TILE,
        rights=Rights(publishes=("settle", "fuse"), writes_work=("sar/",)).and_reading(),
    ),
    Route(
        messages.ScoreOpticalRequested,
        "mapping.score:score",
        stage=0,
        function=SCORE,
        memory=Memory.TILE,
        rights=Rights(publishes=("settle", "fuse"), writes_work=("optical/",)).and_reading(),
    ),
    Route(
        messages.RestoreRequested,
        "mapping.restore:restore",
        stage=0,
        function=SCORE,
        memory=Memory.TILE,
        rights=Rights(publishes=("settle", "fuse"), writes_work=("sar/", "optical/")).and_reading(),
    ),
    Route(
        messages.FuseRequested,
        "mapping.fuse:fuse",
        stage=1,
        function=FUSE,
        memory=Memory.TILE,
        rights=Rights(
            publishes=("restore", "fuse", "list", "measure", "roll-up", "latest", "cube"),
            products="write",
            writes_work=("hand/", "reference/"),
        ).and_reading(inbox=False),
        catches_up=True,
    ),
    Route(
        messages.RollUpRequested,
        "mapping.roll_up:roll_up",
        stage=2,
        function=FUSE,
        memory=Memory.TILE,
        rights=Rights(publishes=("fuse", "list", "measure", "cube"), products="write"),
        catches_up=True,
    ),
    Route(
        messages.ListingRequested,
        "publishing.listing:list_map",
        stage=3,
        function=SUMMARISE,
        memory=Memory.LARGE,
        rights=Rights(publishes=("page", "products"), products="write"),
        catches_up=True,
        entry_point="list_map",
    ),
    Route(
        messages.MeasureRequested,
        "publishing.measure:measure",
        stage=3,
        function=FUSE,
        memory=Memory.TILE,
        rights=Rights(publishes=("summarise",), products="read"),
    ),
    Route(
        messages.LatestRequested,
        "publishing.latest:update_latest",
        stage=3,
        function=FUSE,
        memory=Memory.TILE,
        rights=Rights(publishes=("list", "page"), products="write"),
        catches_up=True,
    ),
    Route(
        messages.SummariseRequested,
        "publishing.summarise:summarise",
        stage=4,
        function=SUMMARISE,
        memory=Memory.LARGE,
        rights=Rights(publishes=("alerts", "deliver", "page"), products="write", writes_work=("zones/", "sums/")),
        catches_up=True,
    ),
    Route(
        messages.DeliveryRequested,
        "publishing.deliver:deliver",
        stage=5,
        function=DELIVER,
        memory=Memory.SMALL,
        rights=Rights(publishes=("deliver",), products="read", keys=True, secrets=MAIL_SECRETS),
        retries_apart=True,
    ),
    Route(
        messages.PageRequested,
        "publishing.page:update_page",
        stage=5,
        function=SUMMARISE,
        memory=Memory.LARGE,
        rights=Rights(publishes=("page",), products="write"),
        catches_up=True,
    ),
    Route(
        messages.CubeRequested,
        "publishing.cube:update_cube",
        stage=5,
        function=FUSE,
        memory=Memory.TILE,
        rights=Rights(publishes=("cube",), products="write", writes_work=("cube/",)),
        catches_up=True,
    ),
]
ROUTES = {route.kind.topic: route for route in _ROUTES}

# Topics that only other programs read.
OUTWARD_TOPICS = ("products", "alerts")
