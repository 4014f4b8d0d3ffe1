"""The commented settings file that `waterfuse init` writes."""

import json
import os
from contextlib import suppress
from pathlib import Path

from waterfuse.geo.area import Area
from waterfuse.runtime.configuration.config import Config
from waterfuse.scenes.discovery.feeds import DEFAULT_SOURCE, PRESETS
from waterfuse.settings import METHODS, Settings


def settings_text(config: Config, area: Area, folder: Path) -> str:
    """The settings for a config's one area, with paths as seen from the folder that will hold them."""
    [request], default = config.areas, Settings()
    [rule] = default.alerts.rules
    outline = f"file = {_path(request.file, folder)}" if request.file else f"bbox = {list(request.bbox or ())}"
    zones = f"zones = {_path(config.extras.zones, folder)}" if config.extras.zones else '#zones = "zones.geojson"'
    levels = ", ".join(f"{severity} = {level:g}" for severity, level in rule.levels.items())
    return f"""\
# Settings for waterfuse: pass this file with --config. docs/reference/settings.md lists every setting.
# Remove the # before a setting to use it. Paths are relative to this file.

# One of {", ".join(METHODS)}. Once there are maps, change it with `waterfuse reprocess`.
#method = "{default.method}"

# How many days old a radar scene may be, and still fill the clouds of an optical one.
#window_days = {default.window_days}

# Skip optical scenes that are cloudier than this. By default none is skipped.
#max_cloud_percent = 90

# Where the output folder will be served, for the links in alerts.
#public_url = "https://example.org/water"

# Where usual water, terrain and land cover come from: public, none, or a mirror's folder or URL.
# Without it, `backfill` and `watch` use the public sources, and `run` stays offline.
#reference = "public"

# Repeat this table for more areas.
[[areas]]
name = {_string(area.name)}
# A bbox (west, south, east, north, in degrees), or a file of polygons.
{outline}
# The grid, in metres and pixels. Like the outline, it is fixed by the first run.
resolution = {area.resolution_m!r}
#crs = "{area.crs}"
#tile_size = {area.tile_size}
# Named polygons that each get a series and alerts. With none, the area is its own zone.
{zones}
#zone_name_field = "name"

# Layers of your own, which win over the reference. Each is a file, a list of files, a folder of tiles or a VRT.
[ancillary]
# Percent of time wet, as JRC gives it. It tells a flood from the usual water.
#occurrence = "occurrence.tif"
# Elevation, for slopes and the depth of a flood.
#dem = "dem.tif"
# Height above the nearest drainage, to rule out high ground.
#hand = "hand.tif"
# ESA WorldCover's classes, to flag where radar is blind.
#land_cover = "land_cover.tif"
# People in each pixel.
#population = "population.tif"

# Where `backfill` and `watch` search: {", ".join(PRESETS)}, or a STAC API's URL.
#[[feeds]]
#source = "{DEFAULT_SOURCE}"

# When to raise an alert. This is the default rule; docs/how-to/alerts.md has the others.
#[[alerts.rules]]
#kind = "{rule.kind}"
#unit = "{rule.unit}"
#levels = {{ {levels} }}
#min_km2 = {rule.min_km2:g}

[page]
#title = {_string(default.page.title)}
"""


def _path(path: str, folder: Path) -> str:
    with suppress(ValueError):  # on another Windows drive
        path = os.path.relpath(path, folder)
    return _string(Path(path).as_posix())


def _string(text: str) -> str:
    # TOML reads JSON's strings, except that it wants the delete character escaped.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
