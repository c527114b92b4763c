from fungp.turbine.findings.advice import Shape, by_cause


def test_a_gain_does_not_hide_a_lowered_limit():
    gain = {"kind": "gain", "attribution": "unverified"}
    assert by_cause(gain, Shape(full_load=-25, part_load=3)).who == "Controls engineer"
    assert by_cause(gain, Shape(full_load=0, part_load=3)).who is None
