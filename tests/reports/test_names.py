import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reports.manifest import ClearedFinding, Failure, InputFile, SkippedFile
from reports.names import chart_file, label_width, literal, shorten, turbine_folder
from tests.reports.runs import FAULTS, HOSTILE, Page, dead_links, make_manifest, make_tables, publish, turbine_page

PERIODS = ("<b>$\\a$</b>", "=../二〇二三")
MARKUP = "<u>marked</u>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    manifest = make_manifest(
        report={"title": MARKUP, "currency": "<u>$"},
        inputs=(InputFile(path=f"/in/{MARKUP}.csv", bytes=1, sha256="0" * 64, rows=1, notes=(MARKUP,)),),
        skipped=(SkippedFile(path=MARKUP, reason=MARKUP),),
        failures=(Failure(stage="read_file", name=MARKUP, message=MARKUP),),
        previous_run=MARKUP,
        cleared=(ClearedFinding(site=MARKUP, turbine=MARKUP, kind="loss"),),
    )
    tables = make_tables(dict(zip(HOSTILE, FAULTS, strict=True)), PERIODS)
    return publish(tmp_path_factory.mktemp("names") / "run", tables, manifest)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.text(), st.text())
def test_any_name_gives_a_short_plain_file_name(site, turbine):
    assert re.fullmatch(r"turbines/[a-z0-9][a-z0-9-]{9,30}", turbine_folder(site, turbine))
    assert re.fullmatch(r"curves-[a-z0-9-]{10,31}\.svg", chart_file("curves", site, turbine))


def test_alike_names_do_not_collide_where_case_is_ignored():
    keys = [("s", name) for name in (*HOSTILE, "a/b", "a-b", "a b", "é", "e\u0301", "", ".", "..", "W" * 301)]
    keys += [("S", "T01"), ("a", "b c"), ("a b", "c")]
    assert len({turbine_folder(*key).casefold() for key in keys}) == len(keys)
    assert len({chart_file("curves", *key).casefold() for key in keys}) == len(keys)


def test_a_long_name_keeps_both_its_ends():
    short = shorten("Northern extension, row 3, turbine 17", 16)
    assert short.startswith("North") and short.endswith("ne 17") and label_width(short) <= 16
    assert shorten("T01", 16) == "T01"


def test_control_characters_and_direction_stay_within_a_name():
    assert literal("a\x00b") == "a\ufffdb"
    assert literal("a\u202eb") == "\u2068a\u202eb\u2069"


def test_names_are_shown_as_they_are(report):
    assert set(HOSTILE) <= set(Page(report).texts("a", within="significance"))
    for name in HOSTILE:
        page = turbine_page(report, name)
        assert page.texts("h1")[0].startswith(name)
        assert page.texts("h3", within="pairs") == [" → ".join(PERIODS)]
    assert f"/in/{MARKUP}.csv" in Page(report.parent / "method.html").text


def test_no_name_becomes_markup(report):
    for page in map(Page, report.parent.rglob("*.html")):
        assert len(page.find("script")) == 1
        assert not page.find("u")
        assert not any("onerror" in element for element in page.elements)


def test_charts_hold_names_as_text(report):
    def words(path):
        return {text.text for text in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}

    charts = {path: words(path) for path in report.parent.rglob("*.svg")}
    curves = report.parent / turbine_folder("default", "=1+1") / chart_file("curves", *PERIODS)
    assert set(PERIODS) <= charts[curves]
    assert {"風車 3号機", "=1+1", "../../up"} <= charts[report.parent / "agreement-1.svg"]


def test_every_turbine_has_its_own_folder_within_the_run(report):
    run_dir = report.parents[1]
    assert list(run_dir.parent.iterdir()) == [run_dir]
    assert len({path.name.casefold() for path in (report.parent / "turbines").iterdir()}) == len(HOSTILE)
    assert dead_links(run_dir) == []
