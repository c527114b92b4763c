"""What comes up while a table is read: assumptions to tell, warnings to show, and faults to report together."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from preprocessing.errors import InputError

BULK_ROWS = 18  # three hours: more than a change of the clocks can repeat
UNUSABLE = "cannot be used"  # in the reason for skipping a table that was meant for the run, which is a warning too
_TOLERATED_SHARE = 0.01  # a few garbled cells are an accident; more are a spelling that is being misunderstood


def quoted(text: object) -> str:
    """A user's text for a message: short, on one line."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def storable(text: object) -> str:
    """A file's name need not be valid Unicode."""
    return str(text).encode(errors="backslashreplace").decode()


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def once_each(told: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Places and messages. Of those that differ only in their place and figures, the first stands for all."""
    alike = defaultdict(list)
    for place, message in dict.fromkeys(told):
        alike[re.sub(r"[\d.,]*\d", "", message.replace(place, ""))].append((place, message))
    return [
        (place, message + f" The same holds for {listed([other for other, _ in others], 3)}." * bool(others))
        for (place, message), *others in alike.values()
    ]


@dataclass
class Log:
    """Notes and faults, each told once however many turbines or members give rise to it."""

    faults: list[str] = field(default_factory=list)
    day_first: bool | None = None  # the order of dates that a table has shown
    _notes: Counter[str] = field(default_factory=Counter)
    _warned: set[str] = field(default_factory=set)

    def note(self, sentence: str, *, warn: bool = False) -> None:
        """Record an assumption. With `warn` it is a doubt that may change a result, so that every run shows it."""
        self._notes[sentence] += 0
        self._warned |= {sentence} if warn else set()

    def count(self, what: str, count: int, *, lost: bool = False) -> None:
        """Add to a note of the form "`what`: 12.". Values that are `lost` in bulk make it a warning."""
        if count:
            self._notes[what] += count
            self.note(what, warn=lost and self._notes[what] >= BULK_ROWS)

    def add(self, notes: Iterable[str], warnings: Sequence[str]) -> None:
        """Take over what another log has."""
        for note in notes:
            self.note(note, warn=note in warnings)

    def fault(self, sentence: str) -> None:
        """Record a reason to refuse the table."""
        if sentence not in self.faults:
            self.faults.append(sentence)

    def raise_faults(self) -> None:
        """Raise the faults so far, one a line, and forget them."""
        faults, self.faults = self.faults, []
        if faults:
            raise InputError("\n".join(faults))

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes as sentences, in the order in which they came up."""
        return tuple(f"{text}: {count:,}." if count else text for text, count in self._notes.items())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the notes that a run must show."""
        return tuple(note for note, text in zip(self.notes, self._notes, strict=True) if text in self._warned)


@dataclass
class Tally:
    """Cells that could not be read, with the first of them as an example."""

    count: int = 0
    line: int = 0
    text: str = ""

    def add(self, chosen: pl.Series, lines: pl.Series, texts: pl.Series) -> None:
        """Count the `chosen` ones of some cells, which stand in `lines`."""
        rows = chosen.arg_true()
        if len(rows) and not self.count:
            self.line, self.text = lines[rows[0]], str(texts[rows[0]] or "")
        self.count += len(rows)

    def is_excessive(self, total: int) -> bool:
        """Whether they are too many among `total` to be passed over."""
        return self.count > max(1, _TOLERATED_SHARE * total)
