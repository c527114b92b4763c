import pytest

from reports import wording


@pytest.mark.parametrize(
    ("length", "expected"),
    [(40, "It has 1.5 weeks. It needs eight."), (32, "It has 1.5 weeks."), (17, "It has 1.5 weeks."), (7, "It has…")],
)
def test_a_long_note_is_cut_after_a_sentence(length, expected):
    assert wording.opening("It has 1.5 weeks. It needs eight.", length) == expected
