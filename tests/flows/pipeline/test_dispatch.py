from functools import partial

from flows.pipeline.dispatch import Dispatcher
from flows.stages.job import StoredJob
from flows.storage.store import Store
from reports.manifest import Failure


class Recorder:
    workers = 2

    def map(self, jobs):
        self.names = [job.name for job in jobs]
        return reversed(list(enumerate(job.work() for job in jobs)))


def work(name, folder):
    if name == "T04 b":
        raise ValueError("planted")
    return {"name": name}


def test_a_batch_of_turbines_keeps_each_result_in_its_place_and_a_failure_to_its_job(tmp_path):
    store, driver = Store(tmp_path), Recorder()
    names = [f"T{number:02} {part}" for number in range(25) for part in "ab"]
    jobs = {name: StoredJob(name, store.locate("work", [], name), partial(work, name), name[:3]) for name in names}
    results = Dispatcher(store, driver).run("work", "Working", jobs).values()
    assert driver.names[::4] == ["T00 to T02", "T12 to T14", "T24"]
    assert [each.name if isinstance(each, Failure) else each.record["name"] for each in results] == names
    assert [each.name for each in results if isinstance(each, Failure)] == ["T04 b"]
