"""The API of a running `fungp serve`, and the webhook that it posts to."""

from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.receivers import Posts, Receiver
from tests.slow.programs import Program
from tests.waiting import until

FINAL = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


@dataclass
class Service:
    program: Program
    address: str
    folder: Path
    hook: str
    messages: list

    @property
    def env(self):
        """For another command that uses this server, and the same webhook."""
        return {"PREFECT_API_URL": f"{self.address}/api", "FUNGP_WEBHOOK": self.hook}

    def call(self, method, path, body=None):
        response = httpx.request(method, f"{self.address}/api{path}", json=body, timeout=120, trust_env=False)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def deployment(self, name):
        return self.call("GET", f"/deployments/name/fungp-fleet/{name}")

    def start(self, name, **parameters):
        path = f"/deployments/{self.deployment(name)['id']}/create_flow_run"
        return self.call("POST", path, {"parameters": parameters})["id"]

    def flow_run(self, run_id):
        return self.call("GET", f"/flow_runs/{run_id}")

    def finished(self, run_id):
        until(lambda: self.flow_run(run_id)["state_type"] in FINAL, seconds=600, pause=1)
        return self.flow_run(run_id)

    def command_run(self, out):
        """The newest flow run that `fungp run` started on this output folder."""
        runs = self.call("POST", "/flow_runs/filter", {"sort": "START_TIME_DESC"})
        return next(run for run in runs if run["parameters"].get("settings", {}).get("run", {}).get("out") == str(out))

    def of_run(self, kind, run_id):
        """A flow run's `task_runs` or `artifacts`."""
        return self.call("POST", f"/{kind}/filter", {"flow_runs": {"id": {"any_": [run_id]}}})

    def log(self, run_id):
        """A flow run's log so far."""
        lines = self.call("POST", "/logs/filter", {"logs": {"flow_run_id": {"any_": [run_id]}}})
        return "\n".join(line["message"] for line in lines)

    def pair_tasks(self, run_id, count):
        """The name and state of each pair's task run, once that many have ended."""

        def ended():
            tasks = [task for task in self.of_run("task_runs", run_id) if task["task_key"].startswith("compare_pair")]
            return sum(task["state_type"] in FINAL for task in tasks) >= count and tasks

        return sorted((task["name"], task["state_name"]) for task in until(ended, pause=1))

    def events(self, name, text):
        """The stored events of this name whose payload mentions `text`."""
        events = self.call("POST", "/events/filter", {"filter": {"event": {"name": [name]}}})["events"]
        return [event for event in events if str(text) in str(event["payload"])]

    def heard(self, text, event=""):
        """The webhook's messages that mention `text`."""
        return [each for each in self.messages if str(text) in each["text"] and each["event"].startswith(event)]


@contextmanager
def webhook():
    """Yields an address, and the list of what is posted to it."""
    with Receiver(Posts) as receiver:
        yield f"http://127.0.0.1:{receiver.start().port}", receiver.messages
