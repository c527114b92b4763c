import io

from flows.commands.compare import _period_names
from flows.commands.terminal import say, show_table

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
