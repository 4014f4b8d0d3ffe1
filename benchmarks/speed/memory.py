"""The peak memory of each handler, each in a process of its own as in the cloud.

Run as a module, it handles all that is waiting on one topic of a folder's queue.
"""

import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from benchmarks.speed.bench import Bench, Row, cost_of
from benchmarks.speed.history import add_history
from benchmarks.speed.scenes import CORNER, CRS
from waterfuse.pipeline.dispatch import dispatch
from waterfuse.pipeline.routes import ROUTES
from waterfuse.runtime.laptop.folder import Folder
from waterfuse.runtime.tuning import tune_libraries

TILE_M = 2048 * 30


def memory(bench: Bench) -> Iterator[Row]:
    """One whole tile, then all the tiles under the Landsat scene, with history, terrain, flood and a FIER cube."""
    sides_m = TILE_M - 30, bench.sizes.landsat_px * 30
    small, large = (_peaks_mib(bench, side_m) for side_m in sides_m)
    each = ", ".join(f"{topic} {mib:.0f}" for topic, mib in large.most_common(5))
    times = (sides_m[1] / sides_m[0]) ** 2
    peaks_gib = max(small.values()) / 1024, max(large.values()) / 1024
    yield Row(f"A worker's peak memory, GiB: one tile; {times:.0f} times that area", peaks_gib, f"MiB: {each}")


def _peaks_mib(bench: Bench, side_m: int) -> Counter[str]:
    from waterfuse.pipeline.intake.submit import submit_all
    from waterfuse.runtime.configuration.adoption import adopt
    from waterfuse.runtime.configuration.config import Config
    from waterfuse.runtime.configuration.setup import configure
    from waterfuse.scenes.discovery.sources import scenes_in

    (west, north), side = CORNER, bench.sizes.landsat_px
    ring = [(west, north), (west + side_m, north), (west + side_m, north - side_m), (west, north - side_m)]
    outline = {"type": "Polygon", "coordinates": [[*ring, ring[0]]], "crs": {"properties": {"name": CRS}}}
    values = str(bench.scenes.hand((side, side), pixel_m=30))  # any smooth values from 0 to 100 will do
    ancillary = dict.fromkeys(("occurrence", "dem", "hand"), values)
    settings = {"areas": [{"geometry": outline}], "fier": {}, "ancillary": ancillary}
    setup, peaks = configure(None, Config.load(overrides=settings)), Counter()
    (scratch := bench.fresh("temporary")).mkdir()
    with Folder(bench.fresh("out"), create=True) as folder:
        adopt(setup, context := folder.context(setup), None)
        sources = map(str, [bench.scenes.sar(bench.sizes.sar), bench.scenes.landsat(side)])
        submit_all({source: scenes_in(source, context.access) for source in sources}, context)
        while waiting := [topic for topic in ROUTES if topic in folder.queue.backlog()]:
            if waiting[0] == "fuse" and "fuse" not in peaks:
                add_history(context, context)
            command = [sys.executable, "-m", __name__, folder.path, waiting[0]]
            peak_mib = float(cost_of(command, TMPDIR=str(scratch), CPL_TMPDIR=str(scratch)).printed.split()[-1])
            peaks[waiting[0]] = max(peaks[waiting[0]], peak_mib)
    return peaks


def _handle(out: Path, topic: str) -> float:
    """The most that the process held, with the libraries that a function loads, plus the most in temporary files."""
    import functions_framework  # noqa: F401
    from google.cloud import firestore, pubsub_v1, storage  # noqa: F401

    done, sizes = threading.Event(), [0]

    def watch_files() -> None:
        while not done.wait(0.02):
            with suppress(FileNotFoundError):
                sizes.append(sum(path.stat().st_size for path in Path(os.environ["TMPDIR"]).rglob("*")))

    threading.Thread(target=watch_files, daemon=True).start()
    tune_libraries(workers=1)
    with Folder(out) as folder:
        while delivery := folder.queue.claim([topic]):
            dispatch(topic, delivery.body, folder.context())
            folder.queue.acknowledge(delivery)
    done.set()
    # Not `getrusage`, whose figure starts from that of the parent process.
    peak_kib = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return peak_kib / 1024 + max(sizes) / 2**20


if __name__ == "__main__":
    print(_handle(Path(sys.argv[1]), sys.argv[2]))
