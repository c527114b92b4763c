"""Gets each job's result: from the store where it is there, else through the driver."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from flows.execution.driver import Driver
from flows.execution.progress import track
from flows.stages.compare import PairJob, TurbinePairs, compare_pair, compare_turbine
from flows.stages.job import StoredJob
from flows.storage.store import Entry, Store
from reports.manifest import Failure

S = TypeVar("S", bound=StoredJob)
Results = Iterator[tuple[int, Entry | Failure]]


@dataclass
class Dispatcher:
    """One run's jobs, with a record of what failed, what was computed and what was reused."""

    store: Store
    driver: Driver
    failures: list[Failure] = field(default_factory=list)
    computed: Counter[str] = field(default_factory=Counter)
    reused: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)

    def run(self, title: str, stage: Callable[[S], Entry], jobs: Sequence[S]) -> list[Entry | Failure]:
        """The results, in the order of the jobs."""
        return self._run(title, stage.__name__, jobs, lambda missing: self.driver.map(stage, missing))

    def run_pairs(self, jobs: Sequence[PairJob], *, batched: bool) -> list[Entry | Failure]:
        """Pairs travel by turbine, which is cheaper, unless that would leave workers idle."""
        if not batched:
            return self.run("Comparing periods", compare_pair, jobs)
        return self._run("Comparing periods", compare_pair.__name__, jobs, self._map_pairs)

    def _run(
        self, title: str, stage: str, jobs: Sequence[S], compute: Callable[[Sequence[S]], Results]
    ) -> list[Entry | Failure]:
        start = time.perf_counter()
        found: dict[int, Entry | Failure] = {
            position: entry for position, job in enumerate(jobs) if (entry := job.slot.load())
        }
        missing = [position for position in range(len(jobs)) if position not in found]
        self.reused[stage] += len(found)
        self.computed[stage] += len(missing)
        if missing:
            for index, result in track(
                compute([jobs[position] for position in missing]), total=len(missing), title=title
            ):
                found[missing[index]] = result
        results = [found[position] for position in range(len(jobs))]
        self.failures += [result for result in results if isinstance(result, Failure)]
        self.seconds[stage] = round(self.seconds.get(stage, 0) + time.perf_counter() - start, 3)
        return results

    def _map_pairs(self, jobs: Sequence[PairJob]) -> Results:
        by_turbine: dict[str, list[int]] = defaultdict(list)
        for position, job in enumerate(jobs):
            by_turbine[job.turbine.name].append(position)
        if len(by_turbine) < self.driver.workers:
            yield from self.driver.map(compare_pair, jobs)
            return
        groups = list(by_turbine.values())
        batches = [
            TurbinePairs(name, tuple(jobs[position] for position in group)) for name, group in by_turbine.items()
        ]
        for index, results in self.driver.map(compare_turbine, batches):
            for offset, position in enumerate(groups[index]):
                if isinstance(results, Failure):
                    yield position, results.model_copy(update={"name": jobs[position].name})
                else:
                    yield position, results[offset]
