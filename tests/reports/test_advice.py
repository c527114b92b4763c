from types import SimpleNamespace

from reports.pages.advice import Shape, advise


def test_a_gain_does_not_hide_a_lowered_limit():
    turbine = SimpleNamespace(undoing=None)
    gain = {"kind": "gain", "attribution": "unverified"}
    assert advise(turbine, gain, Shape(full_load=-25, part_load=3)).who == "Controls engineer"
    assert advise(turbine, gain, Shape(full_load=0, part_load=3)).who is None
