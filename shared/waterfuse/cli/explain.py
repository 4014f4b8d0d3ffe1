"""`waterfuse explain`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from waterfuse.cli import options
from waterfuse.cli.printing import output

if TYPE_CHECKING:
    from waterfuse.operations.explain.explanation import PixelExplanation, SceneAtPixel

_SOURCES = {"optical": "an optical scene", "sar": "radar"}
_SIGHTS = {"hidden": "under cloud or another mask", "outside": "no data at this point"}
_WORLDCOVER = {
    10: "trees",
    20: "shrubs",
    30: "grass",
    40: "cropland",
    50: "built up",
    60: "bare",
    70: "snow and ice",
    80: "water",
    90: "wetland",
    95: "mangroves",
    100: "moss and lichen",
}


def explain(
    at: Annotated[str, typer.Option(metavar="LON,LAT", help="The point, in degrees.")],
    catalog: options.CatalogArgument = None,
    out: options.CatalogOption = None,
    day: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The day of the map.")] = "latest",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Say why a pixel is water, dry or unknown: its scenes, values, baseline, reference layers, threshold and rule.

    Example: waterfuse explain maps --day 2024-08-27 --at 104.823,12.189
    """
    from waterfuse.operations.explain.replay import explain_point
    from waterfuse.runtime.catalogs import open_catalog

    point = options.point(at)
    with open_catalog(options.catalog_named(catalog, out)) as context:
        found = explain_point(point, day, context)
    if as_json:
        print(found.model_dump_json(indent=1))
    else:
        output.print("\n\n".join("\n".join(_lines(f"{found.lon},{found.lat}", each)) for each in found.pixels))


def _lines(point: str, pixel: "PixelExplanation") -> Iterator[str]:
    from waterfuse.products.assets import CAUTIONS

    by = f", by {_SOURCES[pixel.source]}" if pixel.source else ""
    yield f"{point} in {pixel.area} on {pixel.day}: {pixel.verdict}{by}."
    yield from (f"Caution: {text}." for flag, text in CAUTIONS.items() if flag & (pixel.layers.get("caution") or 0))
    yield from (f"Note: {text}" for text in pixel.caveats)
    layers = ", ".join(f"{key} {'none' if value is None else value}" for key, value in pixel.layers.items())
    thresholds = ", ".join(f"{name} {value:g}" for name, value in pixel.thresholds.items())
    sections = {
        f"Why, by the method {pixel.method}": [
            f"{number}. {each.text}{f' → {each.verdict}' if each.verdict else ''}"
            for number, each in enumerate(pixel.steps, 1)
        ],
        "Flood": [pixel.flood.text] if pixel.flood else [],
        "Scenes, with backscatter in dB or reflectance": [line for each in pixel.scenes for line in _scene(each)],
        "Scenes that the map does not have": [
            f"{_when(each.time):16}  {each.id} {each.why}" for each in pixel.left_out
        ],
        "Reference layers": list(_reference(pixel)),
        f"The published map: tile {pixel.tile}, row {pixel.row}, column {pixel.column}, revision {pixel.revision}": [
            f"Layers: {layers}",
            *([f"Thresholds of {pixel.method} on this tile: {thresholds}"] if thresholds else []),
            *(f"Fallback on this tile: {text}" for text in pixel.fallbacks),
            *(f"Warning on this tile: {text}" for text in pixel.warnings),
        ],
    }
    for title, lines in sections.items():
        if lines:
            yield from ["", title, *(f"  {line}" for line in lines)]


def _scene(scene: "SceneAtPixel") -> Iterator[str]:
    digits = 1 if scene.sensor == "sentinel-1" else 3
    found = [f"{name} {value:.{digits}f}" for name, value in (scene.values or {}).items()]
    seen = _SIGHTS.get(scene.sight or "") or ", ".join(found) or "no values"
    yield f"{_when(scene.time):16}  {scene.sensor:10}  {seen:28}  {scene.id}{'  ← decided' if scene.decided else ''}"
    if scene.decided and scene.reading:
        yield f"    Read as: {scene.reading}"
    if scene.problem:
        yield f"    {'Not read again' if scene.values is None else 'Note'}: {scene.problem}"


def _when(time: str) -> str:
    return time[:16].replace("T", " ")


def _reference(pixel: "PixelExplanation") -> Iterator[str]:
    for name, layer in pixel.reference.items():
        unit = _WORLDCOVER.get(int(layer.value or 0), "") if name == "land_cover" else layer.unit
        value = "no value" if layer.value is None else f"{round(layer.value, 1):g}{' ' * unit[:1].isalpha()}{unit}"
        yield f"{name.replace('_', ' ')}: {value} ({layer.source})"
    if not pixel.reference:
        yield "The map names none."
