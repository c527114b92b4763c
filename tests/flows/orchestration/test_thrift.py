import asyncio
from uuid import uuid4

from prefect.events import Event

from flows.orchestration.thrift import Sieve


def sieved(*steps, task_key="fungp.compare_pair"):
    """The events that pass, of one task that goes through these states; None is a wait."""

    async def feed():
        sieve = Sieve(sent.append, hold_seconds=0.001)
        for state in (*steps, None):
            if state is None:
                await asyncio.sleep(0.01)
                continue
            content = {"resource": {"prefect.resource.id": "1"}, "payload": {"task_run": {"task_key": task_key}}}
            sieve.put(("event", Event(event=f"prefect.task-run.{state}", follows=uuid4(), **content)))

    sent = []
    asyncio.run(feed())
    return [(event.event.removeprefix("prefect.task-run."), event.follows is not None) for event in sent]


def test_a_quick_task_sends_only_its_end():
    assert sieved("Pending", "Running", "Completed") == [("Completed", False)]


def test_a_slow_task_shows_as_running():
    assert sieved("Pending", "Running", None, "Failed") == [("Running", False), ("Failed", False)]


def test_other_tasks_are_left_alone():
    assert sieved("Pending", "Running", task_key="theirs") == [("Pending", True), ("Running", True)]
