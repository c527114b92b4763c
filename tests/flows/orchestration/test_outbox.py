import logging
import socket
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from flows.orchestration import outbox
from flows.orchestration.channels import open_channels
from flows.orchestration.outbox import Outbox
from flows.orchestration.relay import Notice, digest
from tests.receivers import Mails, Posts, Receiver, mail_address, mail_text

SECRET = "s3cret-t0ken"


@pytest.fixture
def wait(monkeypatch):
    """Moves the outbox's clock on by so many seconds."""
    ahead = [timedelta(0)]
    monkeypatch.setattr(outbox, "now", lambda: datetime.now(UTC) + sum(ahead, timedelta(0)))
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "localhost")  # smtplib would ask a name server
    monkeypatch.setattr(socket, "gethostbyname", lambda *_: "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return lambda seconds: ahead.append(timedelta(seconds=seconds))


@pytest.fixture
def hook():
    with Receiver(Posts) as receiver:
        yield receiver


def address(receiver):
    return f"http://127.0.0.1:{receiver.port}/{SECRET}"


def restart(folder, webhook=None, notify=(), *texts):
    """As `fungp serve` starts: read the file, queue these texts, and deliver. Returns what it printed."""
    told = []
    box = Outbox(folder / "outbox.json", open_channels(webhook, notify), told.append)
    for channel in box.channels:
        for text in texts:
            box.add(channel, "title", text)
    box.save()
    box.deliver()
    return told


def test_a_message_outlasts_receivers_that_are_down_and_arrives_once(tmp_path, hook, wait, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    with Receiver(Mails) as post_office:
        addresses = address(hook), [mail_address(post_office, SECRET)]
        told = restart(tmp_path, *addresses, "<b>T1</b> loses")
        assert len(told) == 2
        assert SECRET not in (tmp_path / "outbox.json").read_text()
        hook.start()
        post_office.start()
        for _ in range(2):
            wait(16)
            assert restart(tmp_path, *addresses) == []
    assert hook.messages == [{"text": "<b>T1</b> loses", "event": "title"}]
    (mail,) = post_office.messages
    assert "<b>T1</b> loses" in mail_text(mail)
    assert mail.get_body(("html",)) is None
    assert SECRET not in "".join([*told, caplog.text, *capfd.readouterr()])


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_holds_back_every_message_for_that_address(tmp_path, hook, wait, as_date):
    hook.start().refusals = [(429, format_datetime(datetime.now(UTC) + timedelta(seconds=300)) if as_date else 300)]
    restart(tmp_path, address(hook), (), "a", "b")
    wait(200)
    restart(tmp_path, address(hook), (), "c")
    assert len(hook.asked) == 1
    wait(101)
    restart(tmp_path, address(hook))
    assert sorted(message["text"] for message in hook.messages) == ["a", "b", "c"]


def test_pauses_double_and_a_refused_message_blocks_no_other(tmp_path, hook, wait):
    hook.start().refusals = [(400, None), (204, None), (400, "soon")]
    assert "answered 400. It is tried again in 15 s" in restart(tmp_path, address(hook), (), "bad", "good")[0]
    wait(16)
    assert "in 30 s" in restart(tmp_path, address(hook))[0]
    assert [message["text"] for message in hook.messages] == ["good"]


def test_a_corrected_address_gets_what_waits_and_a_removed_one_nothing(tmp_path, hook, wait):
    with Receiver(Posts) as wrong:
        restart(tmp_path, address(wrong), (), "a")
        restart(tmp_path, address(hook.start()))
        assert [message["text"] for message in hook.messages] == ["a"]
        restart(tmp_path, address(wrong), (), "b")
        assert "dropped" in restart(tmp_path)[0]
        wait(3600)
        restart(tmp_path, address(wrong.start()))
        assert not wrong.asked


def test_a_runs_message_names_the_fleet_and_says_what_it_leaves_out():
    title, text = digest("West\nfarm", [Notice("e", f"T{number} loses", "Report: here") for number in range(35)])
    assert title == "West farm: 35 alerts"
    assert text.count("loses") == 30
    assert text.endswith("The report has 5 more.\n\nReport: here")
