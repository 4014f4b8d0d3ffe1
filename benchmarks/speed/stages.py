"""Where a run's CPU time goes.

Run as a module, it is the `waterfuse` command, and ends by printing the CPU time of each handler.
"""

import json
import os
import sys
import time
from collections import Counter
from typing import Any

STAGES = {
    "reading and scoring": {"scenes", "score-sar", "score-optical"},
    "the day's map": {"fuse"},
    "the monthly and latest maps": {"roll-up", "latest"},
    "the page": {"page"},
}


def shares(printed: str, cpu_s: float) -> str:
    """Of a run of this module. What no handler took went to starting and ending."""
    by_topic = json.loads(printed.splitlines()[-1])
    spent = {stage: sum(by_topic.pop(topic, 0) for topic in topics) for stage, topics in STAGES.items()}
    spent["series and catalog"] = sum(by_topic.values())
    spent["start-up"] = cpu_s - sum(spent.values())
    return ", ".join(f"{stage} {seconds / cpu_s:.0%}" for stage, seconds in spent.items())


def _main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `main` does, but before the imports here
    from waterfuse.cli import main
    from waterfuse.pipeline import dispatch

    plain, spent = dispatch.dispatch, list[tuple[str, float]]()

    def timed(topic: str, *arguments: Any) -> None:
        started = time.thread_time()
        try:
            plain(topic, *arguments)
        finally:
            spent.append((topic, time.thread_time() - started))

    dispatch.dispatch = timed
    try:
        main(sys.argv[1:])
    finally:
        print(json.dumps(sum((Counter({topic: seconds}) for topic, seconds in spent), Counter())))


if __name__ == "__main__":
    _main()
