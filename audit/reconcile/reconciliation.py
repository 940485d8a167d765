"""A notice against a study: the differences, the rows that match nothing, and what to say of them."""

from dataclasses import dataclass
from pathlib import Path
from statistics import median

import polars as pl

from gridshare.audit.explain.run import Row
from gridshare.audit.reconcile import text
from gridshare.audit.reconcile.figures import LABELS_OF, Figures, Key
from gridshare.audit.reconcile.grounds import Grounds, grounds
from gridshare.audit.reconcile.matching import Matching, Told
from gridshare.audit.reconcile.notice import read_notice
from gridshare.audit.reconcile.tracing import Tracer
from gridshare.audit.report.formats import day
from gridshare.contracts.charges.adjustments import EVENT_EFFECTS, RENAME
from gridshare.contracts.charges.notices import COST, DIFFERENCES, EVENT, IRA, METHOD, NPB, STEPS, UNMATCHED, WHERE
from gridshare.methods.parameters import parameter_values
from gridshare.warehouse.snapshot import Snapshot

_ASK = {
    COST: "the BBI's covered cost",
    WHERE: "the BBI's investment regions and their shares",
    NPB: "every group's regional NPB for the investment region",
    IRA: "the customer's IRAs and its groups' totals",
    METHOD: "the BBI's groups, with their benefits and IRAs",
    EVENT: "the starting allocations and the adjustment events since",
}
_MORE_DIGITS = "the earlier figures to more decimal places, and how this one follows from them"
_SLIPS = {
    "ira_mwh": {1000: "in kWh, not MWh", 0.001: "in GWh, not MWh"},
    "charge_nzd": {1 / 12: "for a month, not a year", 0.001: "in thousands of dollars", 1.15: "inclusive of GST"},
} | {name: {100: "percentages with no % sign"} for name in LABELS_OF if name.endswith(("allocation", "npb", "smf"))}


@dataclass(frozen=True)
class Reconciliation:
    frame: pl.DataFrame  # the differences, largest first
    unmatched: pl.DataFrame
    compared: pl.DataFrame  # for each kind of figure: how many were `compared`, and the `unit` of their rounding
    grounds: Grounds
    notes: list[str]

    @property
    def text(self) -> str:
        return text.for_the_user(self.frame, self.unmatched, self.compared, [*self.grounds.cautions, *self.notes])

    @property
    def summary(self) -> str:
        """For sending back. It has no customer's or BBI's name, and no dollars."""
        return text.to_send_back(self.frame, self.unmatched, self.compared, self.grounds)

    def __str__(self) -> str:
        return self.text


def reconcile(run: Snapshot, notice: Path | pl.DataFrame, customer: str | None = None) -> Reconciliation:
    """Compare a notice with a finished run, which is only read. `customer` stands in for rows that name none."""
    ours, (rows, notes), limits = Figures(run), read_notice(run.tables, notice), parameter_values()
    rows = rows.with_columns(pl.col("customer").fill_null(pl.lit(customer, pl.String)))
    matched = Matching(ours, rows, limits["coarsest_rounding"])
    told, tracer = matched.told, Tracer(ours, matched.told, matched.lost)
    frame = DIFFERENCES.frame([_difference(ours, tracer, told, key) for key in told if tracer.differs(key)])
    relative = pl.col("difference").abs() / pl.max_horizontal("notice", "study")
    size = pl.when(pl.col("figure").str.ends_with("_mwh")).then(relative).otherwise(pl.col("difference").abs())
    frame = frame.sort(pl.col("difference_nzd").abs(), size, descending=True, nulls_last=True, maintain_order=True)
    counts = [(name, sum(key[0] == name for key in told), matched.units.get(name)) for name in LABELS_OF]
    compared = pl.DataFrame(counts, {"figure": pl.String, "compared": pl.Int64, "unit": pl.Float64}, orient="row")
    return Reconciliation(
        frame,
        UNMATCHED.frame([{"place": place, "reason": reason} for place, reason in matched.unmatched]),
        compared.filter(pl.col("compared") > 0),
        grounds(ours, told),
        notes + _years(matched) + _successions(run, frame) + _slips(ours, told, limits["unit_slip_tolerance"]),
    )


def _years(matched: Matching) -> list[str]:
    read = ", and ".join(f"{bare} is read as {year}" for bare, year in sorted(matched.bare_years.items()))
    return [f"A pricing year that is one number is taken as the year in which it starts, so {read}."] * bool(read)


def _successions(run: Snapshot, differences: pl.DataFrame) -> list[str]:
    """The renames and sales that bear on a difference, since a notice may put a whole year under one name."""
    differing = set(differences["bbi", "pricing_year", "customer"].rows())
    notes = []
    for row in run.tables.read(EVENT_EFFECTS).drop_nulls("successor").sort("step").to_dicts():
        old, new, when = row["customer"], row["successor"], day(row["date"])
        if row["change"] and any((row["bbi"], row["pricing_year"], name) in differing for name in (old, new)):
            event = (
                f"{old} is renamed {new} on {when}, so they are one customer. The study bills"
                if row["kind"] == RENAME
                else f"There is a sale from {old} to {new} on {when}. For what is sold, the study bills"
            )
            notes.append(
                f"{event} each name for its own part of the year: {old} before that day, and {new} from then on. "
                "A notice that divides it otherwise will differ."
            )
    return list(dict.fromkeys(notes))


def _difference(ours: Figures, tracer: Tracer, told: dict[Key, Told], key: Key) -> Row:
    figure, labels = key[0], dict(zip(LABELS_OF[key[0]], key[1:], strict=True))
    value, study = told[key].value, tracer.study(key)
    difference = nzd = None if value is None else value - study
    if difference is not None and figure.endswith("_nzd"):
        difference = nzd = round(difference, 2)
    elif difference is not None and figure == "allocation" and ("charge_nzd", *key[1:]) not in told:
        nzd = round(difference * tracer.study(("covered_cost_nzd", *key[1:3])), 2)
    else:
        nzd = None
    found, remaining, hidden = tracer.verdict(key)
    first = LABELS_OF[figure][0]
    return labels | {
        "figure": figure,
        "notice": value,
        "study": study,
        "difference": difference,
        "difference_nzd": nzd,
        "step": ", ".join(step for step in STEPS if step in found) or None,
        "remaining": ", ".join(step for step in STEPS if step in remaining) or None,
        "ask_for": _MORE_DIGITS if hidden else "; ".join(_ASK[step] for step in STEPS if step in remaining) or None,
        "place": told[key].place,
        "data": ours.data[first][key[1]],
    }


def _slips(ours: Figures, told: dict[Key, Told], tolerance: float) -> list[str]:
    notes = []
    for figure, slips in _SLIPS.items():
        ratios = [
            t.value / ours.values[k] for k, t in told.items() if k[0] == figure and t.value and ours.values.get(k)
        ]
        notes += [
            f"The notice's {figure} is typically {median(ratios):.4g} times the study's. If its figures are {why}, "
            "convert them before you rely on the steps that are named."
            for multiple, why in slips.items()
            if ratios and abs(median(ratios) / multiple - 1) <= tolerance
        ]
    return notes
