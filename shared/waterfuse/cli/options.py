"""The options that several commands share, and their meaning as settings."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from waterfuse.errors import SettingsError

if TYPE_CHECKING:
    from waterfuse.runtime.configuration.config import Config

Out = Annotated[Path, typer.Option(metavar="DIR", help="The output folder. Running again adds to it.")]
ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="Settings, in TOML.")]
AreaFile = Annotated[
    Path | None, typer.Option("--area", metavar="FILE", help="The area: GeoJSON, KML, GeoPackage or shapefile.")
]
Bbox = Annotated[str | None, typer.Option(metavar="W,S,E,N", help="The area as a box, in degrees.")]
Resolution = Annotated[float | None, typer.Option(metavar="METRES", help="The pixel size of the maps; 30 at first.")]
MethodName = Annotated[str | None, typer.Option("--method", metavar="NAME", help="How to map water.")]
Reference = Annotated[
    str | None,
    typer.Option(metavar="public|none|DIR|URL", help="Where usual water, terrain and land cover come from."),
]


def _own_layer(what: str) -> Any:
    text = f"{what} A file, folder or VRT; repeat it for more."
    return typer.Option(metavar="FILE", help=text, rich_help_panel="Layers of your own, which win over --reference")


Occurrence = Annotated[list[str] | None, _own_layer("Percent of time wet, as JRC gives it.")]
Dem = Annotated[list[str] | None, _own_layer("Elevation.")]
Hand = Annotated[list[str] | None, _own_layer("Height above the nearest drainage.")]
LandCover = Annotated[list[str] | None, _own_layer("Land cover, in ESA WorldCover's codes.")]
Population = Annotated[list[str] | None, _own_layer("People in each pixel.")]
Zones = Annotated[str | None, typer.Option(metavar="FILE", help="Named polygons that get series and alerts.")]
Workers = Annotated[int | None, typer.Option(min=1, help="How many tiles to work on at once; by default, one a core.")]
CatalogArgument = Annotated[
    str | None, typer.Argument(metavar="DIR", help="The output folder of earlier runs, or gcp://PROJECT/NAME.")
]
Catalog = Annotated[
    str, typer.Argument(metavar="DIR", help="The output folder of earlier runs, or gcp://PROJECT/NAME.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would be done, and change nothing.")]
CatalogOption = Annotated[str | None, typer.Option("--out", metavar="DIR", help="The same as the argument.")]
SpanStart = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day of a span; by default the oldest.")
]
SpanEnd = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The last day of a span; by default the newest.")
]
DESTINATION_HELP = "The output folder, or a deployment as gcp://PROJECT/NAME."
Destination = Annotated[str | None, typer.Option("--out", metavar="DIR", help=DESTINATION_HELP)]
FeedSource = Annotated[
    str | None,
    typer.Option(
        "--source",
        "--stac",
        metavar="NAME|URL",
        help="planetary-computer (the default), hls, earth-search, usgs, earth-engine, or a STAC API.",
    ),
]
Collections = Annotated[
    list[str] | None, typer.Option("--collection", metavar="ID", help="Only this collection. Repeat it for more.")
]
RequesterPays = Annotated[bool, typer.Option("--requester-pays", help="Agree to pay for reading from such buckets.")]

_NUMBER = r"-?\d+(\.\d*)?,?"


def join_bbox(arguments: Sequence[str]) -> list[str]:
    """The arguments with `--bbox W S E N` as `--bbox W,S,E,N`. Other tools have taught people both."""
    joined = list(arguments)
    if "--bbox" in joined:
        start = joined.index("--bbox") + 1
        numbers = joined[start : start + 4]
        if len(numbers) == 4 and all(re.fullmatch(_NUMBER, each) for each in numbers):
            joined[start : start + 4] = [",".join(each.rstrip(",") for each in numbers)]
    return joined


def catalog_named(argument: str | None, option: str | None) -> str:
    """The folder that a command was given, in either way."""
    if named := argument or option:
        return named
    raise SettingsError("name the output folder, as in `waterfuse status out/demo`.")


def point(text: str) -> tuple[float, float]:
    """The longitude and latitude of an `--at`."""
    problem = f"--at {text!r} is no point. Write longitude,latitude in degrees, as in 104.823,12.189."
    try:
        lon, lat = map(float, text.replace("−", "-").split(","))
    except ValueError as error:
        raise SettingsError(problem) from error
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        swapped = abs(lat) <= 360 and abs(lon) <= 90
        raise SettingsError(problem + f" Are they swapped? Try --at {lat},{lon}." * swapped)
    return lon, lat


def day_from(text: str | None, option: str) -> date | None:
    """The day that an option gives, if it was given."""
    from waterfuse.tables.rows import located, parse_when

    if text is None:
        return None
    with located(option):
        when = parse_when(text)
    if isinstance(when, datetime):
        raise SettingsError(f"{option} {text!r} is a time. Give a day, as in {when.date()}.")
    return when


def paying(agreed: bool) -> dict[str, bool] | None:
    """The `[access]` table that `--requester-pays` stands for."""
    return {"requester_pays": True} if agreed else None


def config_from(
    file: Path | None, area: Path | None, bbox: str | None, ancillary: dict[str, list[str] | None], **settings: Any
) -> "Config":
    """The settings file under the options that were given."""
    from waterfuse.runtime.configuration.config import Config

    overrides = {name: value for name, value in settings.items() if value is not None}
    overrides["ancillary"] = {name: hrefs for name, hrefs in ancillary.items() if hrefs}
    if area and bbox:
        raise SettingsError("give --area or --bbox, not both.")
    if area:
        overrides["areas"] = [{"name": area.stem, "file": str(area)}]
    if bbox:
        numbers = re.split(r"[\s,]+", bbox.strip("[]() ").replace("−", "-"))
        if ";" in bbox:  # with decimal commas, perhaps
            numbers = [each.strip().replace(",", ".").replace("−", "-") for each in bbox.strip("[]() ").split(";")]
        if len(numbers) != 4 or not all(re.fullmatch(_NUMBER, each) for each in numbers):
            raise SettingsError(f"--bbox {bbox!r} is not four numbers. Write west,south,east,north in degrees.")
        overrides["areas"] = [{"bbox": [float(each) for each in numbers]}]
    return Config.load(file, overrides)
