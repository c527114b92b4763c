import json

import polars as pl
from markdown_it import MarkdownIt

from flows.orchestration.artifacts import significance, summary
from tests.flows.orchestration.runs import loss, made_up


def test_users_text_stays_text_in_the_summary():
    name = "<b>[x](y)\n# *T1*</b>"
    html = MarkdownIt().render(summary(made_up(0, loss(name), turbines=[name], failed=["![a](b).csv"])))
    assert "<strong>&lt;b&gt;[x](y) # *T1*&lt;/b&gt;</strong> (new): makes 4.0 % less" in html
    assert "<strong>![a](b).csv</strong>: broken" in html


def test_a_long_summary_says_what_it_leaves_out():
    text = summary(made_up(0, *(loss(f"T{number}") for number in range(60))))
    assert text.count("less energy") == 50
    assert "and 10 more" in text


def test_the_table_has_turbines_by_pairs_and_only_text():
    rows = [
        ("A", "T1", "2022", "2023", "degraded", -3.04, 61.7),
        ("A", "T1", "2023", "2024", "failed", None, None),
        ("B", "T1", "2023", "2024", "no_change", 0.2, 0.0),
    ]
    columns = "site", "turbine", "period_1", "period_2", "verdict", "energy_change_pct", "percent_significant"
    assert json.loads(json.dumps(significance(pl.DataFrame(rows, columns, orient="row")))) == [
        {"Turbine": "A/T1", "2022 vs 2023": "Degraded, -3.0 %, 62 % of speeds", "2023 vs 2024": "Failed"},
        {"Turbine": "B/T1", "2022 vs 2023": "", "2023 vs 2024": "No change, +0.2 %, 0 % of speeds"},
    ]


def test_a_huge_fleets_table_keeps_the_greatest_losses():
    table = made_up(0, turbines=[f"T{number}" for number in range(300)]).tables["comparisons"]
    shown = significance(table.with_columns(energy_change_pct=-pl.int_range(pl.len()).cast(pl.Float64)))
    assert [row["Turbine"] for row in shown] == [f"T{number}" for number in range(100, 300)]


def test_a_repair_check_with_too_little_data_is_not_called_fine():
    lack = "The second period has 2 weeks; 8 are needed."
    text = summary(made_up(0, turbines=["T1"], verdict="insufficient_data", note=lack, judged=True, standing=False))
    assert f"<strong>T1</strong> could not be judged. 2023 vs 2024: {lack}" in MarkdownIt().render(text)
    assert "Nothing" not in text
    assert "Needs attention\n\n- Nothing." in summary(made_up(0))


def test_a_standing_run_says_which_turbines_the_monitor_could_not_judge():
    assert "**T2** could not be judged. No wind reading" in summary(made_up(0, judged=False, note="No wind reading"))


def test_the_table_names_the_cause_in_plain_words():
    table = made_up(0, verdict="degraded").tables["comparisons"].with_columns(attribution=pl.lit("mixed"))
    assert significance(table)[0]["2023 vs 2024"] == "Degraded. Cause: turbine and anemometer"
