"""A risk curve's level, unfolded to the storage requirements that were fitted, and a risk to its storage."""

import math
from calendar import month_name, monthrange
from dataclasses import replace

from gridshare.audit.explain.derivation import SHARE, Derivation, derived
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.contracts.security import risk as r
from gridshare.contracts.security.tables import HYDRO_RISK_CURVES
from gridshare.methods.security.risk.curves import against_paper

_GWH = "GWh"


def _synthetic(row: Row) -> list[str]:
    return ["It rests on SYNTHETIC series."] * row["synthetic"]


def _requirement(row: Row) -> Derivation:
    notes = [f"Even full lakes would lack {row['beyond_full_gwh']:,.0f} GWh."] * (row["beyond_full_gwh"] > 0)
    label = f"Requirement with the inflows from {month_name[row['month']]} {row['year']}"
    return Derivation(label, row["storage_gwh"], _GWH, table=r.STORAGE_REQUIREMENTS.name, notes=notes)


def _fit(run: Run, area: str, month: int) -> tuple[Derivation, Derivation]:
    """Least squares makes the intercept and the slope weighted sums of the requirements."""
    fit = run.rows(r.RISK_CURVE_FITS, area=area, month=month)[0]
    tail = sorted(run.rows(r.STORAGE_REQUIREMENTS, area=area, month=month), key=lambda row: row["rank"])
    tail = tail[: fit["fitted"]]
    logs = [math.log10(row["risk"]) for row in tail]
    mean = math.fsum(logs) / len(logs)
    weights = [(x - mean) / math.fsum((each - mean) ** 2 for each in logs) for x in logs]

    def weighted(name: str, by: list[float]) -> Derivation:
        terms = [
            derived(f"Rank {row['rank']}", "product", [_requirement(row), Derivation("Its weight", w)], unit=_GWH)
            for row, w in zip(tail, by, strict=True)
        ]
        note = f"Least squares on the highest {len(tail)} of {fit['sequences']} sequences, at risk = rank / sequences."
        label, stored = f"{month_name[month]}'s {name}", fit[f"{name}_gwh"]
        return derived(label, "sum", terms, stored, unit=_GWH, paragraph="3.1.9", notes=[note], folded=True)

    return weighted("intercept", [1 / len(tail) - mean * w for w in weights]), weighted("slope", weights)


@explains_table(HYDRO_RISK_CURVES.name)
def curve_level(run: Run, row: Row) -> Derivation:
    intercept, slope = _fit(run, row["area"], row["month"])
    rise = derived(
        "Rise for the risk", "product", [slope, Derivation("log10 of it", math.log10(row["risk"]))], unit=_GWH
    )
    terms = [derived("The fitted tail", "sum", [intercept, rise], unit=_GWH), Derivation("Empty lakes", 0, _GWH)]
    label = f"{row['area']} {row['risk']:.0%} risk curve on 1 {month_name[row['month']]}"
    compared = against_paper(run.read(HYDRO_RISK_CURVES), run.read(r.RISK_DEMAND))
    paper = compared.filter(area=row["area"], month=row["month"], risk=row["risk"])["paper_gwh"]
    notes = [*(f"The same fit to the paper's Table 1 gives {gwh:,.0f} GWh." for gwh in paper), *_synthetic(row)]
    return derived(label, "max", terms, row["storage_gwh"], unit=_GWH, paragraph="3.1.10", notes=notes)


@explains_table(r.STORAGE_REQUIREMENTS.name)
def requirement(run: Run, row: Row) -> Derivation:
    node = _requirement(row)
    how = "The least storage that meets a year's demand, simulated by day. risk_energy_balance sums the assumptions."
    notes = [how, *node.notes, *_synthetic(row)]
    return replace(node, label=f"{row['area']}: {node.label}", paragraph="3.1.3", notes=notes)


@explains_table(r.CURRENT_RISK.name)
@explains_table(r.STORAGE_RISK.name)
def risk_of_storage(run: Run, row: Row) -> Derivation:
    day = row["date"]
    way = (day.day - 1) / monthrange(day.year, day.month)[1]
    fits = [_fit(run, row["area"], month) for month in (day.month, day.month % 12 + 1)]

    def on_the_day(at: int, name: str) -> Derivation:
        terms = [
            derived("Weighted", "product", [fit[at], Derivation("Nearness in days", weight)], unit=_GWH)
            for fit, weight in zip(fits, (1 - way, way), strict=True)
        ]
        return derived(f"The day's {name}", "sum", terms, row[f"{name}_gwh"], unit=_GWH)

    held = Derivation("Storage", row["storage_gwh"], _GWH, table="storage_energy")
    above = derived("Storage less the intercept", "difference", [held, on_the_day(0, "intercept")], unit=_GWH)
    if row["slope_gwh"] < 0:
        power = derived("Power of ten", "ratio", [above, on_the_day(1, "slope")])
        how = "Ten to the power below, and at most 1. Beyond the curves, it extrapolates the fit."
    else:
        power, how = above, "The tail is level: the risk is 1 below it, and otherwise 0."
    notes = [how, *([f"Response: {row['response']}"] if "response" in row else []), *_synthetic(row)]
    label = f"{row['area']} risk of shortage on {day}"
    return Derivation(label, row["risk"], SHARE, children=[power], paragraph="3.1.16", notes=notes)
