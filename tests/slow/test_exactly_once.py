"""A finding reaches a mail server and a webhook once from each sender, through all that can go wrong on the way.

First both receivers are down. Then the sender is killed as it calls the webhook. One recipient is always refused.
"""

import shutil
from contextlib import suppress
from dataclasses import dataclass

import psutil
import pytest

from flows.cli import QUIET_PREFECT
from tests.receivers import Mails, Posts, Receiver, mail_address, mail_text
from tests.slow.programs import Program
from tests.waiting import until

pytestmark = pytest.mark.slow
SECRET = "s3cret-t0ken"


@dataclass
class Crew:
    hook: Receiver
    post_office: Receiver

    @property
    def env(self):
        to = "a@example.com,refused@example.com,b@example.com"
        return {
            "FUNGP_WEBHOOK": f"http://127.0.0.1:{self.hook.port}/{SECRET}",
            "FUNGP_NOTIFY": mail_address(self.post_office, SECRET, to),
        }

    def kill_as_it_calls(self, sender):
        """The webhook's port takes the connection, and reads nothing from it."""
        self.hook.server_activate()
        self.hook.socket.settimeout(300)
        with self.hook.socket.accept()[0]:
            for member in sender.family():
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            sender.wait()

    def come_back(self):
        self.hook.start()
        self.post_office.start()

    def assert_heard_once(self):
        assert [each["text"][:3] for each in self.hook.messages if each["event"] == "fungp.finding.loss"] == ["T02"]
        mails = zip(self.post_office.recipients, self.post_office.messages, strict=True)
        assert sorted(to for to, mail in mails if "T02: " in mail_text(mail)) == ["a@example.com", "b@example.com"]


@pytest.fixture
def crew():
    with Receiver(Posts) as hook, Receiver(Mails) as post_office:
        yield Crew(hook, post_office)


@pytest.fixture
def out(clean_out, cwd):
    """With the cache filled, for speed."""
    return shutil.copytree(clean_out / "cache", cwd / "out" / "cache").parent


def test_from_a_plain_run(service, scada, cwd, out, crew):
    def start(*flags):
        return Program("fungp", "run", scada, "--out", out, *flags, cwd=cwd, env=service.env | crew.env)

    with start("--direct") as run:
        assert run.wait() == 0
    assert "did not reach the webhook" in run.output
    with start("--direct") as run:
        crew.kill_as_it_calls(run)
    crew.come_back()
    for flags in ((), ("--direct",)):
        with start(*flags) as run:
            assert run.wait() == 0
        crew.assert_heard_once()
        assert SECRET not in run.output + str(service.command_run(out))


def test_from_a_process_work_pool(service, pool, scada, cwd, out, crew):
    (cwd / "fleet.toml").write_text(f'[run]\ninputs = ["{scada}"]\nout = "out"')
    path = f"/deployments/{service.deployment('pool-on-demand')['id']}/create_flow_run"
    runs = []

    def start():
        runs.append(service.call("POST", path, {"parameters": {"config": str(cwd / "fleet.toml")}})["id"])
        env = service.env | QUIET_PREFECT | crew.env
        return Program("prefect", "worker", "start", "--pool", pool, "--run-once", cwd=cwd, env=env)

    with start() as worker:
        assert worker.wait() == 0
    assert "did not reach the webhook" in service.log(runs[0])
    with start() as worker:
        crew.kill_as_it_calls(worker)
    service.call("DELETE", f"/flow_runs/{runs.pop()}")
    crew.come_back()
    for _ in range(2):
        with start() as worker:
            assert worker.wait() == 0
        crew.assert_heard_once()
    assert {service.finished(run)["state_name"] for run in runs} == {"Completed"}
    assert SECRET not in worker.output + "".join(map(service.log, runs))


def test_from_serve(service, scada, cwd, out, crew):
    def start():
        arguments = "serve", scada, "--out", out, "--cron", "0 0 29 2 *", "--name", "once", "--report-port", 0
        return Program("fungp", *arguments, cwd=cwd, env=service.env | crew.env)

    with start() as serve:
        serve.shows("Ctrl-C")
        assert service.finished(service.start("once-scheduled"))["state_name"] == "Completed"
        serve.shows("did not reach the webhook")
        crew.kill_as_it_calls(serve)
    crew.come_back()
    with start() as serve:
        until(lambda: len(crew.post_office.messages) >= 2)  # without a run
        assert service.finished(service.start("once-scheduled"))["state_name"] == "Completed"
    crew.assert_heard_once()
    assert SECRET not in serve.output
