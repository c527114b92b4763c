"""The outbox against a real webhook, mail server and chat server on loopback."""

import errno
import logging
import socket
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from apprise.plugins.discord import NotifyDiscord

from flows.alerts import delivery, outbox
from flows.alerts.channels import open_channels
from flows.alerts.delivery import Courier
from flows.alerts.record import Alert
from flows.storage import disk
from flows.storage.history import Finding
from tests.receivers import Mails, Posts, Receiver, mail_address, mail_text

SECRET = "s3cret-t0ken"


@pytest.fixture(autouse=True)
def wait(monkeypatch):
    """Moves the outbox's clock on by so many seconds."""
    ahead = [timedelta(0)]
    for module in (delivery, outbox):
        monkeypatch.setattr(module, "now", lambda: datetime.now(UTC) + sum(ahead, timedelta(0)))
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "localhost")  # smtplib would ask a name server
    monkeypatch.setattr(socket, "gethostbyname", lambda *_: "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return lambda seconds: ahead.append(timedelta(seconds=seconds))


@pytest.fixture
def hook():
    with Receiver(Posts) as receiver:
        yield receiver


@pytest.fixture
def post_office():
    with Receiver(Mails) as receiver:
        yield receiver


def address(receiver):
    return f"http://127.0.0.1:{receiver.port}/{SECRET}"


def texts(hook):
    return [message["text"] for message in hook.messages]


def run(out, webhook=None, notify=(), *failures):
    """As a run ends: queue an alert for each of these failures, and deliver."""
    courier = Courier(open_channels(webhook, notify))
    for text in reversed(failures):
        courier.post(out, Alert(event="title", message=text))
    courier.deliver(out)
    return courier


def stand(out, *messages, fleet="West"):
    """Give the outbox a standing finding for each message."""
    with outbox.opened(out) as box:
        box.fleet = fleet
        for text in messages:
            finding = Finding(site="A", turbine=text, kind="loss")
            box.alerts.append(Alert(event="loss", message=text, covers=[finding], payload={"report": "here"}))
        outbox.save(out, box)


def test_an_alert_outlasts_receivers_that_are_down_and_arrives_once(tmp_path, hook, post_office, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    addresses = address(hook), [mail_address(post_office, SECRET)]
    run(tmp_path, *addresses, "<b>T1</b> loses")
    told = capfd.readouterr().err
    assert told.count("did not reach") == 2
    assert SECRET not in (tmp_path / "outbox.json").read_text()
    hook.start()
    post_office.start()
    for _ in range(2):
        run(tmp_path, *addresses)
    assert hook.messages == [{"text": "<b>T1</b> loses", "event": "title"}]
    (mail,) = post_office.messages
    assert "<b>T1</b> loses" in mail_text(mail)
    assert mail.get_body(("html",)) is None
    assert SECRET not in "".join([told, caplog.text, *capfd.readouterr()])


@pytest.mark.parametrize(
    "to", ["a@example.com,refused@example.com,b@example.com", "a@example.com&cc=refused@example.com&bcc=b@example.com"]
)
def test_a_refused_recipient_costs_the_others_no_copy_and_its_correction_neither(tmp_path, post_office, to, capsys):
    stand(tmp_path, "T1 loses")
    post_office.start()
    for _ in range(3):
        run(tmp_path, None, [mail_address(post_office, SECRET, to)])
    assert sorted(post_office.recipients) == ["a@example.com", "b@example.com"]
    assert "of --notify address 1" in capsys.readouterr().err
    run(tmp_path, None, [mail_address(post_office, "another-password", to.replace("refused", "c"))])
    assert sorted(post_office.recipients) == ["a@example.com", "b@example.com", "c@example.com"]


def test_a_long_digest_reaches_discord_whole_and_a_refused_part_repeats_no_other(tmp_path, hook, monkeypatch):
    monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://127.0.0.1:{hook.start().port}")
    findings = [f"T{number:02}: {'has been losing energy ' * 12}." for number in range(10)]
    stand(tmp_path, *findings, f"T99: {'very long ' * 300}end")
    hook.refusals = [(204, None), (500, None)]
    for _ in range(3):
        run(tmp_path, None, [f"discord://{'1' * 24}/{'t' * 64}"])
    contents = [message["content"] for message in hook.messages]
    assert max(map(len, contents)) <= 2000
    assert [sum(text in content for content in contents) for text in findings] == [1] * 10
    assert sum("very long end" in content for content in contents) == 1


def test_a_digest_names_the_fleet_and_says_what_it_leaves_out(tmp_path, post_office):
    stand(tmp_path, *(f"T{number} loses" for number in range(35)), fleet="West\nfarm")
    post_office.start()
    for _ in range(2):
        run(tmp_path, None, [mail_address(post_office, SECRET)])
    (mail,) = post_office.messages
    assert mail["Subject"] == "West farm: 35 alerts"
    assert mail_text(mail).count("loses") == 30
    assert " ".join(mail_text(mail).split()).endswith("The report has 5 more. Report: here")


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_holds_back_every_message_for_that_address(tmp_path, hook, wait, as_date):
    hook.start().refusals = [(429, format_datetime(datetime.now(UTC) + timedelta(seconds=300)) if as_date else 300)]
    run(tmp_path, address(hook), (), "a", "b")
    wait(200)
    run(tmp_path, address(hook), (), "c")
    assert len(hook.asked) == 1
    wait(101)
    run(tmp_path, address(hook))
    assert sorted(texts(hook)) == ["a", "b", "c"]


def test_pauses_double_and_a_refused_message_blocks_no_other(tmp_path, hook, wait):
    hook.start().refusals = [(400, None), (204, None), (400, "soon")]
    courier, asked = run(tmp_path, address(hook), (), "bad", "good"), []
    for seconds in (10, 6, 20, 11):
        wait(seconds)
        courier.deliver(tmp_path)
        asked.append(len(hook.asked))
    assert asked == [2, 3, 3, 4]
    assert texts(hook) == ["good", "bad"]


def test_a_start_without_an_address_drops_nothing_and_a_corrected_address_gets_what_waits(tmp_path, hook):
    with Receiver(Posts) as wrong:
        run(tmp_path, address(wrong), (), "a")
        run(tmp_path, None, (), "b")
        run(tmp_path, address(hook.start()))
        assert sorted(texts(hook)) == ["a", "b"]
        run(tmp_path, address(wrong.start()))
        assert not wrong.asked


def test_a_first_address_hears_what_stands_once_and_no_old_failure(tmp_path, hook):
    stand(tmp_path, "T1 loses")
    run(tmp_path, None, (), "the run failed")
    hook.start()
    for webhook in (address(hook), None, address(hook)):
        run(tmp_path, webhook)
    assert texts(hook) == ["T1 loses Report: here"]


def test_after_thirty_days_only_what_stands_still_waits(tmp_path, hook, wait):
    stand(tmp_path, "T1 loses")
    run(tmp_path, address(hook), (), "the run failed")
    wait(31 * 86_400)
    run(tmp_path, address(hook.start()))
    assert texts(hook) == ["T1 loses Report: here"]


def test_a_full_disk_is_announced_and_repeats_nothing(tmp_path, hook, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    stand(tmp_path, "T1 loses")
    with monkeypatch.context() as patch:
        patch.setattr(disk, "replace", full)
        run(tmp_path, address(hook.start()), (), "the disk is full")
    run(tmp_path, address(hook))
    assert texts(hook) == ["the disk is full", "T1 loses Report: here"]


def test_a_damaged_outbox_is_named_and_holds_nothing_up(tmp_path, hook, capsys):
    (tmp_path / "outbox.json").write_text("{")
    run(tmp_path, address(hook.start()), (), "a")
    assert texts(hook) == ["a"]
    assert capsys.readouterr().err.count("outbox.json is damaged") == 1
