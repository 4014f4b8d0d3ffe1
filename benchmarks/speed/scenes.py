"""Full-size scenes, simulated by tiling the real India chip and adding noise, in the providers' formats."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from affine import Affine

from waterfuse.scenes.providers.landsat import COLLECTION_2

CRS, OTHER_CRS = "EPSG:32648", "EPSG:32647"
CORNER = (180_000, 1_500_000)  # near the western edge of the zone
LANDSAT_SHIFT_M = 15  # its pixels are centred on multiples of 30 m, and so straddle ours
SAR_NOISE_DB, OPTICAL_NOISE = 0.5, 20
LANDSAT_BANDS = {"SR_B2": 2, "SR_B3": 3, "SR_B4": 4, "SR_B5": 8, "SR_B6": 12, "SR_B7": 13}
QA_CLEAR, QA_CLOUD = 21824, 22280


@dataclass(frozen=True)
class Scenes:
    """Makes each scene in `folder`, unless it is there from an earlier run."""

    data: Path
    folder: Path

    def sar(self, shape: tuple[int, int], pixel_m: int = 10) -> Path:
        """A HyP3 product: VV and VH in power, each a float32 DEFLATE COG."""
        name = f"S1A_IW_20240810T111200_DVP_RTC{pixel_m}_G_gpuned_51AB"
        product = self.folder / f"sar-{shape[0]}x{shape[1]}-{pixel_m}m" / name
        for index, band in enumerate(("VV", "VH"), 1):
            if not (path := product / f"{name}_{band}.tif").exists():
                values = self._tiled("India_900498_S1Hand.tif", index, shape, SAR_NOISE_DB)
                values *= np.float32(np.log(10) / 10)
                _write(path, np.exp(values, out=values), pixel_m, nodata=0, blocksize=512)
        return product

    def landsat(self, side_px: int) -> Path:
        """A Collection 2 Level-2 product, half under cloud, two days after the SAR."""
        name, shape = "LC09_L2SP_126051_20240812_20240815_02_T1", (side_px, side_px)
        product = self.folder / f"landsat-{side_px}" / name
        options = {"shift_m": LANDSAT_SHIFT_M, "blocksize": 256, "predictor": 2}
        for band, index in LANDSAT_BANDS.items():
            if not (path := product / f"{name}_{band}.TIF").exists():
                reflectance = self._tiled("India_900498_S2Hand.tif", index, shape, OPTICAL_NOISE)
                numbers = (reflectance - COLLECTION_2.offset) / COLLECTION_2.scale
                _write(path, numbers.astype(np.uint16), 30, nodata=0, **options)
        if not (path := product / f"{name}_QA_PIXEL.TIF").exists():
            cloud = self._tiled("clouds/India_900498_cloud50.tif", 1, shape, 0) > 0
            _write(path, np.where(cloud, np.uint16(QA_CLOUD), np.uint16(QA_CLEAR)), 30, nodata=1, **options)
        return product

    def hand(self, shape: tuple[int, int], pixel_m: int = 10) -> Path:
        """Simulated heights above drainage, which ASF's method cannot run without: low where the chip is dark."""
        if not (path := self.folder / f"hand-{shape[0]}x{shape[1]}.tif").exists():
            heights = (self._tiled("India_900498_S1Hand.tif", 2, shape, SAR_NOISE_DB) + 30).clip(0.1) / 2
            _write(path, heights, pixel_m, nodata=None, blocksize=512)
        return path

    def _tiled(self, chip: str, index: int, shape: tuple[int, int], noise: float) -> np.ndarray:
        with rasterio.open(self.data / "sen1floods11" / chip) as dataset:
            values = dataset.read(index).astype(np.float32)[:509, :509]  # a prime, so that no two blocks are alike
        values = np.pad(values, [(0, max(size - 509, 0)) for size in shape], "symmetric")[: shape[0], : shape[1]]
        random = np.random.default_rng(index)
        for row in values:
            row += np.float32(noise) * random.standard_normal(len(row), np.float32)
        return values


def _write(
    path: Path, values: np.ndarray, pixel_m: int, nodata: float | None, shift_m: int = 0, **options: int
) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    corner = Affine.translation(CORNER[0] + shift_m, CORNER[1] - shift_m)
    grid = {"crs": CRS, "transform": corner @ Affine.scale(pixel_m, -pixel_m)}
    size = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    part = path.with_suffix(".part")
    with rasterio.open("", "w+", driver="MEM", nodata=nodata, **grid, **size) as staged:
        staged.write(values, 1)
        rasterio.shutil.copy(
            staged, part, driver="COG", compress="DEFLATE", overviews="NONE", num_threads="ALL_CPUS", **options
        )
    part.rename(path)
