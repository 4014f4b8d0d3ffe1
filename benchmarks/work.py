"""Measure the work of a scene and a tile for `waterfuse estimate`, and write the tables of docs/explanation/cost.md.

    python -m benchmarks.work              about five minutes of one core, and 1 GB of memory
    python -m benchmarks.work --docs-only  the tables alone, after a change to the prices or the model

A month of simulated scenes goes through the handlers, each message once, in the order in which scenes would arrive.
The stores count what Firestore and Cloud Storage would bill. Four runs tell the parts of the work apart: a tiny
tile with all the history that the default method looks at, a full tile with a little, and one and four tiny tiles.
"""

import argparse
import json
import platform
import re
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine

from benchmarks.meter import Meter
from waterfuse.costs.coverage import Ground
from waterfuse.costs.month import estimate_month, rounded
from waterfuse.costs.rates import Rates
from waterfuse.costs.work import MEASURED_FILE, Measured, SensorWork, Work
from waterfuse.operations.status import gather
from waterfuse.pipeline.messages import SceneArrived
from waterfuse.runtime.configuration.config import Config
from waterfuse.runtime.configuration.setup import DEFAULT_RESOLUTION_M, DEFAULT_TILE_SIZE, configure
from waterfuse.runtime.laptop.folder import Folder
from waterfuse.runtime.tuning import tune_libraries
from waterfuse.scenes.scene import Sensor
from waterfuse.settings import Settings
from waterfuse.simulation.layers import box
from waterfuse.simulation.sensors import write_landsat, write_sar
from waterfuse.simulation.valley import CRS, Valley

DOCS = Path(__file__).parents[1] / "docs/explanation/cost.md"
PLACES = {"A reservoir": (400, 20), "The Lower Mekong": (630_000, 15), "All land": (149_000_000, 35)}

MONTH_START, MONTH_DAYS, HISTORY_DAYS = date(2024, 9, 1), 30, 384
# Days between scenes, the day of the month's first, and days until each is in a catalog.
SCHEDULE = {Sensor.SENTINEL_1: (6, 0, 1), Sensor.SENTINEL_2: (5, 2, 0), Sensor.LANDSAT: (8, 3, 5)}
WHOLE, SPARSE, NONE = slice(None), slice(None, None, 6), slice(0)
TINY_PX, CLOUD_SHARE = 32, 0.5
# The simulated valley is this many of a tile's pixels a side, and is mirrored to fill it.
VALLEY_PX = 512
LANDSAT_BANDS = {"B2": "blue", "B3": "green", "B4": "red", "B5": "nir08", "B6": "swir16", "B7": "swir22"}
SENTINEL_2_BANDS = {"B2": "B02", "B3": "B03", "B4": "B04", "B5": "B08", "B6": "B11", "B7": "B12"}


def write_assets(side_px: int, folder: Path) -> dict[Sensor, dict[str, Path]]:
    """One scene of each sensor over a square of 30 m pixels, compressed as providers do. All dates share its files."""
    valley = Valley(shape=(3 * min(side_px, VALLEY_PX),) * 2)
    sar = write_sar(valley, date(2024, 8, 19), folder)
    landsat = write_landsat(valley, date(2024, 8, 19), CLOUD_SHARE, folder)
    random = np.random.default_rng(0)

    def read(product: Path, suffix: str, pixel_m: int) -> np.ndarray:
        with rasterio.open(next(product.glob(f"*_{suffix}.*"))) as source:
            values = source.read(1, out_shape=(round(source.width * source.res[0] / pixel_m),) * 2)
        return np.pad(values, (0, side_px * 30 // pixel_m - len(values)), mode="symmetric")

    def write(name: str, values: np.ndarray) -> Path:
        profile = {"count": 1, "width": len(values), "height": len(values), "dtype": values.dtype, "crs": CRS}
        layout = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate", "zlevel": 1}
        transform = valley.transform @ Affine.scale(3 * side_px / len(values))
        with rasterio.open(folder / f"{name}.tif", "w", "GTiff", transform=transform, **profile, **layout) as file:
            file.write(values, 1)
        return folder / f"{name}.tif"

    def reflectance(band: str) -> np.ndarray:
        values = read(landsat, band, 20 if band in {"B6", "B7"} else 10) * np.float32(0.275) - 2000
        return (values + 35 * random.standard_normal(values.shape, np.float32)).clip(1).astype(np.uint16)

    quality = read(landsat, "QA_PIXEL", 20)
    classes = np.select([quality & 8 > 0, quality & 16 > 0], [9, 3], 4).astype(np.uint8)  # cloud, shadow, plants
    return {
        Sensor.SENTINEL_1: {band.lower(): write(band, read(sar, band, 10)) for band in ("VV", "VH")},
        Sensor.LANDSAT: {key: write(key, read(landsat, band, 30)) for band, key in LANDSAT_BANDS.items()}
        | {"qa_pixel": write("qa_pixel", read(landsat, "QA_PIXEL", 30))},
        Sensor.SENTINEL_2: {key: write(key, reflectance(band)) for band, key in SENTINEL_2_BANDS.items()}
        | {"SCL": write("SCL", classes)},
    }


def arrivals(history: slice) -> list[tuple[date, date, Sensor]]:
    """When each scene arrives and was taken: the month's, and a slice of each sensor's earlier ones, newest first."""
    found = []
    for sensor, (every, first, late) in SCHEDULE.items():
        before = range(first - every, -HISTORY_DAYS, -every)[history]
        days = [MONTH_START + timedelta(offset) for offset in [*before, *range(first, MONTH_DAYS, every)]]
        found += [(day + timedelta(late), day, sensor) for day in days]
    return sorted(found)


def run(tile_px: int, tiles_a_side: int, history: slice) -> dict[Sensor, dict[str, Work]]:
    """The mean work of a scene of each sensor in the month: in `ingest`, in `score`, and in the `rest`."""
    side_px = tile_px * tiles_a_side
    area = {"geometry": box(Valley(shape=(3 * side_px,) * 2)), "tile_size": tile_px}
    setup = configure(None, Config.parse({"areas": [area]}, "benchmark"))
    totals: dict[Sensor, dict[str, Work]] = defaultdict(lambda: defaultdict(Work))
    scenes, everything = Counter[Sensor](), arrivals(history)
    with tempfile.TemporaryDirectory() as scratch, Folder(Path(scratch, "out"), create=True) as folder:
        assets, meter = write_assets(side_px, Path(scratch)), Meter(folder.stores)
        for arrived, day, sensor in everything:
            now = datetime.combine(arrived, datetime.max.time(), UTC)
            context = replace(folder.context(setup), stores=meter.stores, now=lambda now=now: now)
            meter.counts.clear()
            context.send([SceneArrived(item=_item(sensor, day, assets[sensor]))])
            scenes[sensor] += (is_measured := day >= MONTH_START)
            while meter.waiting:
                topic, body = meter.waiting.popleft()
                started = time.process_time()
                meter.deliver(topic, body, context)
                step = "ingest" if topic == "scenes" else "score" if topic.startswith("score") else "rest"
                if is_measured:
                    totals[sensor][step] += Work(cpu_s=time.process_time() - started, **meter.counts)
                meter.counts.clear()
        status = gather(context)
        if status.scenes_used != len(everything) or status.needs_attention:
            raise SystemExit(f"not every scene was mapped: {status.rejected + status.skipped}")
        for sensor, files in assets.items():
            totals[sensor]["score"] += Work(source_bytes=scenes[sensor] * sum(f.stat().st_size for f in files.values()))
    return {
        sensor: {step: work * (1 / scenes[sensor]) for step, work in steps.items()} for sensor, steps in totals.items()
    }


def _item(sensor: Sensor, day: date, files: dict[str, Path]) -> dict[str, Any]:
    platform_name = {Sensor.SENTINEL_1: "sentinel-1a", Sensor.SENTINEL_2: "sentinel-2a", Sensor.LANDSAT: "landsat-9"}
    properties = {"platform": platform_name[sensor], "datetime": f"{day}T03:30:00Z", "s2:processing_baseline": "03.00"}
    assets = {key: {"href": str(path)} for key, path in files.items()}
    return {"type": "Feature", "id": f"{sensor}-{day}", "properties": properties, "assets": assets}


def measure(tile_px: int = DEFAULT_TILE_SIZE) -> Measured:
    """The parts of each sensor's work."""
    tune_libraries(workers=1)
    one, full = run(TINY_PX, 1, WHOLE), run(tile_px, 1, SPARSE)
    alone, four = run(TINY_PX, 1, NONE), run(TINY_PX, 2, NONE)
    sensors = {}
    for sensor in SCHEDULE:
        tiny, large = (each[sensor]["score"] + each[sensor]["rest"] for each in (one, full))
        in_four = four[sensor]["rest"] * (1 / 4) + alone[sensor]["rest"] * -1
        sizes = [name for name in Work.model_fields if name.endswith("_bytes") and name != "source_bytes"]
        sensors[sensor] = SensorWork(
            scene=_kept(one[sensor]["ingest"].replace(cpu_s=full[sensor]["ingest"].cpu_s)),
            tile=_kept(tiny.replace(source_bytes=0)),
            doubling=_kept(in_four, *(name for name in Work.model_fields if not name.endswith("_bytes"))),
            ground=_kept(full[sensor]["score"] + one[sensor]["score"] * -1, "cpu_s", "source_bytes"),
            pixels=_kept(full[sensor]["rest"] + one[sensor]["rest"] * -1, "cpu_s") + _kept(large + tiny * -1, *sizes),
        )
    return Measured(processor=_processor(), tile_size=tile_px, resolution_m=DEFAULT_RESOLUTION_M, sensors=sensors)


def _kept(work: Work, *names: str) -> Work:
    return Work(**{name: float(f"{max(amount, 0):.3g}") for name, amount in work if not names or name in names})


def _processor() -> str:
    about = Path("/proc/cpuinfo")
    named = about.exists() and re.search(r"model name\s*: (.*)", about.read_text())
    return named[1] if named else platform.processor() or platform.machine()


def tables(measured: Measured) -> dict[str, str]:
    """The Markdown of docs/explanation/cost.md, by the name of its marker."""
    grid = DEFAULT_RESOLUTION_M, DEFAULT_TILE_SIZE
    months = [
        estimate_month([Ground.of_size(*place, *grid)], Settings(), Rates.load(), measured) for place in PLACES.values()
    ]
    places = {
        "`--km2`, `--latitude`": [f"{km2}, {latitude}" for km2, latitude in PLACES.values()],
        "Areas, tiles": [f"{each.areas:,}, {each.tiles:,}" for each in months],
        "Scenes": [rounded(sum(each.scenes.values())) for each in months],
        "Tile tasks": [rounded(each.tile_tasks) for each in months],
    }
    for lines in zip(*(each.lines for each in months), strict=True):
        places[lines[0].item] = [f"{rounded(line.amount)} (${rounded(round(line.cost, 2))})" for line in lines]
    places["**Total**"] = [f"**${rounded(each.total)}**" for each in months]
    limits = {name: [f"{rounded(100 * each.limits[name])}%" for each in months] for name in sorted(months[0].limits)}

    units = measured.sensors.values()
    wholes = [each.scene + each.tile + each.ground + each.pixels for each in units]
    shown = {
        "CPU seconds": ("cpu_s", 1),
        "Messages": ("messages", 1),
        "Firestore reads": ("index_reads", 1),
        "Firestore writes": ("index_writes", 1),
        "Storage reads": ("storage_reads", 1),
        "Storage writes": ("storage_writes", 1),
        "MiB read from the source": ("source_bytes", 2**20),
        "MiB of maps that stay": ("map_bytes", 2**20),
        "MiB of maps that are replaced": ("replaced_bytes", 2**20),
    }
    work = {label: [rounded(getattr(each, name) / unit) for each in wholes] for label, (name, unit) in shown.items()}
    work["MiB of scored layers"] = [rounded((each.sar_bytes + each.optical_bytes) / 2**20) for each in wholes]
    work["More Firestore reads each time the area's side doubles"] = [rounded(u.doubling.index_reads) for u in units]
    return {
        "places": _table("A month", PLACES, places),
        "limits": _table("Share used, on average", PLACES, limits),
        "work": _table(f"On one core of an {measured.processor}", measured.sensors, work),
    }


def _table(corner: str, columns: Any, rows: dict[str, list[str]]) -> str:
    lines = [[corner, *columns], ["---", *["---:"] * len(columns)], *([name, *cells] for name, cells in rows.items())]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def with_tables(page: str, measured: Measured) -> str:
    """A page with the table after each of its markers made again."""
    made = tables(measured)
    return re.sub(r"(<!-- benchmarks/work.py: (\w+) -->\n\n)(?:\|.*\n)*", lambda found: found[1] + made[found[2]], page)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--docs-only", action="store_true", help="use the work as it was last measured")
    if not parser.parse_args().docs_only:
        measured = measure()
        without_zeros = {"format_version": measured.format_version} | measured.model_dump(exclude_defaults=True)
        MEASURED_FILE.write_text(json.dumps(without_zeros, indent=1) + "\n")
    DOCS.write_text(with_tables(DOCS.read_text(encoding="utf-8"), Measured.load()), encoding="utf-8")
    print("\n".join(tables(Measured.load()).values()))
