"""The fleet page as one file."""

import pytest

from tests.reports.runs import FAULTS, HOSTILE, Page, make_tables, publish

NAMES = (*HOSTILE[:-2], "{=SUM(A1)}", "<r><t>x</t></r>")


@pytest.fixture(scope="module")
def tables():
    return make_tables(dict(zip(NAMES, FAULTS, strict=True)), drawn=False)


@pytest.fixture(scope="module")
def report(tmp_path_factory, tables):
    return publish(tmp_path_factory.mktemp("run"), tables, charts=False).parent


def test_the_single_file_says_what_the_fleet_page_says_and_needs_no_other(report):
    single, page = Page(report / "fleet.html"), Page(report / "index.html")
    for tag in ("h1", "h2", "h3", "li", "tr"):
        assert single.texts(tag) == page.texts(tag)
    ids = {f"#{each.get('id')}" for each in single.elements}
    addresses = {each[name] for each in single.elements for name in ("href", "src", "srcset") if name in each}
    assert [each for each in addresses if each not in ids and not each.startswith("data:")] == []
    assert len(single.find("img")) == 3


def test_names_stay_text_in_the_single_file(report):
    single = Page(report / "fleet.html")
    assert set(NAMES) <= set(single.texts("th", within="significance"))
    assert len(single.find("script")) == 1
    assert not single.find("u") and not any("onerror" in element for element in single.elements)
