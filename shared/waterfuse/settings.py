"""Every setting that shapes what is published, and the method that they select."""

from importlib import import_module
from typing import TYPE_CHECKING

from pydantic import Field, field_validator

from waterfuse.alerts.settings import AlertSettings
from waterfuse.geo.zones import Zone
from waterfuse.methods.adaptive.options import AdaptiveOptions
from waterfuse.methods.ahmad2020.options import Ahmad2020Options
from waterfuse.methods.markert2018.options import Markert2018Options
from waterfuse.methods.markert2024.options import Markert2024Options
from waterfuse.methods.models import Models
from waterfuse.products.fier.settings import CubeSettings
from waterfuse.products.page.settings import PageSettings
from waterfuse.reference.settings import MIRROR_SCHEMES, Addresses, AncillaryFiles
from waterfuse.remote.hrefs import scheme_of
from waterfuse.scenes.discovery.feeds import AccessSettings, Feed
from waterfuse.values import Value, digest

if TYPE_CHECKING:
    from waterfuse.methods.base import Method

METHODS = ("adaptive", "markert2024", "markert2018", "ahmad2020")
"""Each has a folder in `methods`, with a `method.build`, and a table of its name in the settings."""


class Settings(Value):
    """The settings that hold for all areas."""

    method: str = "adaptive"
    """Or `markert2024`, `markert2018` or `ahmad2020`."""
    window_days: int = Field(15, ge=0, le=90)
    """How old a SAR pass may be and still fill an optical scene's cloud."""
    lateness_days: int = Field(30, ge=1, le=36500)
    """How long a scene's scores are kept beyond the method's history."""
    max_cloud_percent: float | None = Field(None, ge=0, le=100)
    """Skip optical scenes that are cloudier."""
    public_url: str | None = Field(None, pattern=r"^https?://\S+$")
    """Where the output is served, for the links in alerts."""
    slope_correction: bool = True
    """Correct SAR that has an `angle` band for slope. Files need `ancillary.dem` for it."""
    feeds: tuple[Feed, ...] = ()
    access: AccessSettings = Field(default_factory=AccessSettings)
    reference: str | None = None
    """`public`, `none`, or a mirror's folder or URL. Unless it is set, `run` has none and all else `public`."""
    reference_urls: Addresses = Field(default_factory=Addresses)
    """Where each public source keeps its files."""
    ancillary: AncillaryFiles = Field(default_factory=AncillaryFiles)
    models: Models = Field(default_factory=Models)
    alerts: AlertSettings = Field(default_factory=AlertSettings)
    page: PageSettings = Field(default_factory=PageSettings)
    adaptive: AdaptiveOptions = Field(default_factory=AdaptiveOptions)
    markert2024: Markert2024Options = Field(default_factory=Markert2024Options)
    markert2018: Markert2018Options = Field(default_factory=Markert2018Options)
    ahmad2020: Ahmad2020Options = Field(default_factory=Ahmad2020Options)

    @field_validator("method")
    @classmethod
    def _known_method(cls, name: str) -> str:
        if name not in METHODS:
            raise ValueError(f"{name!r} is not one of {', '.join(METHODS)}")
        return name

    @field_validator("reference")
    @classmethod
    def _a_mirror(cls, place: str | None) -> str | None:
        if place and (scheme_of(place) not in MIRROR_SCHEMES or (scheme_of(place) and "?" in place)):
            raise ValueError("give public, none, a folder, or a folder's URL with no query")
        return place or None

    def build_method(self) -> "Method":
        """The chosen method, with its options."""
        build = import_module(f"waterfuse.methods.{self.method}.method").build  # only now, since it loads OpenCV
        return build(self.window_days, self.models, getattr(self, self.method))

    def scoring_id(self) -> str:
        """The same for any two settings whose scored layers can be fused together."""
        return f"{self.method}-{digest(self.build_method().scoring_settings)[:8]}"

    def fusion_settings(self) -> list[object]:
        """The settings whose change calls for fusing published days again."""
        return [self.method, self.window_days, self.ancillary, self.models, getattr(self, self.method)]


class AreaExtras(Value):
    """What an area may have besides its grid. Unlike the grid, these can change from run to run."""

    zones: tuple[Zone, ...] = ()
    fier: CubeSettings | None = None
