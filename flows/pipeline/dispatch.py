"""Gets each job's result: from the store where it is there, else through the driver."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from flows.execution.driver import Driver
from flows.execution.progress import track
from flows.stages.job import Batch, Stage, StoredJob
from flows.storage.store import Entry, Store
from reports.manifest import Failure

S = TypeVar("S", bound=StoredJob)
_BATCHES_A_WORKER = 4  # so that the workers end at about the same time
_MOST_IN_BATCH = 10  # turbines; all of them fail where one keeps killing its worker


@dataclass
class Dispatcher:
    """One run's jobs, with a record of what failed, what was computed and what was reused."""

    store: Store
    driver: Driver
    failures: list[Failure] = field(default_factory=list)
    computed: Counter[str] = field(default_factory=Counter)
    reused: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)

    def run(
        self, title: str, stage: Callable[[S], Entry], jobs: Sequence[S], *, name: str = "", batched: bool = False
    ) -> list[Entry | Failure]:
        """The results, in the order of the jobs. The stage is called `name`, by default as its function is.

        With `batched`, the jobs of a turbine, or of several, travel together, unless that would leave workers idle.
        These are the many small steps of a run, so they leave no line on the terminal.
        """
        start, name = time.perf_counter(), name or stage.__name__
        found: dict[int, Entry | Failure] = {
            position: entry for position, job in enumerate(jobs) if (entry := job.location.load())
        }
        missing = [position for position in range(len(jobs)) if position not in found]
        self.reused[name] += len(found)
        self.computed[name] += len(missing)
        if missing:
            computed = self._compute(Stage(name, stage), [jobs[position] for position in missing], batched=batched)
            for index, result in track(computed, total=len(missing), title=title, lasting=not batched):
                found[missing[index]] = result
        results = [found[position] for position in range(len(jobs))]
        self.failures += [result for result in results if isinstance(result, Failure)]
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - start, 3)
        return results

    def _compute(
        self, stage: Stage, jobs: Sequence[StoredJob], *, batched: bool
    ) -> Iterator[tuple[int, Entry | Failure]]:
        by_turbine: dict[str, list[int]] = defaultdict(list)
        for position, job in enumerate(jobs):
            by_turbine[job.arguments.get("turbine", job.name)].append(position)
        names, workers = list(by_turbine), self.driver.workers
        size = min(max(len(names) // (_BATCHES_A_WORKER * workers), 1), _MOST_IN_BATCH)
        shares = [names[first : first + size] for first in range(0, len(names), size)]
        if not batched or not workers <= len(shares) < len(jobs):
            yield from self.driver.map(stage, jobs)
            return
        groups = [[position for name in share for position in by_turbine[name]] for share in shares]
        labels = [" to ".join(dict.fromkeys((share[0], share[-1]))) for share in shares]
        batches = [
            Batch(label, {"turbine": label}, [jobs[at] for at in group])
            for label, group in zip(labels, groups, strict=True)
        ]
        for index, results in self.driver.map(stage, batches):
            for offset, position in enumerate(groups[index]):
                if isinstance(results, Failure):
                    yield position, results.model_copy(update={"name": jobs[position].name})
                else:
                    yield position, results[offset]
