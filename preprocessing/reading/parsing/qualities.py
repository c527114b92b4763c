"""The quality that a historian gives with each value."""

import re
from collections.abc import Mapping

from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.labels import parse_label

_BAD = re.compile(
    r"^(?:bad|invalid|false|error|fail|ungültig|schlecht|nok$|b$|no$)"
    r"|(?:comm|sensor|device)\w*[ _]?fail|time ?out|not[ _]?(?:ok|good|connect)|no[ _]?data|out[ _]?of[ _]?serv"
)
_GOOD = re.compile(r"good|ok|valid|true|yes$|gut|gültig|g$")
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64  # classic OPC counts qualities below 64 as bad
_UA_BAD = 2**31  # in OPC UA, where 0 is good, the highest of 32 bits marks a bad value
_SAYS_GOOD, _SAYS_BAD = ("isgood", "good", "valid", "isvalid"), ("questionable",)


def bad_qualities(name: str, counts: Mapping[str, int], log: Log) -> list[str]:
    """Those of a column's qualities that mark a value as bad. `counts` tells how often each occurs.

    Historians differ on whether 0 or 1 is good, so where there are no others and the name does not tell, the rarer is
    bad. A quality that is not understood counts as good, and is told.
    """
    key, numbers = parse_label(name).keys[0], {text: _number(text) for text in counts}
    if key in _SAYS_BAD:
        bad = [text for text in counts if numbers[text] == 1 or text.lower() in ("true", "yes")]
    else:
        is_opc = _OPC_GOOD in numbers.values()
        bad = [text for text in counts if _is_bad(text, numbers[text], is_opc=is_opc, is_flag=key in _SAYS_GOOD)]
        if not bad and key != "status" and len(counts) == 2 and set(numbers.values()) == {0, 1}:
            bad = [min(sorted(counts), key=counts.__getitem__)]
        rest = [text for text in counts if text not in bad]
        usual = max(sorted(rest), key=counts.__getitem__, default=None)
        if unknown := sorted(text for text in rest if text != usual and not _GOOD.match(text.lower())):
            log.note(
                f"Values were kept whose {quoted(name)} is {' or '.join(map(quoted, unknown[:5]))}; if that marks "
                "them as bad, leave their rows out of the export.",
                warn=True,
            )
    shown = " or ".join(map(quoted, sorted(bad)[:5]))
    log.count(
        f"Values read as missing, since their {quoted(name)} is {shown}", sum(map(counts.__getitem__, bad)), lost=True
    )
    return bad


def _is_bad(text: str, number: float | None, *, is_opc: bool, is_flag: bool) -> bool:
    if number is None:
        return _BAD.search(text.lower()) is not None
    return (is_opc and number < _OPC_UNCERTAIN) or (is_flag and number == 0) or not -_UA_BAD // 2 < number < _UA_BAD


def _number(text: str) -> float | None:
    if re.fullmatch(r"(?i)0x[\da-f]{1,8}", text):
        return int(text, 16)
    return float(text) if re.fullmatch(r"-?\d{1,12}(?:\.0+)?", text) else None
