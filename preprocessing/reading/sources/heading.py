"""Finding the header among title rows, comments and unit rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from preprocessing.reading.parsing.labels import is_qualifier, is_statistic
from preprocessing.reading.sources.table import Cells, Recognise

HEAD_ROWS = 300  # the header is looked for among these
_UNIT_ROWS = 10
_DATUM = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?$|\d+:\d\d|\d+[-/.]\w+[-/.]\d\d")
_RULE = re.compile(r"[-=_+:| ]*")


@dataclass(frozen=True)
class Heading:
    """Where a table starts. Names include what the rows above and below add to them, such as a unit."""

    names: tuple[str, ...]
    preamble: tuple[str, ...]
    first_data_row: int
    score: int  # how many wanted things the names stand for


def find_heading(rows: Cells, recognise: Recognise) -> Heading:
    """The row with most wanted names; failing any, the first of the widest. `rows` is not empty."""
    merits = [_merit(row, recognise) if len(row) > 1 else (0, False) for row in rows]
    best = max(range(len(rows)), key=lambda index: (merits[index], -index))
    if merits[best][0] < 2:
        best = max(range(len(rows)), key=lambda index: (sum(map(bool, rows[index])), -index))
    names = [cell.strip() for cell in rows[best]]
    names[:1] = [name.lstrip("#").strip() for name in names[:1]]
    names, top, below = _widened(rows, best, names) if merits[best][0] else (names, best, best + 1)
    preamble = [statement for row in rows[:top] for statement in _statements(row)]
    return Heading(tuple(names), tuple(preamble), below, merits[best][0])


def _widened(rows: Cells, row: int, names: list[str]) -> tuple[list[str], int, int]:
    """The names with what the rows around them add, the header's first row, and the first row after it."""
    top, below = row, row + 1
    if _repeats(names) and row > 0 and _is_group_row(rows[row - 1]):
        top -= 1
        names = _grouped(rows[top], names)
    elif _repeats(names) and below < len(rows) and _is_group_row(rows[below]) and not _adds_to_names(rows[below]):
        names = _grouped(rows[below], names)
        below += 1
    elif row > 0 and sum(map(is_qualifier, rows[row - 1])) > any(rows[row - 1][:1]):
        top -= 1  # units above the names; one alone after a label, as in Turbine | C, is no unit
        names = _qualified(names, rows[top])
    for index, cells in enumerate(rows[below : below + _UNIT_ROWS], below):  # descriptions may stand in between
        if any(_DATUM.match(cell.strip()) for cell in cells):
            break
        if _adds_to_names(cells) and (index == below or any(map(is_qualifier, cells))):
            names, below = _qualified(names, cells), index + 1
    return names, top, below


def _merit(row: Sequence[str], recognise: Recognise) -> tuple[int, bool]:
    """Of two rows that name the same columns, the one that is no comment is the header."""
    if _holds_data(row):
        return 0, False
    return len({recognise(cell) for cell in row if cell} - {None}), bool(row) and not row[0].startswith("#")


def _holds_data(row: Sequence[str]) -> bool:
    filled = [cell.strip() for cell in row[:50] if cell.strip()]
    return 3 * sum(bool(_DATUM.match(cell)) for cell in filled) > len(filled)


def _repeats(names: Sequence[str]) -> bool:
    filled = [name for name in names if name]
    return len(set(filled)) < len(filled)


def _is_group_row(row: Sequence[str]) -> bool:
    return len({cell for cell in row[1:] if cell.strip()}) >= 2 and not _holds_data(row)


def _grouped(groups: Sequence[str], names: Sequence[str]) -> list[str]:
    titles = _carried([*groups, *[""] * len(names)])
    return [f"{title} {name}".strip() for title, name in zip(titles, names, strict=False)]


def _carried(cells: Sequence[str]) -> Iterable[str]:
    """A title in a merged cell holds until the next one."""
    return accumulate((cell.strip() for cell in cells), lambda last, cell: cell or last)


def _adds_to_names(row: Sequence[str]) -> bool:
    """Blank rows, rules, and rows of units or of words such as Avg and Max."""
    filled = [cell.strip() for cell in row if not _RULE.fullmatch(cell)]
    return not filled or (any(map(is_qualifier, filled)) and not any(map(_DATUM.match, filled)))


def _qualified(names: Sequence[str], row: Sequence[str]) -> list[str]:
    """The Max under a merged cell "Power" belongs to that name too."""
    extras = [cell.strip().lstrip("#").strip(" ()[]") for cell in row] + [""] * len(names)
    return [
        name if _RULE.fullmatch(extra) else f"{name or title * is_statistic(extra)} [{extra}]".strip()
        for name, title, extra in zip(names, _carried(names), extras, strict=False)
    ]


def _statements(row: Sequence[str]) -> list[str]:
    """A title row as lines such as "Turbine: T01", whether key and value share a cell or not."""
    filled = [cell.strip() for cell in row if cell.strip("# ")]
    if len(filled) == 2 and not re.search("[:=]", filled[0]):
        return [f"{filled[0]}: {filled[1]}"]
    statements: list[str] = []
    for cell in filled:
        if not statements or (re.match(r"[^\d:]+:", cell) and ":" in statements[-1]):
            statements.append(cell)
        else:
            statements[-1] += f" {cell}"
    return statements
