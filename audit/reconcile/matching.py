"""Putting each figure of a notice under the study's key for it, or saying why it has none."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from gridshare.audit.explain.run import Row, resolve, resolve_year
from gridshare.audit.reconcile.figures import IN_REGION, LABELS_OF, Figures, Key
from gridshare.audit.reconcile.notice import SHARES
from gridshare.contracts.charges.notices import FIGURES, LABELS
from gridshare.contracts.errors import InputError

_WHAT = {"bbi": "BBI", "period": "simple method period"}


@dataclass(frozen=True)
class Told:
    value: float | None  # none for a BBI's investment region that is named with no share
    slack: float  # half of its last digit
    place: str


class Matching:
    def __init__(self, ours: Figures, rows: pl.DataFrame, coarsest: float) -> None:
        self.told: dict[Key, Told] = {}
        self.unmatched: dict[tuple[str, str], None] = {}
        self.lost: set[str] = set()  # the kinds of figure of which some match nothing
        self.bare_years: dict[str, str | None] = {}  # each year that is written as one number, and how it was read
        self._ours, self._resolved = ours, dict[Key, str | InputError]()
        # Names by their label alone, and within each BBI or period.
        self._known: dict[Key, set[str | None]] = defaultdict(set, {("side",): {"demand", "supply"}})
        for figure, *labels in ours.values:
            for label, name in zip(LABELS_OF[figure], labels, strict=True):
                self._known[label,].add(name)
                self._known[label, LABELS_OF[figure][0], labels[0]].add(name)
        bbis = (self._find("bbi", name, self._known["bbi",]) for name in rows["bbi"].drop_nulls().unique())
        self._periods = {ours.period_of[bbi] for bbi in bbis if bbi in ours.period_of} or set(ours.periods)

        found = [(row, *each) for row in rows.to_dicts() for each in _figures(row)]
        # A spreadsheet drops trailing zeros, so a figure is as exact as the most exact of its kind.
        units: dict[str, float] = {}
        for row, figure, column in found:
            most = coarsest if column in (*SHARES, "regional_npb") else 1.0
            units[figure] = min(units.get(figure, most), row[f"{column}_unit"] or most)
        self.units = units
        lines = Counter(tuple(row[c.name] for c in LABELS) for row, figure, _ in found if figure == "charge_nzd")
        for row, figure, column in found:
            try:
                key = self._key(row, figure)
            except InputError as error:
                self.unmatched[row["place"], str(error)] = None
                self.lost.add(figure)
                continue
            repeated = figure == "charge_nzd" and lines[tuple(row[c.name] for c in LABELS)] > 1
            self._keep(key, Told(row[column], units[figure] / 2, row["place"]), repeated)
        for place in sorted(set(rows["place"]) - {row["place"] for row, _, _ in found}):
            self.unmatched[place, "It has no figure."] = None

    def _keep(self, key: Key, told: Told, repeated: bool) -> None:
        if (earlier := self.told.get(key)) is None or earlier.value is None:
            self.told[key] = told
        elif told.value is not None and (repeated or told.value != earlier.value):
            raise InputError(
                f"{earlier.place} and {told.place} both give {key[0]} for {', '.join(filter(None, key[1:]))}. If they "
                "are parts of one figure, such as months or regions, add them up. If not, keep the right one."
            )

    def _key(self, row: Row, figure: str) -> Key:
        row, labels = dict(row), LABELS_OF[figure]
        if row["bbi"] is not None or "bbi" in labels:
            row["bbi"] = self._name(row, "bbi", self._known["bbi",])
        period = self._ours.period_of.get(row["bbi"])
        if "period" in labels:
            period = row["period"] = self._period(row, period)
            if figure != IN_REGION and not self._known["side", "period", period]:
                raise InputError(f"Only allocations are given for the period {period}, so it has no NPB or IRAs.")
        elif figure == "region_share" and period is None:
            raise InputError(f"{row['bbi']} is not a simple method BBI in the study, so it has no investment region.")
        for label in labels[1:]:
            if label == "pricing_year":
                row[label] = self._year(row)
            else:
                within = ("period", period) if label.endswith("region") else ()
                row[label] = self._name(row, label, self._known[label, *within])
        return figure, *(row[label] for label in labels)

    def _period(self, row: Row, of_bbi: str | None) -> str:
        if row["period"] is not None or not self._periods:
            return self._name(row, "period", self._ours.periods)
        if of_bbi is None and len(self._periods) > 1:
            raise InputError(f"It could be for {' or '.join(sorted(self._periods))}. Say which in a column period.")
        return of_bbi or next(iter(self._periods))

    def _year(self, row: Row) -> str | None:
        years = self._known["pricing_year", "bbi", row["bbi"]]
        same = [year for year in years if row["pricing_year"] is None or _digits(year) == _digits(row["pricing_year"])]
        if len(same) == 1:
            return same[0]
        if bare := re.fullmatch(r"(\d{4})(?:\.0)?", row["pricing_year"] or ""):
            with suppress(InputError):
                self.bare_years[bare[1]] = year = resolve_year(bare[1], years)
                return year
        listed = ", ".join(sorted(year or "a blank one" for year in years))
        raise InputError(f"The study's pricing years for {row['bbi']} are {listed}. Give one as pricing_year.")

    def _name(self, row: Row, label: str, known: Collection[str | None]) -> str:
        if row[label] is None:
            remedy = ", or give --customer" * (label == "customer")
            raise InputError(f"It does not say which {_WHAT.get(label, label)} it is for. Fill in {label}{remedy}.")
        if isinstance(found := self._find(label, row[label], known), InputError):
            raise InputError(str(found))
        return found

    def _find(self, label: str, name: str, known: Collection[str | None]) -> str | InputError:
        if (key := (label, name, id(known))) not in self._resolved:
            try:
                self._resolved[key] = resolve(name, filter(None, known), _WHAT.get(label, label.replace("_", " ")))
            except InputError as error:
                self._resolved[key] = error
        return self._resolved[key]


def _figures(row: Row) -> Iterator[tuple[str, str]]:
    """Each figure that a row gives, and its column."""
    for name in (column.name for column in FIGURES):
        in_region = name.endswith("allocation") and row["bbi"] is None and row["investment_region"] is not None
        if row[name] is not None or (name == "region_share" and row["bbi"] and row["investment_region"]):
            yield IN_REGION if in_region else name, name


def _digits(year: str | None) -> str | None:
    """The same for 2027/28, 2027-2028 and PY 2027/28."""
    found = re.fullmatch(r"\D*(\d{4}) ?[-/\u2013] ?(?:\d\d)?(\d\d)", year or "")
    return f"{found[1]}/{found[2]}" if found else year
