"""From storage requirements to risk curves (3.1.6 to 3.1.11), and from actual storage to a risk and a response.

The fit includes requirements of zero, and no curve goes below 0. Between months it moves on a straight line by day.
More demand never lowers a requirement, but can lower a curve slightly, since least squares gives the lowest ranks a
negative weight at 1% to 4%.
"""

from calendar import month_name

import numpy as np
import polars as pl

from gridshare.contracts.security import risk as r
from gridshare.contracts.security.tables import AREAS, HYDRO_RISK_CURVES
from gridshare.methods.parameters import cited_table
from gridshare.methods.security.risk.system import Array, appendix_tables
from gridshare.methods.sums import exact_sum

NO_RESPONSE = "None: storage is not below any curve."
GUIDELINE = 0.04  # the curve that the paper works through (footnote 7) and dispatches Whirinaki by (4.2.26)
_HELD, _SLOPE, _INTERCEPT = (pl.col(name) for name in ("storage_gwh", "slope_gwh", "intercept_gwh"))
_RISK = (
    pl.when(_SLOPE < 0)
    .then(pl.lit(10.0).pow(((_HELD - _INTERCEPT) / _SLOPE).clip(upper_bound=0)))
    .otherwise((_HELD < _INTERCEPT).cast(pl.Float64))
)


def responses() -> pl.DataFrame:
    return cited_table("risk-responses.csv", r.RISK_RESPONSES)


def fit_tail(highest: Array, sequences: int) -> tuple[Array, Array]:
    """Intercept and slope by least squares on log10(rank / sequences). The last axis is the rank, from 1."""
    x = np.log10(np.arange(1, highest.shape[-1] + 1) / sequences)
    spread = x - x.mean()
    # Measured from the last, a level tail has a slope of exactly 0 rather than a rounding error.
    slope = ((highest - highest[..., -1:]) * spread).sum(axis=-1) / (spread**2).sum()
    return highest.mean(axis=-1) - slope * x.mean(), slope


def interpolate(highest: Array, sequences: int, risk: float) -> float:
    """3.1.7: the level on a straight line between the two sequences either side of `risk`."""
    return float(np.interp(risk * sequences, np.arange(1, highest.size + 1), highest))


def tail_fits(requirements: pl.DataFrame, fitted: int) -> pl.DataFrame:
    ranked, sequences = requirements.sort("area", "month", "rank"), requirements["year"].n_unique()
    highest = ranked["storage_gwh"].to_numpy().reshape(-1, sequences)
    intercept, slope = fit_tail(highest[:, :fitted], sequences)
    emergency = max(responses()["risk"])
    return r.RISK_CURVE_FITS.conform(
        ranked.filter(rank=1).with_columns(
            sequences=sequences,
            fitted=fitted,
            intercept_gwh=intercept,
            slope_gwh=slope,
            interpolated_gwh=pl.Series([interpolate(row, sequences, emergency) for row in highest]),
        )
    )


def paper_fits() -> pl.DataFrame:
    """The same fit to the paper's own requirements for the South Island (Table 1)."""
    rows = cited_table("risk-table-1.csv", r.PAPER_REQUIREMENTS).sort(r.PAPER_REQUIREMENTS.key)
    intercept, slope = fit_tail(rows["storage_gwh"].to_numpy().reshape(12, -1), rows["sequences"][0])
    line = {"intercept_gwh": intercept, "slope_gwh": slope}
    return rows.filter(rank=1).select("month", area=pl.lit("SI"), synthetic=False, **line)


def against_paper(curves: pl.DataFrame, demand: pl.DataFrame) -> pl.DataFrame:
    """The South Island's curves beside the paper's. It is empty once `demand` has none of Table 2's figures left."""
    printed = demand.join(appendix_tables()[r.RISK_DEMAND.name], on=(*r.RISK_DEMAND.key, "demand_gwh")).height
    paper = level(pl.col("risk"))
    rows = curves.join(paper_fits(), on=("area", "month")).filter(printed > 0).sort("month", "risk")
    return rows.with_columns(paper_gwh=paper, gap_gwh=pl.col("storage_gwh") - paper, paper_risk=_RISK)


def widest_gap(compared: pl.DataFrame) -> str | None:
    """A sentence on where the curve of the paper's guideline is furthest below the paper's own, if it is below."""
    short = compared.filter(pl.col("gap_gwh") <= -1, risk=GUIDELINE).sort("gap_gwh", "month")
    if short.is_empty():
        return None
    row, last = short.row(0, named=True), max(responses()["risk"])
    # Beyond the curves, a figure would only extrapolate the fit.
    risk = f"over {last:.0%}" if round(row["paper_risk"], 2) > last else f"{row['paper_risk']:.0%}"
    return (
        f"The South Island's {GUIDELINE:.0%} risk curve is below the one from Table 1 of the Electricity Commission's "
        f"2009 paper in {short.height} of the 12 months, so it shows less risk for the same storage. The gap is "
        f"widest on 1 {month_name[row['month']]}: {row['storage_gwh']:,.0f} GWh against {row['paper_gwh']:,.0f} in "
        f"the paper. By the paper's figures, storage that low has a risk of shortage of {risk}."
    ) + " These curves rest on synthetic data, so their gap says nothing of the method." * bool(row["synthetic"])


def level(risk: pl.Expr) -> pl.Expr:
    """The storage at a risk, from a row with a fit."""
    return (_INTERCEPT + _SLOPE * risk.log10()).clip(lower_bound=0)


def risk_curves(fits: pl.DataFrame) -> pl.DataFrame:
    rows = fits.join(responses(), how="cross").with_columns(storage_gwh=level(pl.col("risk")))
    return HYDRO_RISK_CURVES.conform(rows).sort(HYDRO_RISK_CURVES.key)


def storage_risk(fits: pl.DataFrame, storage: pl.DataFrame) -> pl.DataFrame:
    """`storage` is by island. Only the dates that both islands have are used."""
    day, storage = pl.col("date"), storage.filter(pl.len().over("date") == 2)
    whole = storage.group_by("date").agg(exact_sum("storage_gwh"), pl.col("synthetic").any())
    areas = pl.concat(
        rows.select("date", "storage_gwh", "synthetic", area=pl.lit(area))
        for area, rows in zip(AREAS, (whole, storage.filter(island="SI")), strict=True)
    )
    lines, way = fits.select("area", "month", _INTERCEPT, _SLOPE), (day.dt.day() - 1) / day.dt.days_in_month()
    rows = (
        areas.with_columns(month=day.dt.month().cast(pl.Int16), synthetic=pl.col("synthetic") | fits["synthetic"].any())
        .join(lines, on=("area", "month"))
        .join(lines.with_columns((pl.col("month") + 10) % 12 + 1), on=("area", "month"), suffix="_next")
        .with_columns(pl.col(c) * (1 - way) + pl.col(f"{c}_next") * way for c in ("intercept_gwh", "slope_gwh"))
    )
    rows = rows.with_columns(
        risk=_RISK,
        below_curve=pl.max_horizontal(pl.when(level(pl.lit(z)) > _HELD).then(z) for z in responses()["risk"]),
    )
    return r.STORAGE_RISK.conform(rows).sort(r.STORAGE_RISK.key)


def current_risk(risks: pl.DataFrame) -> pl.DataFrame:
    """The latest reading. Responses add up as storage falls (5.1.2), and are given most serious first."""
    latest, steps = risks.filter(pl.col("date") == pl.col("date").max()), responses().drop_nulls().reverse()
    due = [" ".join(steps.filter(pl.col("risk") <= (curve or 0))["response"]) for curve in latest["below_curve"]]
    return r.CURRENT_RISK.conform(
        latest.with_columns(
            governs=pl.col("risk") == pl.col("risk").max(),
            response=pl.Series([words or NO_RESPONSE for words in due], dtype=pl.String),
        )
    )
