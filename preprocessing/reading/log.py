"""What comes up while a table is read: assumptions to tell, and faults to report together."""

from collections import Counter
from dataclasses import dataclass, field

from preprocessing.errors import InputError

_TOLERATED_SHARE = 0.01  # a few garbled cells are an accident; more are a spelling that is being misunderstood


def quoted(text: object) -> str:
    """A user's text for a message: short, on one line."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


@dataclass
class Log:
    """Notes and faults, each told once however many turbines or members give rise to it."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # what changes a result, so that a run must show it
    _notes: Counter[str] = field(default_factory=Counter)

    def note(self, sentence: str) -> None:
        """Record an assumption."""
        self._notes[sentence] += 0

    def count(self, what: str, count: int) -> None:
        """Add to a note of the form "`what`: 12."."""
        if count:
            self._notes[what] += count

    def warn(self, sentence: str) -> None:
        """Record a doubt that only the user can settle."""
        if sentence not in self.warnings:
            self.warnings.append(sentence)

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


@dataclass
class Tally:
    """Cells that could not be read, with the first of them as an example."""

    count: int = 0
    line: int = 0
    text: str = ""

    def add(self, count: int, line: int, text: str) -> None:
        """Count further cells, of which the first is `text` in `line`."""
        if not self.count:
            self.line, self.text = line, text
        self.count += count

    def is_excessive(self, total: int) -> bool:
        """Whether they are too many among `total` to be passed over."""
        return self.count > _TOLERATED_SHARE * total
