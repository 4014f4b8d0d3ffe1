"""`make demo-cloud`: the demo's scenes through the real functions and the emulators, compared with `make demo`."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from tests.support.catalogs import Tree, differences
from tests.support.deployment import FUNCTIONS, Emulated
from tests.support.emulators import Emulators, why_unavailable
from waterfuse.simulation import demo
from waterfuse.simulation.sensors import write_season
from waterfuse.simulation.valley import Valley


def run_demo(deployed, scratch, valley, only=""):
    """Upload the demo's files to the inbox, and announce each scene's last. Returns how many scenes there were.

    `only` is a pattern for the names of the scenes.
    """
    write_season(valley, scratch / "scenes")
    for product in scratch.glob("scenes/*"):
        if not re.search(only, product.name):
            shutil.rmtree(product)
    settings = demo.settings(valley, scratch / "layers")
    settings["zones"] = Path(settings["zones"]).name
    settings["ancillary"] = {layer: Path(path).name for layer, path in settings["ancillary"].items()}
    deployed.begin(_without_nulls(settings), sorted((scratch / "layers").iterdir()))
    notices = [deployed.upload(sorted(product.iterdir()), scratch)[-1] for product in sorted(scratch.glob("scenes/*"))]
    deployed.publish("inbox", notices)
    deployed.settle()
    return len(notices)


def _without_nulls(value):
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return [_without_nulls(each) for each in value] if isinstance(value, list | tuple) else value


def main(local, out):
    if reason := why_unavailable():
        sys.exit(f"Error: {reason}.")
    print(f"This demo is SIMULATED. Starting three emulators and {len(FUNCTIONS)} functions.", flush=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with Emulators(scratch) as emulators, Emulated(emulators, "demo", scratch) as deployed:
            count = run_demo(deployed, scratch, Valley())
            shutil.rmtree(out, ignore_errors=True)
            deployed.download(out)
    print(f"{count} notifications led to {len(deployed.logged('handled'))} function calls. The bucket is in {out}.")
    if different := differences(local, out):
        sys.exit(f"Error: {len(different)} rasters differ from those in {local}, first {different[0]}.")
    print(f"All {len(Tree(out).pixels())} daily and monthly rasters have the same pixels as those in {local}.")


if __name__ == "__main__":
    main(Path("out/demo"), Path("out/demo-cloud"))
