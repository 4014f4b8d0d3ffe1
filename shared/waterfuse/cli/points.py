"""`waterfuse points`."""

from typing import TYPE_CHECKING, Annotated

import typer

from waterfuse.cli import options
from waterfuse.cli.printing import output

if TYPE_CHECKING:
    from waterfuse.operations.points import PointSeries


def points(
    at: Annotated[list[str], typer.Option(metavar="LON,LAT", help="A point, in degrees. Repeat it for more.")],
    catalog: options.CatalogArgument = None,
    out: options.CatalogOption = None,
    layer: Annotated[
        str | None, typer.Option(metavar="KEY", help="Any daily layer; by default index, or else probability.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Show a daily layer's series at points, with its coefficient of variation by sensor and merged.

    Example: waterfuse points maps --at 104.823,12.189
    """
    from waterfuse.operations.points import report_points
    from waterfuse.runtime.catalogs import open_catalog

    wanted = [options.point(text) for text in at]
    with open_catalog(options.catalog_named(catalog, out)) as context:
        report = report_points(wanted, layer, context)
    if as_json:
        print(report.model_dump_json(indent=1))
    else:
        output.print("\n\n".join(_table(series, report.layer) for series in report.points))


def _table(series: "PointSeries", layer: str) -> str:
    title = f"{series.lon},{series.lat} in {series.area}"
    if not series.readings:
        return f"{title}\nNo map has a value of {layer} there."
    lines = [title, f"{'day':12}{'source':8}{'age':>4}{layer:>13}"]
    for reading in series.readings:
        age, flags = "-" if reading.age_days is None else reading.age_days, ", ".join(getattr(reading, "flags", ()))
        lines.append(f"{reading.day}  {reading.source:8}{age:>4}{reading.value:13}  {flags}".rstrip())
    if series.variation:
        lines += ["", f"{'age 0 only':12}{'days':>6}{'mean':>9}{'CV':>10}"]
    for name, each in series.variation.items():
        mean, coefficient = (
            "-" if figure is None else f"{figure:.2f}" for figure in (each.mean, each.coefficient_of_variation)
        )
        lines.append(f"{name:12}{each.days:6}{mean:>9}{coefficient:>10}")
    return "\n".join(lines)
