"""A bounded load on the emulators and real functions-framework processes. The scenes are simulated, and tiny.

Usage: python -m benchmarks.load [--short] [--bursts N] [--areas N] [--workers N]

In a burst each area, of 25 tiles, gets two SAR and two half-clouded optical scenes of a flood, which raise an alert.
Then one SAR scene of one tile comes alone, a few times: the time to its alert has no queue in it.
The stores are emptied between bursts, because the emulators slow down with all that they hold.
"""

import argparse
import base64
import json
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from affine import Affine

from tests.support.deployment import Emulated
from tests.support.emulators import Emulators
from tests.support.scenes import CRS, GRID, Studio, north_of, west_of, write_list, write_raster
from waterfuse.operations.status import gather
from waterfuse.pipeline.messages import SceneArrived
from waterfuse.scenes.discovery.sources import scenes_in

TILE_PX, SIDE_PX, SPACING_PX = 16, 80, 100
LONE_SCENES = 3
# A short run begins no burst that it expects to end later than this.
SHORT_S = 160


def _prepare(deployed: Emulated, areas: int, lone: bool, scratch: Path) -> list[bytes]:
    """Empty the deployment, upload the scenes, and return their notifications."""
    studio, rows, outlines, today = Studio(scratch / "scenes"), [], [], f"{datetime.now(UTC):%F}"
    water, cloud = (half(SIDE_PX // 2, (SIDE_PX, SIDE_PX)) for half in (west_of, north_of))
    for number in range(areas):
        grid = GRID @ Affine.translation(number * SPACING_PX, 0)
        for _ in range(2):
            rows += [studio.sar(today, water, transform=grid), studio.optical(today, water, cloud, transform=grid)]
        ring = [list(grid @ corner) for corner in [(0, 0), (0, SIDE_PX), (SIDE_PX, SIDE_PX), (SIDE_PX, 0), (0, 0)]]
        geometry = {"type": "Polygon", "coordinates": [ring], "crs": {"properties": {"name": CRS}}}
        outlines.append({"name": f"area-{number}", "geometry": geometry})
    dry = write_raster(scratch / "occurrence.tif", np.zeros((SIDE_PX, areas * SPACING_PX), np.uint8))
    tile_px, rows = (SIDE_PX, rows[:1]) if lone else (TILE_PX, rows)
    deployed.begin({"tile_size": tile_px, "areas": outlines, "ancillary": {"occurrence": dry.name}}, [dry])
    write_list(studio.folder / "all.csv", [{key: Path(cell).name for key, cell in row.items()} for row in rows])
    deployed.upload(sorted(studio.folder.iterdir()), studio.folder)
    found = scenes_in(f"gs://{deployed.deployment.bucket('inbox')}/all.csv", deployed.deployment.context().access)
    return [SceneArrived(scene=scene).encode() for scene in found]


def _burst(deployed: Emulated, areas: int, scratch: Path, lone: bool = False) -> tuple[Counter[str], list[float]]:
    """What it counted, and the seconds from the notifications to each area's first alert."""
    bodies = _prepare(deployed, areas, lone, scratch)
    notified, started = datetime.now(UTC), time.monotonic()
    deployed.publish("scenes", bodies)
    deployed.settle(timeout_s=900)
    counts = Counter(seconds=round(time.monotonic() - started), scenes=len(bodies))
    status, calls = gather(deployed.deployment.context()), deployed.logged("started")
    counts.update(mapped=status.scenes_used, parked=len(status.failed), calls=len(calls))
    counts["scored"] = len(deployed.messages["score-sar"]) + len(deployed.messages["score-optical"])
    counts["redelivered"] = len(calls) - len({each["message_id"] for each in calls})
    counts.update(f"in `{each['topic']}`" for each in deployed.logged("conflict"))
    delays: dict[str, float] = {}
    for message in deployed.messages["alerts"].values():
        area = json.loads(base64.b64decode(message["data"]))["area"]
        delay = (datetime.fromisoformat(message["publishTime"]) - notified).total_seconds()
        delays[area] = min(delay, delays.get(area, delay))
    return counts, list(delays.values())


def main() -> None:
    """Run the bursts one after another, and print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="only the bursts that fit in about three minutes")
    parser.add_argument("--bursts", type=int, default=10)
    parser.add_argument("--areas", type=int, default=2, help="how many are notified together")
    parser.add_argument("--workers", type=int, default=3, help="processes for each function, of two threads each")
    options = parser.parse_args()
    counts, delays, started = Counter(), [], time.monotonic()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Emulators(Path(scratch)) as emulators,
        Emulated(emulators, "load", Path(scratch), workers=options.workers) as deployed,
    ):
        for number in range(1, options.bursts + 1):
            began = time.monotonic()
            its_counts, its_delays = _burst(deployed, options.areas, Path(scratch))
            counts, delays = counts + its_counts, delays + its_delays
            print(f"Burst {number} took {its_counts['seconds']} s.", flush=True)
            if options.short and 2 * time.monotonic() - began - started > SHORT_S:
                break
        alone = [delay for _ in range(LONE_SCENES) for delay in _burst(deployed, 1, Path(scratch), lone=True)[1]]
    races = [f"{count} {where}" for where, count in counts.most_common() if where.startswith("in ")]
    rows = {
        "Tile tasks scored; function calls": f"{counts['scored']:,}; {counts['calls']:,}",
        "Throughput, a second": f"{counts['scored'] / counts['seconds']:.1f} tile tasks; "
        f"{counts['calls'] / counts['seconds']:.0f} calls",
        "Redeliveries": counts["redelivered"],
        "Races lost and run again": ", ".join(races) or 0,
        "Scenes mapped; messages parked": f"{counts['mapped']} of {counts['scenes']}; {counts['parked']}",
        "Areas alerted": f"{len(delays)} of {number * options.areas}",
        "Notification to alert in a burst: median; longest": f"{np.median(delays):.0f} s; {max(delays):.0f} s",
        "The same for a scene alone": f"{np.median(alone):.1f} s; {max(alone):.1f} s",
    }
    print("| Measure | Result |\n|---|---|", *(f"| {name} | {value} |" for name, value in rows.items()), sep="\n")


if __name__ == "__main__":
    main()
