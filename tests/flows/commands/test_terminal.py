import io
from datetime import date

import polars as pl

from flows.commands.compare import _period_names
from flows.commands.outcome import _unseen
from flows.commands.terminal import say, show_table
from fungp.turbine.tables import conform

UNDECODED = "après.csv".encode().decode("ascii", "surrogateescape")


def test_an_ascii_terminal_gets_escapes_for_names_and_the_bytes_of_a_path(monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(written, "ascii", "surrogateescape"))
    show_table(["Turbine"], [["Øst"]])
    say("It stepped by 40°.")
    say(UNDECODED)
    assert all(part in written.getvalue() for part in (rb"\xd8st", rb"40\xb0", "après.csv".encode()))


def test_periods_are_named_in_text_whatever_the_locale():
    assert _period_names(["avant.csv", UNDECODED]) == ("avant", "après")


def test_findings_without_a_comparison_are_printed():
    rows = [
        {"turbine": "A", "kind": "loss", "reference_period": "2021", "energy_change_pct": -4.0},
        {"turbine": "B", "kind": "loss", "energy_change_pct": -9.0, "onset_date": date(2022, 7, 1)},
        {"turbine": "C", "kind": "stopped", "period": "2022", "hours": 2200.0},
        {"turbine": "D", "kind": "silent", "onset_date": date(2022, 5, 31)},
    ]
    assert list(_unseen(conform("findings", [pl.DataFrame(rows)]), several_sites=False)) == [
        "B: its monthly index fell by 9.0 % around 2022-07-01.",
        "C: stops took 2,200 hours in 2022.",
        "D: no data since 2022-05-31.",
    ]
