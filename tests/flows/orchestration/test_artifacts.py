import json
from datetime import UTC, datetime

import polars as pl
from markdown_it import MarkdownIt

from flows.orchestration import artifacts
from flows.orchestration.answer import Answer
from flows.orchestration.artifacts import significance
from fungp.turbine.tables import conform
from reports.names import turbine_folder
from tests.flows.made_up import loss, made_up

RANGES = [{"name": str(year), "first_day": f"{year}-01-01", "last_day": f"{year}-12-31"} for year in (2023, 2024)]


def summary(result):
    return artifacts.summary(Answer(result))


def test_a_morning_run_leads_with_what_needs_attention_whatever_its_own_curves_say():
    assert Answer(made_up(0, verdict="improved", judged=True)).headline() == "No turbine needs attention."
    losing = made_up(0, loss("T2", energy_change_mwh=-381.0), verdict="improved", judged=True)
    assert Answer(losing).headline() == (
        "1 of 2 turbines needs attention. T2 makes 4.0 % less energy in 2024 than in 2023, or 381 MWh a year."
    )
    assert "1 turbine could not be judged." in Answer(made_up(0, loss(), judged=False)).headline()


def test_a_repair_without_a_clear_effect_is_not_called_improved():
    settings = {"run": {"turbines": ["T1"]}, "assessment": {"date": "2024-03-31"}}
    result = made_up(0, turbines=["T1"], verdict="improved", standing=False, settings=settings)
    row = {"site": "A", "turbine": "T1", "kind": "date", "start": datetime(2024, 3, 31, tzinfo=UTC)}
    sizes = {"outcome": "unclear", "uplift_pct": 0.4, "uplift_low_pct": -1.0, "uplift_high_pct": 1.8}
    result.tables["assessments"] = conform("assessments", [pl.DataFrame([row | sizes])])
    assert Answer(result).headline() == (
        "Asked of T1: the change of 2024-03-31, at 95 % confidence. "
        "T1: The change of 31 Mar 2024 shows no clear effect: +0.4 % (-1.0 to +1.8) against the neighbours."
    )


def test_a_question_whose_date_the_form_dropped_says_so():
    result = made_up(0, turbines=["T1"], standing=False, settings={"run": {"turbines": ["T1"]}})
    assert Answer(result).headline().startswith("Asked of T1: the usual periods, and no day of change")
    assert Answer(result).page == result.report.parent / turbine_folder("A", "T1") / "index.html"


def test_users_text_stays_text_in_the_summary():
    name = "<b>[x](y)\n# *T1*</b>"
    html = MarkdownIt().render(summary(made_up(0, loss(name), turbines=[name], failed=["![a](b).csv"])))
    assert "<strong>&lt;b&gt;[x](y) # *T1*&lt;/b&gt; (new)</strong>: makes 4.0 % less" in html
    assert "<strong>![a](b).csv</strong>: broken" in html


def test_a_long_summary_says_what_it_leaves_out():
    text = summary(made_up(0, *(loss(f"T{number}") for number in range(60))))
    assert text.count("less energy") == 3 + 50
    assert "The report has 10 more" in text


def test_the_table_has_turbines_by_pairs_and_only_text():
    pair = {"site": "A", "turbine": "T1", "period_1": "2022", "period_2": "2023", "verdict": "degraded"}
    curve = {"energy_change_pct": -3.04, "energy_change_low_pct": -4.0, "energy_change_high_pct": -2.0}
    uplift = {"uplift_pct": -2.5, "uplift_low_pct": -3.5, "uplift_high_pct": -1.5}
    rows = [
        pair | curve | uplift | {"percent_significant": 61.7, "change": "loss", "attribution": "mixed"},
        pair | {"period_2": "2024", "verdict": "failed"},
        pair | {"site": "B", "period_2": "2024", "verdict": "improved"},
    ]
    assert json.loads(json.dumps(significance(conform("comparisons", [pl.DataFrame([row]) for row in rows])))) == [
        {
            "Turbine": "A/T1",
            "2022 vs 2023": "Less energy. Against its neighbours: -2.5 % (-3.5 to -1.5). "
            "Own curve: -3.0 % (-4.0 to -2.0), 62 % of speeds differ. Cause: turbine and anemometer.",
            "2022 vs 2024": "Failed.",
        },
        {"Turbine": "B/T1", "2022 vs 2023": "", "2022 vs 2024": "No clear change."},
    ]


def test_a_huge_fleets_table_keeps_the_greatest_losses():
    table = made_up(0, turbines=[f"T{number}" for number in range(300)]).tables["comparisons"]
    shown = significance(table.with_columns(energy_change_pct=-pl.int_range(pl.len()).cast(pl.Float64)))
    assert [row["Turbine"] for row in shown] == [f"T{number}" for number in range(100, 300)]


def test_a_repair_check_with_too_little_data_is_not_called_fine():
    lack = "The second period has 2 weeks; 8 are needed."
    asked = {"standing": False, "settings": {"periods": {"ranges": RANGES}}}
    result = made_up(0, turbines=["T1"], verdict="insufficient_data", note=lack, judged=True, **asked)
    assert Answer(result).headline() == (
        "Asked of all turbines: 2023 (2023-01-01 to 2023-12-31) and 2024 (2024-01-01 to 2024-12-31), at 95 % "
        f"confidence. T1, 2023 vs 2024: Too little data. {lack}"
    )


def test_a_standing_run_says_which_turbines_the_monitor_could_not_judge():
    text = summary(made_up(0, judged=False, note="No wind reading"))
    assert "## Could not be judged\n\n- **T1**: No wind reading" in text
