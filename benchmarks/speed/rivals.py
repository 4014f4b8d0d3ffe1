"""Other ways to the same end: the paper's method in plain NumPy and SciPy, ASF's water map, and WOfS."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window

from benchmarks.speed.bench import Bench, Row, cost_of, cpu_s, waterfuse_run
from tests.support import reference
from waterfuse.runtime.tuning import tune_libraries
from waterfuse.scenes.providers.landsat import COLLECTION_2
from waterfuse.scenes.reading.pixels import CHUNK_PX
from waterfuse.science.arrays import Layers, in_strips
from waterfuse.science.features import OPTICAL_BANDS
from waterfuse.science.maps import Source
from waterfuse.science.scoring import Subject
from waterfuse.settings import Settings

# These run in the rivals' own environment, and print the CPU time of the work alone.
_TIMED = "import sys, time\n{prepare}\nstarted = time.process_time()\n{work}\nprint(time.process_time() - started)"
ASF = _TIMED.format(
    prepare="from asf_tools.hydrosar.water_map import make_water_map", work="make_water_map(*sys.argv[1:])"
)
WOFS = _TIMED.format(
    prepare="import numpy\nfrom wofs.classifier import _classify\nbands = numpy.load(sys.argv[1])",
    work="_classify(bands)",
)


def _square(path: Path, side_px: int) -> np.ndarray:
    with rasterio.open(path) as dataset:
        return dataset.read(1, window=Window(0, 0, side_px, side_px)).astype(np.float32)


def reflectance(bench: Bench) -> np.ndarray:
    """The six bands of a square of the Landsat scene."""
    files = sorted(bench.scenes.landsat(bench.sizes.landsat_px).glob("*_SR_*"))
    return np.stack([_square(path, bench.sizes.rival_px) * COLLECTION_2.scale + COLLECTION_2.offset for path in files])


def kernel_s(method: str, source: Source, bands: Layers) -> float:
    """In chunks, as scenes are read, with the overlap that their halo calls for."""
    tune_libraries(workers=1)
    scorer = Settings(method=method).build_method().scorer(Subject(source, "", 10))
    side, halo = len(next(iter(bands.values()))), scorer.halo_px
    spans = [slice(max(start - halo, 0), start + CHUNK_PX + halo) for start in range(0, side, CHUNK_PX)]
    chunks = [{name: band[rows, columns].copy() for name, band in bands.items()} for rows in spans for columns in spans]
    return cpu_s(lambda: [len(in_strips(scorer.kernel, chunk, halo)) for chunk in chunks], tries=3)


def kernels(bench: Bench) -> Iterator[Row]:
    """From decibels in memory to a probability, on one thread."""
    side = bench.sizes.rival_px
    vh, vv = (10 * np.log10(_square(path, side)) for path in sorted(bench.scenes.sar((side, side)).iterdir()))
    tune_libraries(workers=1)
    plain = cpu_s(lambda: reference.sar_probability(vv, vh), tries=2)
    for method in ("adaptive", "markert2024"):
        ours = kernel_s(method, Source.SAR, {"vv": vv, "vh": vh})
        detail = f"{vv.size / ours / 1e6:.0f} and {vv.size / plain / 1e6:.1f} Mpx/s"
        yield Row(f"SAR kernel of `{method}`, speed ÷ plain version's", plain / ours, detail)


def rivals(bench: Bench) -> Iterator[Row]:
    """ASF's is file to file with a local HAND raster. Its imports are left out, and ours are not."""
    if bench.rivals_python is None:
        print("ASF's water map and WOfS were left out: give --rivals.", file=sys.stderr)
        return
    shape, folder = (bench.sizes.rival_px,) * 2, bench.fresh("rivals")
    folder.mkdir()
    vh, vv = sorted(bench.scenes.sar(shape).iterdir())
    command = [bench.rivals_python, "-c", ASF, folder / "water.tif", vv, vh, bench.scenes.hand(shape)]
    theirs = math.prod(shape) / float(cost_of(command).printed.split()[-1]) / 1e6
    times = bench.sar_cpu_s or [waterfuse_run(bench.scenes.sar(bench.sizes.sar), bench.fresh("out")).cpu_s]
    ours = math.prod(bench.sizes.sar) / min(times) / 1e6
    detail = f"{ours:.1f} and {theirs:.2f} Mpx a CPU second"
    yield Row("Sentinel-1 pixels a second ÷ those of ASF's `make_water_map`", ours / theirs, detail)

    np.save(folder / "bands.npy", bands := reflectance(bench))
    wofs = float(cost_of([bench.rivals_python, "-c", WOFS, folder / "bands.npy"]).printed.split()[-1])
    ours = kernel_s("adaptive", Source.OPTICAL, dict(zip(OPTICAL_BANDS, bands, strict=True)))
    detail = f"{bands[0].size / ours / 1e6:.0f} and {bands[0].size / wofs / 1e6:.0f} Mpx/s"
    yield Row("Optical pixels classified a second ÷ those of Water Observations from Space", wofs / ours, detail)
