from datetime import date, timedelta

import pytest

from flows.alerts.announcing import announce
from flows.alerts.record import Outbox
from flows.commands.outcome import show_outcome
from flows.storage import history
from reports.storage import Run
from tests.flows.made_up import NEWEST, loss, made_up

LOSS, STALL = "fungp.finding.loss", "fungp.data.stalled"


def alerts(*results, stalled_days=1000, unheard=()):
    """What a recipient hears after each run, who is away at the positions `unheard`. All goes through JSON."""
    box, past, sent = Outbox(), history.History(), []
    for position, result in enumerate(results):
        run = Run(result.manifest, result.tables)
        past = history.History.model_validate_json(history.advance(past, run).history.model_dump_json())
        announce(box, run, past, stalled_days=stalled_days, source={"report": "index.html"}, renames={})
        box.alerts = [alert for alert in box.alerts if alert.covers]
        sent.append([] if position in unheard else box.owed("crew"))
        for alert in sent[-1]:
            alert.taken.add("crew")
        box = Outbox.model_validate_json(box.model_dump_json())
    return sent


def events(*results, **options):
    return [[alert.event for alert in sent] for sent in alerts(*results, **options)]


def test_a_finding_is_announced_once_though_its_figures_and_period_move():
    later = loss(change=-5.0, period="2025")
    assert events(made_up(0, loss()), made_up(1, loss()), made_up(2, later)) == [[LOSS], [], []]


def test_a_finding_waits_until_someone_listens():
    assert events(made_up(0, loss()), made_up(1, loss()), made_up(2, loss()), unheard=[0]) == [[], [LOSS], []]


def test_a_finding_that_cleared_and_returned_unheard_is_announced_again():
    runs = made_up(0, loss()), made_up(1), made_up(2, loss()), made_up(3, loss())
    assert events(*runs, unheard=[1, 2]) == [[LOSS], [], [], [LOSS]]


def test_an_acknowledged_finding_is_silent_until_that_ends():
    runs = [made_up(day, loss(acknowledged=aside)) for day, aside in enumerate([True, False, False, True, False])]
    assert events(*runs) == [[], [LOSS], [], [], [LOSS]]


def test_a_fall_that_a_site_shares_is_one_alert_until_a_turbine_stands_apart():
    shared, names = [loss(name, site_wide=True) for name in ("T1", "T2", "T3")], ("T1", "T2", "T3")
    days = shared[:2], shared, [loss("T1"), *shared[1:]], shared, [loss("T1"), *shared[1:]]
    (first,), second, (apart,), *rest = alerts(*(made_up(day, *each, turbines=names) for day, each in enumerate(days)))
    assert (first.resource, first.payload["turbines"]) == ("fungp.site.A", ["T1", "T2"])
    assert first.text.startswith("The site: shows 4.0 % less energy") and "T1, T2" in first.text
    assert apart.resource == "fungp.turbine.A.T1"
    assert [second, *rest] == [[], [], []]
    assert apart.text.endswith("It now stands apart from its site.")


def test_another_turbine_or_kind_is_news():
    silent = {"site": "A", "turbine": "T1", "kind": "silent", "onset_date": date(2024, 11, 3)}
    _, second = alerts(made_up(0, loss()), made_up(1, loss(), loss("T2", attribution="unverified"), silent))
    assert [alert.text for alert in second] == [
        "T2: makes 4.0 % less energy from the same measured wind in 2024 than in 2023. "
        "State: Losing energy. Look into it.",
        "T1: has sent no data since 3 Nov 2024. State: No recent data. Look into it.",
    ]
    assert second[1].payload["onset_date"] == "2024-11-03"
    assert second[1].payload["report"] == "index.html"


def test_a_loss_that_doubles_beyond_its_interval_is_news_again():
    sizes = -1.0, -2.5, -3.5, -6.0, -7.5
    runs = [made_up(day, loss(change=size)) for day, size in enumerate(sizes)]
    assert events(*runs) == [[LOSS], [], [LOSS], [], [LOSS]]


def test_a_second_fault_on_top_of_a_loss_is_news_once():
    both = loss(other_episode=1, detail="Another loss began.")
    runs = [made_up(day, found) for day, found in enumerate([loss(), both, loss(), both])]
    _, (second,), *rest = alerts(*runs)
    assert "A second fault" in second.text and "Another loss began." in second.text and rest == [[], []]
    first, second = (Run(each.manifest, each.tables) for each in runs[:2])
    assert history.advance(history.advance(history.History(), first).history, second).new == {("A", "T1", "loss")}


def test_a_finding_that_cleared_and_returns_is_news():
    assert events(made_up(0, loss()), made_up(1), made_up(2, loss())) == [[LOSS], [], [LOSS]]


def test_a_file_that_stays_corrupt_does_not_keep_a_finding_from_clearing():
    runs = [made_up(day, *found, failed=["old.csv"]) for day, found in enumerate([[loss()], [], [loss()]])]
    assert events(*runs) == [[LOSS], [], [LOSS]]


@pytest.mark.parametrize(
    "between",
    [
        made_up(2, turbines=["T2"]),
        made_up(2, verdict="failed"),
        made_up(2, verdict="insufficient_data"),
        made_up(2, failed=["T1"]),
        made_up(2, failed=["T1 2024"]),
        made_up(2, failed=["A"]),
        made_up(2, failed=["T1_2024.csv"], rows=500),
        made_up(2, rows=[500, 1600]),
        made_up(2, rows=[1000, 500]),
    ],
    ids=[
        "absent",
        "pair failed",
        "too few rows",
        "turbine failed",
        "period failed",
        "site failed",
        "file lost",
        "file cut short",
        "neighbour's file cut short",
    ],
)
def test_a_run_that_could_not_see_a_finding_does_not_clear_it(between):
    assert events(made_up(1, loss()), between, made_up(3, loss())) == [[LOSS], [], []]


@pytest.mark.parametrize("kind", ["curtailed", "icing", "down", "silent", "a_kind_of_tomorrow"])
def test_any_kind_that_a_site_shares_is_one_alert_while_turbines_join_leave_and_go_missing(kind):
    def day(number, *names, turbines=("T1", "T2", "T3")):
        shared = {"site": "A", "kind": kind, "site_wide": True, "state": "down", "onset_date": date(2024, 11, 3)}
        return made_up(number, *({**shared, "turbine": name} for name in names), turbines=turbines)

    runs = day(0, "T1", "T2"), day(1, "T2", "T3"), day(2, "T3", turbines=["T3"]), day(3, "T1", "T2", "T3")
    (first,), *rest = alerts(*runs)
    assert (first.event, first.resource, rest) == (f"fungp.finding.{kind}", "fungp.site.A", [[], [], []])
    assert "T1, T2" in first.text


def test_a_sites_curtailment_is_told_with_the_energy_of_all_its_turbines():
    held = {"site": "A", "kind": "curtailed", "site_wide": True, "onset_date": date(2024, 11, 3), "detail": "At night."}
    rows = [{**held, "turbine": name, "mwh_so_far": mwh} for name, mwh in (("T1", -100.0), ("T2", -149.0))]
    ((alert,),) = alerts(made_up(0, *rows))
    assert alert.text == (
        "The site: has been held back at times since 3 Nov 2024, which has cost 249 MWh. This concerns T1, T2. "
        "At night. Look into it."
    )


def test_the_terminal_says_once_what_a_site_shares_and_keeps_a_turbines_own_fault(capsys):
    held = {"site": "A", "kind": "curtailed", "site_wide": True, "hours": 40.0, "advice": "Ask the grid operator."}
    show_outcome(made_up(0, loss(), *({**held, "turbine": name} for name in ("T1", "T2")), judged=True))
    printed = capsys.readouterr().out
    assert (printed.count("held back"), printed.count("Ask the grid operator.")) == (1, 1)
    assert "Losing energy: T1 makes 4.0 % less" in printed


def test_findings_that_were_told_one_by_one_are_not_told_again_as_their_sites():
    assert events(*(made_up(day, loss(site_wide=bool(day)), loss("T2", site_wide=bool(day))) for day in (0, 1))) == [
        [LOSS, LOSS],
        [],
    ]


def test_the_run_that_repeats_a_killed_one_tells_nothing_twice():
    box = Outbox()
    for result in (made_up(1, loss(), previous_run="1"), made_up(2, loss(), previous_run="1")):
        run = Run(result.manifest, result.tables)
        announce(box, run, history.advance(history.History(), run).history, stalled_days=9, source={}, renames={})
        box.alerts[0].taken.add(result.manifest.run_id)
    (alert,) = box.alerts
    assert len(alert.taken) == 2


def test_a_stall_is_announced_once_and_counts_from_the_last_arrival():
    later = NEWEST + timedelta(days=2)
    runs = [made_up(0), made_up(6), made_up(7), made_up(8)] + [made_up(day, newest=later) for day in (9, 15, 16)]
    assert events(*runs, stalled_days=7) == [[], [], [STALL], [], [], [], [STALL]]


def test_a_mended_timestamp_of_the_future_does_not_hide_arrivals():
    runs = [made_up(0, newest=NEWEST + timedelta(days=9000))]
    runs += [made_up(day, newest=NEWEST + timedelta(days=day)) for day in (5, 10)]
    assert events(*runs, stalled_days=7) == [[], [], []]


@pytest.mark.parametrize(
    ("course", "told"),
    [
        ("unverified anemometer unverified anemometer", "loss"),
        ("anemometer unverified turbine turbine", "anemometer loss"),
        ("turbine anemometer anemometer unverified", "loss anemometer"),
        ("unverified turbine unverified", "loss"),
    ],
)
def test_a_fault_that_changes_its_name_is_told_again_only_if_someone_else_must_go(course, told):
    days = [
        loss(attribution=whose, onset_date=date(2024, 6, 1)) | ({"kind": whose} if whose == "anemometer" else {})
        for whose in course.split()
    ]
    sent = events(*(made_up(day, each) for day, each in enumerate(days)))
    assert [event.removeprefix("fungp.finding.") for each in sent for event in each] == told.split()


def test_a_loss_that_begins_long_after_an_anemometer_fault_is_news():
    faulty = loss(attribution="anemometer", onset_date=date(2024, 6, 1)) | {"kind": "anemometer"}
    later = loss(attribution="unverified", onset_date=date(2024, 9, 1))
    assert events(made_up(0, faulty), made_up(1, later)) == [["fungp.finding.anemometer"], [LOSS]]
