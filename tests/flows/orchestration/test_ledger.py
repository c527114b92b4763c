from datetime import date, timedelta

import pytest

from flows.orchestration.ledger import Ledger, advance
from reports.storage import Run
from tests.flows.orchestration.runs import NEWEST, loss, made_up

LOSS, STALL = "fungp.finding.loss", "fungp.data.stalled"


def alerts(*results, stalled_days=1000):
    """What each run announces. The ledger goes through JSON between runs, as it does on disk."""
    ledger, sent = Ledger(), []
    for result in results:
        ledger = advance(ledger, Run(result.manifest, result.tables), stalled_days=stalled_days, report="index.html")
        ledger = Ledger.model_validate_json(ledger.model_dump_json())
        sent.append(ledger.outbox)
        ledger = ledger.model_copy(update={"outbox": ()})
    return sent


def events(*results, **options):
    return [[alert.event for alert in sent] for sent in alerts(*results, **options)]


def test_a_finding_is_announced_once_though_its_figures_and_period_move():
    later = loss(change=-5.0, period="2025")
    assert events(made_up(0, loss()), made_up(1, loss()), made_up(2, later)) == [[LOSS], [], []]


def test_the_ledger_decides_and_not_the_previous_run():
    assert events(made_up(0, loss(new=False))) == [[LOSS]]


def test_another_turbine_or_kind_is_news():
    silent = {"site": "A", "turbine": "T1", "kind": "silent", "onset_date": date(2024, 11, 3)}
    _, second = alerts(made_up(0, loss()), made_up(1, loss(), loss("T2", attribution="unverified"), silent))
    assert [alert.payload["message"] for alert in second] == [
        "T2: produces less than it used to (in 2024 against 2023, -4.0 %). No neighbour confirms it.",
        "T1: has sent no data since 2024-11-03.",
    ]
    assert second[1].payload["onset_date"] == "2024-11-03"
    assert second[1].payload["report"] == "index.html"


def test_a_loss_that_doubles_beyond_its_interval_is_news_again():
    sizes = -1.0, -2.5, -3.5, -6.0, -7.5
    runs = [made_up(day, loss(change=size)) for day, size in enumerate(sizes)]
    assert events(*runs) == [[LOSS], [], [LOSS], [], [LOSS]]


def test_a_finding_that_cleared_and_returns_is_news():
    assert events(made_up(0, loss()), made_up(1), made_up(2, loss())) == [[LOSS], [], [LOSS]]


def test_a_file_that_stays_corrupt_does_not_keep_a_finding_from_clearing():
    runs = [made_up(day, *found, failed=["old.csv"]) for day, found in enumerate([[loss()], [], [loss()]])]
    assert events(*runs) == [[LOSS], [], [LOSS]]


@pytest.mark.parametrize(
    "between",
    [
        made_up(2, whole_fleet=False),
        made_up(2, turbines=["T2"]),
        made_up(2, verdict="failed"),
        made_up(2, failed=["T1"]),
        made_up(2, failed=["T1_2024.csv"], rows=500),
        made_up(0),
    ],
    ids=["part of the fleet", "turbine absent", "pair failed", "neighbours failed", "file lost", "overtaken run"],
)
def test_a_run_that_could_not_see_a_finding_does_not_clear_it(between):
    assert events(made_up(1, loss()), between, made_up(3, loss())) == [[LOSS], [], []]


def test_what_a_run_on_some_turbines_announced_is_not_announced_again():
    assert events(made_up(0, loss(), whole_fleet=False), made_up(1, loss())) == [[LOSS], []]


def test_unsent_alerts_stay_with_their_ids():
    run = made_up(0, loss())
    first = advance(Ledger(), Run(run.manifest, run.tables), stalled_days=7, report="")
    assert advance(first, Run(run.manifest, run.tables), stalled_days=7, report="").outbox == first.outbox != ()


def test_a_stall_is_announced_once_and_counts_from_the_last_arrival():
    later = NEWEST + timedelta(days=2)
    runs = [made_up(0), made_up(6), made_up(7), made_up(8)] + [made_up(day, newest=later) for day in (9, 15, 16)]
    assert events(*runs, stalled_days=7) == [[], [], [STALL], [], [], [], [STALL]]


def test_a_mended_timestamp_of_the_future_does_not_hide_arrivals():
    runs = [made_up(0, newest=NEWEST + timedelta(days=9000))]
    runs += [made_up(day, newest=NEWEST + timedelta(days=day)) for day in (5, 10)]
    assert events(*runs, stalled_days=7) == [[], [], []]
