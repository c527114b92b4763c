"""What `fungp check` adds to the reader's own notes."""

import pytest

from flows.commands.check import check
from flows.settings import load_settings
from preprocessing.errors import InputError
from tests.preprocessing.reading.samples import PLAIN


def test_a_bad_asset_table_does_not_hide_other_faults(write, tmp_path):
    write("turbine,rated_power\nT01,2\n", "assets.csv")
    write(PLAIN.replace("power", "kw"))
    with pytest.raises(InputError, match=r"(?s)reads as 2 kW.*no column for power"):
        check(load_settings(None, inputs=[str(tmp_path)]))


def test_doubtful_names_are_pointed_out(write, tmp_path, capsys):
    write("turbine\nWTG01\n", "assets.csv")
    write(PLAIN, "North/T01.csv")
    write(PLAIN.replace("2021", "2022"), "South/T01.csv")
    write(PLAIN, "South/T1.csv")
    check(load_settings(None, inputs=[str(tmp_path)]))
    shown = " ".join(capsys.readouterr().out.split())
    assert "'T01' and 'T1' count as two turbines" in shown
    assert "T01: Rows from" in shown
    assert "The asset table has no row for 'T01'; its names are like 'WTG01'." in shown


def test_one_sites_asset_table_says_nothing_of_another_site(write, tmp_path, capsys):
    write("turbine\nWTG01\n", "site=North/assets.csv")
    write(PLAIN, "site=North/T01.csv")
    write(PLAIN, "site=South/S07.csv")
    check(load_settings(None, inputs=[str(tmp_path)]))
    shown = " ".join(capsys.readouterr().out.split())
    assert "no row for 'T01'" in shown
    assert "no row for 'S07'" not in shown
