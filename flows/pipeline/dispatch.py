"""Gets each job's result: from the store where it is there, else through the driver."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, groupby
from typing import Any, TypeVar

from flows.execution.direct import DirectDriver
from flows.execution.driver import Driver, Job, run_all
from flows.execution.faults import in_turn
from flows.stages.job import StoredJob
from flows.storage.store import Entry, Store
from reports.manifest import Failure

K = TypeVar("K")
_BATCHES_A_WORKER = 4  # so that the workers end at about the same time
_MOST_IN_BATCH = 10  # turbines; all of them fail where one keeps killing its worker


@dataclass
class Dispatcher:
    """One run's jobs, with a record of what failed, what was computed and what was reused."""

    store: Store
    driver: Driver = field(default_factory=lambda: DirectDriver(workers=1))
    failures: list[Failure] = field(default_factory=list)
    computed: Counter[str] = field(default_factory=Counter)
    reused: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)

    def run(
        self, stage: str, title: str, jobs: Mapping[K, StoredJob], *, alone: bool = False, minor: bool = False
    ) -> dict[K, Entry | Failure]:
        """Each job's result.

        The jobs of a turbine, or of several, travel together, unless each is to go `alone` or workers would be left
        idle. The many `minor` steps of a run leave no line on the terminal.
        """
        start = time.perf_counter()
        found = {key: job.location.load() for key, job in jobs.items()}
        missing = [job for key, job in jobs.items() if found[key] is None]
        self.reused[stage] += len(jobs) - len(missing)
        self.computed[stage] += len(missing)
        computed = self._compute(stage, missing, partial(run_all, self.driver, title=title, lasting=not minor), alone)
        results = {key: entry or next(computed) for key, entry in found.items()}
        self.failures += [result for result in results.values() if isinstance(result, Failure)]
        self.seconds[stage] = round(self.seconds.get(stage, 0) + time.perf_counter() - start, 3)
        return results

    def _compute(
        self, stage: str, jobs: Sequence[StoredJob], run: Callable[..., list[Any]], alone: bool
    ) -> Iterator[Entry | Failure]:
        turbines = [
            (turbine, [Job(stage, job.name, partial(job.location.fetch, job.fill)) for job in own])
            for turbine, own in groupby(jobs, lambda job: job.turbine or job.name)
        ]
        size = min(max(len(turbines) // (_BATCHES_A_WORKER * self.driver.workers), 1), _MOST_IN_BATCH)
        shares = [turbines[first : first + size] for first in range(0, len(turbines), size)]
        batches = [[job for _, own in share for job in own] for share in shares]
        if alone or not self.driver.workers <= len(batches) < len(jobs):
            yield from run(list(chain(*batches)))
            return
        labels = [" to ".join(dict.fromkeys((share[0][0], share[-1][0]))) for share in shares]
        together = [Job(stage, label, partial(in_turn, batch)) for label, batch in zip(labels, batches, strict=True)]
        for batch, done in zip(batches, run(together), strict=True):
            yield from done if isinstance(done, list) else (done.model_copy(update={"name": e.name}) for e in batch)
