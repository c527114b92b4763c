"""The driver behind `--direct`: the stages on a local pool of processes, without Prefect."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager

from loky import cpu_count

from flows.execution.children import one_thread
from flows.execution.driver import Job, R
from flows.execution.faults import RETRY_DELAYS_SECONDS, give_up, worth_retrying
from flows.execution.pool import Pool
from reports.manifest import Failure


class DirectDriver(AbstractContextManager["DirectDriver"]):
    """Runs jobs in worker processes, or in this one where there is one worker. Leaving its block ends them at once."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers: int = workers or cpu_count()
        self._pool = Pool()
        self._threads = ThreadPoolExecutor(self.workers)

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.close()
        self._threads.shutdown()

    def map(self, jobs: Sequence[Job[R]]) -> Iterator[tuple[int, R | Failure]]:
        """Yield each job's position and result as it finishes."""
        if self.workers == 1:
            with one_thread():
                yield from enumerate(map(self._attempt, jobs))
            return
        futures = {self._threads.submit(self._attempt, job): position for position, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()

    def _attempt(self, job: Job[R]) -> R | Failure:
        delays = list(RETRY_DELAYS_SECONDS)
        while True:
            try:
                return job.work() if self.workers == 1 else self._pool.run(job.work)
            except Exception as error:
                if not (delays and worth_retrying(error)):
                    return give_up(job, error)
            time.sleep(delays.pop(0))
