"""One customer's bill: by BBI, pricing year and month, with the change on the year before."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from gridshare.assets.simple.membership import EVENTS
from gridshare.audit.charges.bills import bill_of, in_year, titled
from gridshare.audit.explain.derivation import NZD, Derivation, derived
from gridshare.audit.explain.run import Run, resolve, resolve_year
from gridshare.audit.report.formats import dollars, month
from gridshare.contracts.calendar import first_year, today
from gridshare.contracts.charges import bbis as bbi_tables
from gridshare.contracts.charges.adjustments import ALLOCATION_HISTORY, RENAME
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.charges.bills import BILL_CHANGES, CAUSES, LEFT_OUT
from gridshare.contracts.errors import InputError
from gridshare.contracts.labels import in_words
from gridshare.contracts.simple.inputs import CUSTOMERS
from gridshare.methods.charges import changes
from gridshare.methods.charges.events import first_day
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.swap import swap


@dataclass(frozen=True, repr=False)
class Statement:
    """All but `years` and the two `every_` frames are about `pricing_year`."""

    customer: str
    pricing_year: str | None
    previous_year: str | None  # if the study bills it
    years: dict[str | None, Decimal]
    every_charge: pl.DataFrame
    every_month: pl.DataFrame
    changes: pl.DataFrame  # the rows of bill_changes, from the year before
    data: str
    notes: list[str]

    @property
    def total_nzd(self) -> Decimal:
        return self.years[self.pricing_year]

    @property
    def charges(self) -> pl.DataFrame:
        return self.every_charge.filter(pl.col("pricing_year").eq_missing(self.pricing_year))

    @property
    def months(self) -> pl.DataFrame:
        return self.every_month.filter(pl.col("pricing_year").eq_missing(self.pricing_year))

    @property
    def by_month(self) -> pl.DataFrame:
        return self.months.group_by("month").agg(pl.col("charge_nzd").sum()).sort("month")

    @property
    def causes(self) -> dict[str, Decimal]:
        return {name: Decimal(self.changes[name].sum()) for name in CAUSES}

    @property
    def listed_causes(self) -> list[tuple[str, Decimal]]:
        return [(titled(CAUSES[name]), part) for name, part in self.causes.items() if part]

    @property
    def listed_months(self) -> list[tuple[str, Decimal]]:
        return [(month(date.fromisoformat(f"{each}-01")), nzd) for each, nzd in self.by_month.rows()]

    @property
    def listed_years(self) -> list[tuple[str, Decimal]]:
        return [(year or "No pricing year", total) for year, total in self.years.items()]

    @property
    def headline(self) -> str:
        months = self.by_month["charge_nzd"].to_list()
        # Spare cents make equal instalments differ by up to a cent for each BBI.
        even = not months or (len(months) == 12 and 100 * (max(months) - min(months)) <= self.charges.height)
        each = f"which is {dollars(self.total_nzd / 12)} a month" if even else "in months that are not all the same"
        return f"{self.customer} pays {dollars(self.total_nzd)} {in_year(self.pricing_year)}, {each}."

    @property
    def change(self) -> str:
        if self.previous_year is None:
            return "The study has no charges for the year before, so there is no change to show."
        before = self.years[self.previous_year]
        if not (change := self.total_nzd - before):
            return f"That is the same as in {self.previous_year}."
        share = f" ({abs(change) / before:.1%})" if before else ""
        return f"That is {dollars(abs(change))}{share} {'more' if change > 0 else 'less'} than in {self.previous_year}."

    def text(self) -> str:
        own = self.charges
        parts = {
            "Why it changed": self.listed_causes,
            "By BBI": [
                (f"{bbi} ({share:.2%} of {dollars(cost)})", charge)
                for bbi, share, cost, charge in own["bbi", "allocation", "covered_cost_nzd", "charge_nzd"].rows()
            ],
            "By month": self.listed_months,
            "By pricing year": self.listed_years,
        }
        tables = [
            "\n".join([title, *(f"{dollars(nzd, title.startswith('Why')):>18}  {name}" for name, nzd in rows)])
            for title, rows in parts.items()
            if rows
        ]
        return "\n".join([self.headline, self.change, *tables, *self.notes])

    __str__ = __repr__ = text

    def to_dict(self) -> dict[str, Any]:
        def plain(rows: pl.DataFrame) -> list[dict[str, Any]]:
            return rows.cast({pl.Decimal: pl.Float64}).drop("customer", strict=False).to_dicts()

        change = {
            "previous_year": self.previous_year,
            "previous_total_nzd": float(self.years.get(self.previous_year, 0)),
        }
        change |= {"change_nzd": float(sum(self.causes.values())), **{k: float(v) for k, v in self.causes.items()}}
        return {
            "customer": self.customer,
            "pricing_year": self.pricing_year,
            "total_nzd": float(self.total_nzd),
            "bbis": plain(self.charges),
            "months": plain(self.by_month),
            "change": change | {"bbis": plain(self.changes)} if self.previous_year else None,
            "years": [
                {
                    "pricing_year": year,
                    "total_nzd": float(total),
                    "bbis": plain(self.every_charge.filter(pl.col("pricing_year").eq_missing(year))),
                }
                for year, total in self.years.items()
            ],
            "data": self.data,
            "notes": self.notes,
        }

    def derivation(self) -> Derivation:
        terms = [
            Derivation(bbi, float(charge), NZD, table=BBI_CHARGES.name)
            for bbi, charge in self.charges["bbi", "charge_nzd"].rows()
        ]
        label, notes = f"Charges to {self.customer} {in_year(self.pricing_year)}", [self.change, *self.notes]
        return derived(
            label, "sum", terms, float(self.total_nzd), unit=NZD, notes=notes, facts=self.to_dict()
        ).checked()

    def write(self, folder: Path | str) -> list[Path]:
        """A page and a workbook."""
        swap(Path(folder), files := import_module(f"{__package__}.documents").documents(self))  # it is slow to import
        return [Path(folder) / name for name in files]


def statement(snapshot: Snapshot, customer: str, pricing_year: str | int | None = None) -> Statement:
    """By default it is for the pricing year that today is in, or else for the study's last."""
    run = Run(snapshot)
    billed, starting = bill_of(run.tables)
    if billed.is_empty():
        raise InputError(
            f"The study in {snapshot.root} bills no BBI. List each one's covered cost in bbis.csv, and run it again. "
            "To see a customer's share of a region without that, give explain its --region."
        )
    named = [
        *billed["customer"].unique(),
        *starting["customer"].unique(),
        *(r["customer"] for r in run.user_rows(CUSTOMERS)),
    ]
    customer, years = resolve(customer, named, "customer"), billed["pricing_year"].unique().sort().to_list()
    start = first_day(billed)
    current = billed.filter(start <= today(), start.dt.offset_by("1y") > today())["pricing_year"].to_list()
    year = (current or years)[-1] if pricing_year is None else resolve_year(pricing_year, years)
    previous = {_start(each): each for each in years if _start(each)}.get((_start(year) or 0) - 1)

    own = billed.filter(customer=customer).sort("pricing_year", -pl.col("charge_nzd"), "bbi")
    bbis = run.tables.named(f"input_{bbi_tables.BBIS.name}")
    history = run.read(ALLOCATION_HISTORY).filter(customer=customer)
    moved = BILL_CHANGES.empty()
    if previous:
        before, after = (
            (billed.filter(pricing_year=each), starting.filter(pricing_year=each)) for each in (previous, year)
        )
        relabelled = (frame.with_columns(pricing_year=pl.lit(year)) for frame in before)
        moved = changes.bill_changes((next(relabelled), next(relabelled)), after).filter(customer=customer)
    label = changes.label_of(own if own.height else billed)
    thin = own.filter(pl.col("pricing_year").eq_missing(year))["coverage"].min()
    notes = in_words([label])
    if isinstance(thin, float) and thin < 1:
        notes.append(f"Some of it rests on only {min(thin, 0.999):.1%} of its window's trading periods.")
    passed = run.read(EVENTS).drop_nulls("successor").filter(pl.col("date") >= date((_start(year) or 9999) - 1, 4, 1))
    for kind, day, seller, buyer in (
        passed["kind", "date", "customer", "successor"].unique().sort("date", "customer").rows()
    ):
        if customer in (seller, buyer):
            what = f"{seller} is renamed {buyer}" if kind == RENAME else f"{seller} sells to {buyer}"
            notes.append(f"{what} on {day}. Each name is billed for its own days, and has its own statement.")
    return Statement(
        customer,
        year,
        previous,
        {each: Decimal(own.filter(pl.col("pricing_year").eq_missing(each))["charge_nzd"].sum()) for each in years},
        own,
        changes.by_month(own, starting.filter(customer=customer), history, bbis),
        moved,
        label,
        [*notes, LEFT_OUT],
    )


def _start(year: str | None) -> int | None:
    return int(year) if year and year.isdecimal() else first_year(year)
