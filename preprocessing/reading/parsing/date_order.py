"""Whether the day or the month comes first, settled by the whole table."""

import re
from collections.abc import Callable, Iterable
from datetime import date

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.spellings import Day, read_day


class DateOrder:
    """Reads dates batch by batch. `scan` gives the dates of all batches, for when those so far leave the order open."""

    def __init__(self, scan: Callable[[], Iterable[Iterable[str]]], name: str, setting: bool | None, log: Log) -> None:
        self._scan, self._name, self._setting, self._log = scan, name, setting, log
        self._days: dict[str, Day] = {}
        self._proofs: dict[bool, str] = {}  # by whether the day is first
        self._day_first: bool | None = None

    def read(self, texts: list[str]) -> list[date | None]:
        """The dates that `texts` spell; None for those that are no dates."""
        self._learn(texts)
        days = [self._days[text] for text in texts]
        doubtful = [text for text, day in zip(texts, days, strict=True) if _is_doubtful(day)]
        if doubtful and self._day_first is None:
            self._day_first = self._settle(min(doubtful))
        if self._day_first:
            return [day.day_first or day.month_first for day in days]
        return [day.month_first or day.day_first for day in days]

    def finish(self) -> None:
        """Raise where the dates, taken together, show that they were misread."""
        local = {text: day for text, day in self._days.items() if day.is_local}
        self._check_short_years(local)
        if len(self._proofs) == 2:
            raise InputError(
                f"{quoted(self._proofs[True])} has the day first, but {quoted(self._proofs[False])} the month. "
                "Export the dates in one spelling, best as 2021-04-03."
            )
        others = [day.day_first for day in self._days.values() if day.day_first and not day.is_local]
        is_split = all(day.day <= 12 for day in others) and not any(map(_is_doubtful, local.values()))
        if (
            self._proofs
            and is_split
            and len({day.month for day in others}) > 2
            and len({day.day for day in others}) < len(others)
        ):
            raise InputError(
                f"dates such as {quoted(min(local))} are text, while those up to the 12th of a month are dates: a "
                "spreadsheet has swapped their day and month. Use the original export."
            )
        if len(self._proofs) == 1:
            ((day_first, proof),) = self._proofs.items()
            self._log.note(f"Dates have the {'day' if day_first else 'month'} first, as {quoted(proof)} shows.")

    def _learn(self, texts: Iterable[str]) -> None:
        for text in sorted(set(texts) - self._days.keys()):
            day = self._days[text] = read_day(text)
            if (day.day_first is None) != (day.month_first is None):
                self._proofs.setdefault(day.month_first is None, text)

    def _settle(self, example: str) -> bool:
        if not self._proofs:
            for texts in self._scan():
                self._learn(texts)
                if self._proofs:
                    break
        if self._proofs:
            return next(iter(self._proofs))
        stated = re.search(r"(dd|tt|jj)\W?mm|mm\W?dd", self._name.lower())
        for day_first, reason in (
            (self._setting, "input.day_first says so"),
            (bool(stated[1]) if stated else None, "the header says so"),
            (True if re.search(r"\d\. ?\d+\.", example) else None, "dates with dots are written so"),
        ):
            if day_first is not None:
                self._log.note(f"Dates were read with the {'day' if day_first else 'month'} first, since {reason}.")
                return day_first
        raise InputError(
            f"{example} may be day-first or month-first, and no row settles it. Set input.day_first in fleet.toml."
        )

    def _check_short_years(self, local: Iterable[str]) -> None:
        """21-03-15 is read with the year last. If that field changes faster than the others, it is the day."""
        short = [figures for text in local if len((figures := re.findall(r"\d+", text))[2]) <= 2]
        if not short:
            return
        first, second, third = (len(set(field)) for field in zip(*short, strict=True))
        if third > max(first, second):
            raise InputError(
                f"{'-'.join(short[0])} may have the year first or last. "
                'Set input.time_format in fleet.toml, as in "%y-%m-%d %H:%M".'
            )
        self._log.note("Years have two figures, and were taken to come last in a date.")


def _is_doubtful(day: Day) -> bool:
    return day.day_first is not None and day.month_first is not None and day.day_first != day.month_first
