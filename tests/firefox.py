"""Debian's Firefox, which reaches no other host, with the few calls of a Playwright page that the tests share.

Playwright drives only its own builds of Firefox, so this speaks WebDriver BiDi.
"""

import itertools
import json
import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from websockets.sync.client import connect

from tests.waiting import until

_KEYS = {"Control": "\ue009"}


@contextmanager
def firefox(profile):
    """A page in a new profile folder; a script's error or a request beyond the disk fails the test."""
    if (program := shutil.which("firefox-esr")) is None:
        pytest.skip("firefox-esr is not on PATH")
    profile.mkdir()
    (profile / "user.js").write_text('user_pref("network.dns.disabled", true);\n')
    command = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    with (
        (profile / "log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | {"HOME": str(profile)}) as process,
    ):
        try:
            address = until(
                lambda: re.search(r"BiDi listening on (ws://127\.0\.0\.1:\d+)\n", (profile / "log").read_text())
            )[1]
            with connect(f"{address}/session", proxy=None, max_size=None) as socket:
                page = Page(socket)
                yield page
                assert page.faults == []
        finally:
            process.terminate()


class Page:
    def __init__(self, socket):
        self._socket, self._ids, self.faults = socket, itertools.count(), []
        self._send("session.new", capabilities={})
        self._context = self._send("browsingContext.create", type="tab")["context"]
        self._send(
            "session.subscribe", events=["log.entryAdded", "network.beforeRequestSent"], contexts=[self._context]
        )
        self.keyboard = SimpleNamespace(press=self._press)
        self.mouse = SimpleNamespace(
            move=lambda x, y: self._act("pointer", {"type": "pointerMove", "x": round(x), "y": round(y)}),
            down=lambda: self._act("pointer", {"type": "pointerDown", "button": 0}),
            up=lambda: self._act("pointer", {"type": "pointerUp", "button": 0}),
        )

    def set_viewport_size(self, size):
        self._send("browsingContext.setViewport", context=self._context, viewport=size)

    def goto(self, url):
        self._send("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def evaluate(self, expression):
        """Its value, which must be fit for JSON."""
        script = f"Promise.resolve({expression}).then(value => JSON.stringify(value ?? null))"
        answer = self._send("script.evaluate", expression=script, target={"context": self._context}, awaitPromise=True)
        assert answer["type"] == "success", answer["exceptionDetails"]["text"]
        return json.loads(answer["result"]["value"])

    def _press(self, chord):
        keys = [_KEYS.get(key, key) for key in chord.split("+")]
        self._act("key", *({"type": kind, "value": key} for kind in ("keyDown", "keyUp") for key in keys))

    def _act(self, device, *actions):
        sources = [{"type": device, "id": device, "actions": actions}]
        self._send("input.performActions", context=self._context, actions=sources)

    def _send(self, method, **params):
        self._socket.send(json.dumps({"id": (asked := next(self._ids)), "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(timeout=120))).get("id") != asked:
            event = message.get("params", {})
            if event.get("level") == "error" or event.get("request", {}).get("url", "").startswith(("http", "ws")):
                self.faults.append(event)
        assert message["type"] == "success", message
        return message["result"]
