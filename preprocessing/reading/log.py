"""What comes up while a table is read: assumptions to tell, warnings to show, and faults to report together."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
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
    rest = {first: [place for place, _ in others] for first, *others in alike.values()}
    return [(at, told + f" The same holds for {listed(own, 3)}." * bool(own)) for (at, told), own in rest.items()]


@dataclass
class Log:
    """Notes and faults, each told once however many turbines or members give rise to it."""

    faults: list[str] = field(default_factory=list)
    day_first: bool | None = None  # the order of dates that a table has shown
    counts: Counter[str] = field(default_factory=Counter)
    warned: set[str] = field(default_factory=set)

    def note(self, sentence: str, *, warn: bool = False) -> None:
        """Record an assumption. With `warn` it is a doubt that may change a result, so that every run shows it."""
        self.counts[sentence] += 0
        self.warned |= {sentence} if warn else set()

    def count(self, what: str, count: int, *, lost: bool = False) -> None:
        """Add to a note of the form "`what`: 12.". Values that are `lost` in bulk make it a warning."""
        if count:
            self.counts[what] += int(count)  # one of NumPy's could not be stored
            self.note(what, warn=lost and self.counts[what] >= BULK_ROWS)

    def add(self, notes: Iterable[str], warnings: Sequence[str]) -> None:
        """Take over what another log has."""
        for note in notes:
            self.note(note, warn=note in warnings)

    def fault(self, sentence: str) -> None:
        """Record a reason to refuse the table, once: its evidence, after "read so", may differ between turbines."""
        if not any(known.startswith(sentence.partition(": read so")[0]) for known in self.faults):
            self.faults.append(sentence)

    @contextmanager
    def at(self, place: object) -> Iterator[None]:
        """Record the faults of a block under its place, also one that ends it, and go on."""
        earlier, self.faults = self.faults, []
        try:
            yield
        except InputError as error:
            self.faults += str(error).splitlines()
        earlier += (f"{place}: {fault}" for fault in dict.fromkeys(self.faults))
        self.faults = earlier

    def raise_faults(self) -> None:
        """Raise the faults so far, one a line."""
        if self.faults:
            raise InputError("\n".join(self.faults))

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes as sentences, in the order in which they came up."""
        return tuple(f"{text}: {count:,}." if count else text for text, count in self.counts.items())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the notes that a run must show."""
        return tuple(note for note, text in zip(self.notes, self.counts, strict=True) if text in self.warned)


@dataclass
class Tally:
    """Cells or lines that could not be read. `where` puts the number of a line in words."""

    where: Callable[[int], str]
    count: int = 0
    first: str = ""  # the place and the text of the first

    def add(self, chosen: pl.Series, lines: pl.Series, texts: pl.Series) -> None:
        """Count the `chosen` ones of some cells, which stand in `lines`."""
        if len(rows := chosen.arg_true()) and not self.count:
            self.first = f"{self.where(lines[rows[0]])}: {quoted(texts[rows[0]] or '')}"
        self.count += len(rows)

    def tell(self, log: Log, cause: str, mend: str, *, among: float) -> None:
        """A few `among` many are left out with a note. More are a fault, as is any among none."""
        if self.count > (among and max(1, _TOLERATED_SHARE * among)):
            log.fault(f"{self.first} {cause} ({self.count:,} such). {mend}")
        elif self.count:
            log.note(f"Left out: {self.first} {cause} ({self.count:,} such).", warn=self.count >= BULK_ROWS)
