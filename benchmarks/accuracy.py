"""The accuracy of the methods, side by side, as Markdown tables. It takes about three minutes.

Usage: python -m benchmarks.accuracy DATA [--method NAME]... [--resolution METRES]
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import schmitt2020
from benchmarks.accuracy_cases import C2S_CHIPS, CLOUD_PERCENTS, SAR_CHIPS, Bench, Scored
from benchmarks.hard_ground import hard_ground
from benchmarks.real_ground import RealGround, describe_dry, describe_flood, describe_opera
from waterfuse.methods.schmitt2020.svm import SETUPS
from waterfuse.settings import METHODS

COMPARED = ("markert2024", "adaptive")
SCHMITT_SETUPS = (2, 4, 9, 11)  # those whose maps the paper shows
PASTED = {
    "India": "2018-02-01",
    "Sri-Lanka": "2018-05-01",
    "jja10": "2018-08-01",
    "qxb32": "2018-10-01",
    "Pakistan": "2017-11-01",
}
FAULTS = (
    *("occurrence_zero_is_nodata", "occurrence_elsewhere", "occurrence_two_tiles"),
    *("dark_border_noise", "noise_floor_zeros"),
    *("unmasked_snow", "terrain_shadow", "sun_glint", "muddy_water_flagged_as_cloud"),
)
COMMAND = Path(sys.executable).with_name("waterfuse")
Rows = dict[str, Callable[[Bench], str]]


def _span(shares: list[float]) -> str:
    return f"{min(shares):.1%} to {max(shares):.1%}"


def _calibration(scored: Scored) -> str:
    return f"{scored.brier:.3f}, {scored.calibration_error:.3f}"


def _sar_chip(chip: str) -> Callable[[Bench], str]:
    def cell(bench: Bench) -> str:
        scored = bench.sar_alone(chip)
        return f"{scored.iou if scored.truth.any() else 0:.3f}, {scored.water[~scored.truth].mean():.1%}"

    return cell


def _seams(cloud_percent: int | None) -> Callable[[Bench], str]:
    return lambda bench: "{:.1%}, {:.1f}".format(*bench.seams(cloud_percent))


INDIA: Rows = {
    "India, IoU in gaps, mean of 50% and 90% cloud": lambda bench: f"{bench.india_gaps_iou():.3f}",
    "India, optical, clear": lambda bench: f"{bench.india_clear().iou:.3f}",
    "India, SAR alone": lambda bench: f"{bench.sar_alone('India').iou:.3f}",
}
OTHERS: Rows = {
    "India, SAR alone, occurrence 0": lambda bench: f"{bench.sar_alone('India', 0).iou:.3f}",
    "SAR alone, seven chips pooled": lambda bench: f"{bench.sar_pooled().iou:.3f}",
    "SAR alone, nine chips pooled": lambda bench: f"{bench.sar_pooled(SAR_CHIPS + C2S_CHIPS).iou:.3f}",
    **{f"{chip}, SAR alone: IoU, land called water": _sar_chip(chip) for chip in SAR_CHIPS + C2S_CHIPS},
    "Snow, cloud shadow and water called water, with no mask": (
        lambda bench: ", ".join(f"{share:.1%}" for share in vars(hard_ground(bench.data, bench.method)).values())
    ),
    "Dry plain, no occurrence: water": lambda bench: _span(bench.opera_shares("dry-plain")),
    "Sea, no occurrence: water": lambda bench: _span(bench.opera_shares("sea")),
    "Brazil: black lagoon found, land called water": lambda bench: "{:.1%}, {:.2%}".format(*bench.lagoon_and_land()),
    "Simulated flood rising, IoU in gaps": lambda bench: f"{bench.moving_water_iou('rising'):.3f}",
    "Simulated flood falling, IoU in gaps": lambda bench: f"{bench.moving_water_iou('falling'):.3f}",
    "Simulated water steady, IoU in gaps": lambda bench: f"{bench.moving_water_iou('steady'):.3f}",
    "Brier score, calibration error: India in gaps": (
        lambda bench: _calibration(Scored.pooled([bench.india_gaps(percent) for percent in CLOUD_PERCENTS]))
    ),
    "Brier score, calibration error: India clear": lambda bench: _calibration(bench.india_clear()),
    "Brier score, calibration error: SAR alone, pooled": lambda bench: _calibration(bench.sar_pooled()),
    **{
        f"Tile borders, {name}: class changed, probability moved": _seams(percent)
        for name, percent in (("50% cloud", 50), ("90% cloud", 90), ("SAR alone", None))
    },
}


def _print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _real_ground(ground: RealGround) -> Iterator[tuple[str, str]]:
    yield "Farmland, no layers", describe_dry(ground.farmland(("sentinel-1", "sentinel-2")))
    yield "Farmland, SAR alone", describe_dry(ground.farmland(("sentinel-1",)))
    for chip, start in PASTED.items():
        yield f"{chip}'s water on the farmland from {start}", describe_flood(*ground.flooded_farmland(chip, start))
    yield "Dry plain, never wet, from the fourth pass", describe_opera(ground.opera("dry-plain", 0), from_pass=4)
    yield "Sea, always wet", describe_opera(ground.opera("sea", 100), from_pass=1)


def _input_faults(data: Path) -> Iterator[tuple[str, str]]:
    """The verdicts of the script of faulty inputs that comes with the test data, if it is there."""
    if (script := data.parent / "faults/cases.py").exists():
        command, env = [sys.executable, "-B", script, *FAULTS], os.environ | {"WATERFUSE": str(COMMAND)}
        done = subprocess.run(command, capture_output=True, text=True, check=False, env=env)
        right = {line.split()[1] for line in done.stdout.splitlines() if line.startswith("right ")}
        wrong = [name for name in FAULTS if name not in right]
        yield "Faulty inputs", f"{len(right)} of {len(FAULTS)} right" + "".join(f"; wrong: {each}" for each in wrong)


def _print_table(rows: Rows, benches: list[Bench]) -> None:
    _print_row(["Case", *(f"`{bench.method}`" for bench in benches)])
    _print_row(["---"] * (len(benches) + 1))
    for name, cell in rows.items():
        _print_row([name, *(cell(bench) for bench in benches)])
    print()


def main() -> None:
    """Map every case in a temporary folder, and print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real test scenes")
    parser.add_argument("--method", action="append", choices=METHODS, help="a further method for the India rows")
    parser.add_argument("--resolution", type=int, default=10, metavar="METRES")
    arguments = parser.parse_args()
    data = arguments.data.resolve()
    if not (data / "sen1floods11").is_dir():
        parser.error(f"{data} has no sen1floods11 folder. docs/development.md says what the test data holds.")
    further = arguments.method or [name for name in METHODS if name not in COMPARED]
    with TemporaryDirectory() as scratch:
        _print_row(["Case", "The defaults"])
        _print_row(["---"] * 2)
        for row in chain(_real_ground(RealGround(data, Path(scratch, "ground"))), _input_faults(data)):
            _print_row(row)
        print()
        benches = {name: Bench(data, Path(scratch), name, arguments.resolution) for name in (*COMPARED, *further)}
        _print_table(INDIA | OTHERS, [benches[name] for name in COMPARED])
        _print_table(INDIA, [benches[name] for name in further])
    _print_row(["India, clear, each half trained by the other", "Features", "IoU"])
    _print_row(["---"] * 3)
    for setup in SCHMITT_SETUPS:
        _print_row([f"`schmitt2020 --setup {setup}`", SETUPS[setup], f"{schmitt2020.india_iou(data, setup):.3f}"])


if __name__ == "__main__":
    main()
