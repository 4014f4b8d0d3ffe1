"""Taking up failed work again."""

from waterfuse.pipeline.context import Context
from waterfuse.pipeline.messages import SceneArrived, ScoreRequested
from waterfuse.records.tables import Outcome


def replay(context: Context, rejected_too: bool = False) -> int:
    """Publish again each parked message, and each overdue task whose message must have been lost. Returns how many."""
    count = 0
    for parked in context.tables.parked.scan():
        context.stores.bus.publish(parked.topic, [parked.body.encode()])
        context.tables.parked.delete(parked.place, unless=parked.__ne__)
        count += 1
    for task in context.tables.tasks.scan():
        wanted = task.is_overdue(context.now()) or (rejected_too and task.cause)
        if wanted and (record := context.tables.scenes.get("", task.scene_key)):
            context.send([ScoreRequested.of(record, task.area, task.tile)])
            count += 1
    for record in context.tables.scenes.scan() if rejected_too else ():
        if record.outcome is Outcome.REJECTED:
            context.send([SceneArrived(scene=record.scene, sent=context.now())])
            count += 1
    return count
