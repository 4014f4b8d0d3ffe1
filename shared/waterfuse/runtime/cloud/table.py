"""The topics, functions and accounts that follow from the routes. Run as a module, it prints terraform/table.json."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from waterfuse.pipeline.messages import Tick
from waterfuse.pipeline.needs import PARK, Function, Memory, Rights
from waterfuse.pipeline.routes import OUTWARD_TOPICS, ROUTES

DEAD_LETTERS = "dead-letters"
# Pub/Sub slows a whole subscription while any of its pushes fail. So some handlers' retries have a topic of their own.
RETRY_TOPICS = {topic: f"{topic}-retries" for topic, route in ROUTES.items() if route.retries_apart}
# For each topic that is pushed to a function, the route that its messages take.
ROUTED = {topic: topic for topic in ROUTES} | {retries: topic for topic, retries in RETRY_TOPICS.items()}


def table() -> dict[str, Any]:
    """What Terraform is to create."""
    pushed = {topic: ROUTES[routed].function for topic, routed in ROUTED.items()} | {DEAD_LETTERS: PARK}
    functions = dict.fromkeys(pushed.values())
    return {
        "//": "Written by `make table` from shared/waterfuse/pipeline/routes.py.",
        "dead_letters": DEAD_LETTERS,
        "outward_topics": OUTWARD_TOPICS,
        "subscriptions": {topic: function.name for topic, function in pushed.items()},
        "functions": {function.name: _function(function) for function in functions},
        "accounts": {
            account: _joined([_rights(topic) for topic, route in ROUTES.items() if route.function.account == account])
            for account in dict.fromkeys(function.account for function in functions)
        },
    }


def _function(function: Function) -> dict[str, Any]:
    routes = [route for route in ROUTES.values() if route.function == function]
    gib, large_tile_gib = max((route.memory.value for route in routes), default=Memory.SMALL.value)
    rights = _joined([route.rights for route in routes])
    needs = {name: rights[name] for name in ("earth_engine", "secrets")}
    return asdict(function) | {"gib": gib, "large_tile_gib": large_tile_gib} | needs


def _rights(topic: str) -> Rights:
    """A handler's, with the topics on which its function sets messages aside or, for `bursts`, asks again."""
    rights, retries = ROUTES[topic].rights, [RETRY_TOPICS[topic]] if topic in RETRY_TOPICS else []
    again = [each for each, route in ROUTES.items() if route.catches_up and topic in {each, Tick.topic}]
    return replace(rights, publishes=(*rights.publishes, *retries, *again))


def _joined(rights: Sequence[Rights]) -> dict[str, Any]:
    joined: dict[str, Any] = {}
    for name, none in asdict(Rights()).items():
        values = [none, *(getattr(each, name) for each in rights)]
        # Of the others, the greater is the wider: False < True, and "none" < "read" < "write".
        joined[name] = sorted(set().union(*values)) if none == () else max(values)
    return joined


if __name__ == "__main__":
    print(json.dumps(table(), indent=2))
