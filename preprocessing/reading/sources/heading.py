"""Finding the header among title rows, comments and unit rows."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, takewhile
from typing import NamedTuple

from preprocessing.reading.parsing.labels import is_qualifier, is_statistic
from preprocessing.reading.sources.table import Recognise

HEAD_ROWS = 300  # the header is looked for among these
_UNIT_ROWS = 10
_DATUM = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?$|\d+:\d\d|\d+[-/.]\w+[-/.]\d\d")
_RULE = re.compile(r"[-=_+:| ]*")


class Heading(NamedTuple):
    """The beginning of a table. Names include what the rows above and below add to them, such as a unit."""

    names: tuple[str, ...]
    preamble: tuple[str, ...]
    skipped: int  # the lines above the first row
    score: int  # how many wanted things the names stand for
    rows: Sequence[Sequence[str]]  # the first that are not blank

    def sample(self, position: int) -> list[str]:
        """A column's first cells."""
        return [row[position] if position < len(row) else "" for row in self.rows]


def find_heading(numbered: Sequence[tuple[int, Sequence[str]]], recognise: Recognise) -> Heading:
    """Of the first rows, each with the lines above it, that with most wanted names; else the first of the widest."""
    rows = [[cell.strip() for cell in row] for _, row in numbered]
    scores = [0 if len(row) < 2 or _holds_data(row) else len({*map(recognise, row)} - {None}) for row in rows]
    # Of two rows that name the same columns, the one that is no comment is the header.
    merits = [(score, not "".join(row[:1]).startswith("#")) for score, row in zip(scores, rows, strict=True)]
    top = merits.index(max(merits)) if max(scores) > 1 else max(range(len(rows)), key=lambda i: sum(map(bool, rows[i])))
    names, score, below = [*(name.lstrip("#").strip() for name in rows[top][:1]), *rows[top][1:]], scores[top], top + 1
    above, under = (rows[index] if score and 0 <= index < len(rows) else [] for index in (top - 1, below))
    repeats = len(set(filter(None, names))) < sum(map(bool, names))
    if repeats and _is_group_row(above):
        names, top = _grouped(above, names), top - 1
    elif repeats and _is_group_row(under) and not _adds_to_names(under):
        names, below = _grouped(under, names), below + 1
    elif sum(map(is_qualifier, above)) > any(above[:1]):  # one alone after a label, as in Turbine | C, is no unit
        names, top = _qualified(names, above), top - 1
    heads = takewhile(lambda cells: score and not any(map(_DATUM.match, cells)), rows[below : below + _UNIT_ROWS])
    for index, cells in enumerate(heads, below):  # descriptions may stand between the names and the units
        if _adds_to_names(cells) and (index == below or any(map(is_qualifier, cells))):
            names, below = _qualified(names, cells), index + 1
    preamble = tuple(statement for row in rows[:top] for statement in _statements(row))
    skipped = numbered[below][0] if below < len(rows) else numbered[-1][0] + 1
    return Heading(tuple(names), preamble, skipped, score, [row for row in rows[below:] if any(row)])


def _holds_data(row: Sequence[str]) -> bool:
    return 3 * sum(bool(_DATUM.match(cell)) for cell in row[:50]) > sum(map(bool, row[:50]))


def _grouped(groups: Sequence[str], names: Sequence[str]) -> list[str]:
    titles = _carried([*groups, *[""] * len(names)])
    return [f"{title} {name}".strip() for title, name in zip(titles, names, strict=False)]


def _is_group_row(row: Sequence[str]) -> bool:
    return len(set(row[1:]) - {""}) >= 2 and not _holds_data(row)


def _adds_to_names(row: Sequence[str]) -> bool:
    """Blank rows, rules, and rows of units or of words such as Avg and Max."""
    filled = [cell for cell in row if not _RULE.fullmatch(cell)]
    return not filled or (any(map(is_qualifier, filled)) and not any(map(_DATUM.match, filled)))


def _qualified(names: Sequence[str], row: Sequence[str]) -> list[str]:
    """The Max under a merged cell "Power" belongs to that name too."""
    extras = [cell.lstrip("#").strip(" ()[]") for cell in row] + [""] * len(names)
    return [
        name if _RULE.fullmatch(extra) else f"{name or title * is_statistic(extra)} [{extra}]".strip()
        for name, title, extra in zip(names, _carried(names), extras, strict=False)
    ]


def _statements(row: Sequence[str]) -> list[str]:
    """A title row as lines such as "Turbine: T01", whether key and value share a cell or not."""
    filled = [cell for cell in row if cell.strip("# ")]
    if len(filled) == 2 and not re.search("[:=]", filled[0]):
        return [f"{filled[0]}: {filled[1]}"]
    statements = filled[:1]
    for cell in filled[1:]:
        is_new = re.match(r"[^\d:]+:", cell) and ":" in statements[-1]
        statements.append(cell if is_new else f"{statements.pop()} {cell}")
    return statements


def _carried(cells: Sequence[str]) -> Iterable[str]:
    """A title in a merged cell holds until the next one."""
    return accumulate(cells, lambda last, cell: cell or last)
