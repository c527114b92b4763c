"""The alerts and outboxes of earlier releases: what waited arrives, and nothing is announced twice."""

import json
import shutil

import pytest

from flows.alerts import outbox
from flows.alerts.channels import Channel, open_channels
from flows.alerts.delivery import Courier
from flows.alerts.record import PREFECT
from tests.release.farm import FORMAT_1, FORMAT_2, announce_stored, stored_run
from tests.release.record import MAIL, WEBHOOK

LOSS, STALL = "T02: ", "no new data have arrived"


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(FORMAT_2 / "out", tmp_path / "out")


@pytest.fixture
def heard(monkeypatch):
    """How often the webhook and the mail address hear of the loss and of the stall, over two runs.

    The stored keys are those of addresses at which nothing listens, so sending is replaced.
    """
    sent = []
    monkeypatch.setattr(Channel, "send", lambda channel, title, text: sent.append((channel.keys[-1], text)))

    def count(out, stalled_days=0):
        for _ in range(2):
            Courier(open_channels(WEBHOOK, [MAIL])).deliver(out)
            with outbox.opened(out) as box:
                announce_stored(box, stored_run(out.parent), stalled_days=stalled_days)
                outbox.save(out, box)
        texts = ["".join(text for to, text in sent if to == kind) for kind in ("webhook", "notify")]
        return [(text.count(LOSS), text.count(STALL)) for text in texts]

    return count


def edit(path, change):
    stored = json.loads(path.read_bytes())
    path.write_text(json.dumps(stored | change(stored)))


def test_what_waited_for_an_address_or_for_the_server_arrives_once(out, heard):
    assert heard(out) == [(1, 1), (1, 1)]
    assert not (out / "alerts.json").exists()
    with outbox.opened(out) as box:
        assert [str(alert.id) for alert in box.owed(PREFECT)] == ["52b6e6f1-826a-45ee-b421-f4e0b26c8c96"]


def test_what_one_address_has_taken_goes_only_to_the_other(out, heard):
    edit(out / "outbox.json", lambda stored: {"messages": stored["messages"][1:]})
    edit(out / "alerts.json", lambda _: {"outbox": []})
    assert heard(out) == [(0, 0), (1, 0)]


def test_a_finding_that_was_announced_while_nothing_served_is_delivered(out, heard):
    edit(out / "outbox.json", lambda _: {"messages": [], "seen": {}, "read_until": "2026-01-01T00:00:00Z"})
    assert heard(out) == [(1, 1), (1, 1)]


def test_a_first_address_hears_what_was_only_ever_an_event(out, heard):
    (out / "outbox.json").unlink()
    assert heard(out) == [(1, 1), (1, 1)]


def test_what_format_1_announced_stays_announced(tmp_path, heard):
    assert heard(shutil.copytree(FORMAT_1 / "out", tmp_path / "out"), stalled_days=7) == [(0, 0), (0, 0)]
