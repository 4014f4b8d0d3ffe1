"""What a function imports before it can handle its first event, against the libraries alone."""

import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.bench import Bench, Row, cost_of
from waterfuse.pipeline.routes import ROUTES

TRIES = 3
MAIN = Path(__file__).parents[2] / "functions" / "main.py"

CLIENTS = "functions_framework, google.cloud.firestore, google.cloud.pubsub_v1, google.cloud.storage, pydantic.main"
GEOMETRY = "numpy, odc.geo.geobox, pyproj, shapely"
RASTERS = f"{GEOMETRY}, cv2, isal.isal_zlib, rasterio"
# Every handler needs the clients. These open no raster, and `deliver` has no use for geometry either.
OTHER_LIBRARIES = dict.fromkeys(["poll", "list", "summarise", "page"], GEOMETRY) | {"deliver": "requests, smtplib"}

# Both are timed in one process, the libraries first, so that a machine whose speed drifts slows both alike.
PROGRAM = """
import time
import {libraries}
floor = time.process_time()
import runpy
runpy.run_path({main!r})
from waterfuse.pipeline.routes import ROUTES
from waterfuse.runtime.cloud.functions import prepare
prepare()
ROUTES[{topic!r}].handler
print(floor, time.process_time())
"""


def cold_start(_: Bench) -> Iterator[Row]:
    """The median of several fresh interpreters, with bytecode already compiled."""

    def times_s(topic: str, libraries: str) -> tuple[float, float, float]:
        program = PROGRAM.format(libraries=f"{CLIENTS}, {libraries}", main=str(MAIN), topic=topic)
        options = {"PYTHONDONTWRITEBYTECODE": "", "OPENBLAS_NUM_THREADS": "1"}
        runs = (map(float, cost_of([sys.executable, "-c", program], **options).printed.split()) for _ in range(TRIES))
        return statistics.median_low((whole / floor, whole, floor) for floor, whole in runs)

    by_libraries: dict[str, list[str]] = {}
    for topic in ROUTES:
        by_libraries.setdefault(OTHER_LIBRARIES.get(topic, RASTERS), []).append(topic)
    for libraries, topics in by_libraries.items():
        ratio, whole, floor = max(times_s(topic, libraries) for topic in topics)
        named = "handlers that read rasters" if libraries == RASTERS else ", ".join(f"`{each}`" for each in topics)
        yield Row(f"Cold start ÷ its libraries', worst of {named}", ratio, f"{whole:.2f} s and {floor:.2f} s")
