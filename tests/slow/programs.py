"""The real commands, as processes whose children and sockets are watched."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import polars as pl
import psutil

from flows.execution.children import PACKAGES, ROOT
from tests.waiting import gone, until

_PROBE = Path(__file__).parent / "probe"


class Program:
    """Runs a command with none of this shell's Prefect, telemetry, thread or proxy settings.

    Leaving its block checks that no process of it is left, and that none reached beyond loopback.
    """

    def __init__(self, name, *arguments, cwd, env=(), **options):
        self.folder = Path(tempfile.mkdtemp(prefix="program-", dir=cwd.parent))
        unwanted = re.compile(
            "PREFECT|DASK|DO_NOT_TRACK|FUNGP_WEBHOOK|FUNGP_NOTIFY|.*_THREADS$|.*_proxy$", re.IGNORECASE
        )
        environment = {key: value for key, value in os.environ.items() if not unwanted.match(key)}
        environment |= {
            "PREFECT_HOME": str(cwd.parent / "prefect"),
            "PYTHONPATH": f"{_PROBE}{os.pathsep}{ROOT}",
            "FUNGP_TEST_PROBE": str(self.folder),
            **dict(env),
        }
        with (self.folder / "output").open("wb") as output:
            self.process = subprocess.Popen(
                [Path(sys.executable).with_name(name), *map(str, arguments)],
                cwd=cwd,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                **{"preexec_fn": _as_in_a_terminal, **options},
            )

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        try:
            if error is None:
                if self.process.poll() is None:
                    self.interrupt()
                self.wait()
                until(lambda: not self.family(), seconds=60)
                assert not self._noted("strangers")
        finally:
            print(self.output)
            for member in self.family():
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            self.process.kill()
            self.process.wait()

    @property
    def output(self):
        return (self.folder / "output").read_text(errors="replace")

    def wait(self, seconds=600):
        return self.process.wait(seconds)

    def shows(self, pattern):
        """Wait for this output, and return the match."""

        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, f"ended without printing {pattern!r}"
            return match

        return until(found, seconds=600)

    def interrupt(self):
        """Ctrl-C, which a terminal sends to the whole process group."""
        os.killpg(self.process.pid, signal.SIGINT)

    def family(self):
        """The living processes that descend from it, itself included, even after it has gone."""
        members = []
        for pid in map(int, self._noted("pids")):
            with suppress(psutil.Error):
                member = psutil.Process(pid)
                if not gone(pid) and member.environ().get("FUNGP_TEST_PROBE") == str(self.folder):  # pids are reused
                    members.append(member)
        return members

    def _noted(self, kind):
        path = self.folder / kind
        return path.read_text().splitlines() if path.exists() else []


def users_folder(parent):
    """A working folder with packages of the user's own that are named like ours, and must never be imported."""
    for name in PACKAGES:
        (parent / "work" / name).mkdir(parents=True)
        (parent / "work" / name / "__init__.py").write_text(f"raise SystemExit('the user\\'s own {name} was imported')")
    return parent / "work"


def newest_report(out):
    """The run folder that `out/index.html` leads to."""
    return out / "runs" / re.search(r"runs/([^/]+)/", (out / "index.html").read_text())[1]


def comparisons(out):
    return pl.read_parquet(newest_report(out) / "comparisons.parquet")


def _as_in_a_terminal():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs inherit that it is ignored
