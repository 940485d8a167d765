"""Dispatch guidelines and contours, down to the water values that they lie between, and the nearest risk curve."""

from datetime import date

from gridshare.audit.explain.derivation import Derivation, derived, heading
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.contracts.security import water
from gridshare.contracts.security.tables import HYDRO_RISK_CURVES

_PRICE = "$/MWh"


@explains_table(water.DISPATCH_GUIDELINES.name)
def _guideline(run: Run, row: Row) -> Derivation:
    weeks, days = divmod((date(2001, row["month"], 1) - date(2001, 1, 1)).days, 7)
    parts = [
        derived(
            f"From week {week}",
            "product",
            [Derivation("Its nearness to the day", weight), _contour(run, row["case"], week, row[water.RESERVE_COST])],
            unit="GWh",
        )
        for week, weight in ((weeks + 1, 1 - days / 7), (weeks + 2, days / 7))
        if weight
    ]
    return derived(
        "Dispatch guideline on the first of month {month}, {case}".format(**row),
        "sum",
        [*parts, _allowance(run)],
        row["storage_gwh"],
        unit="GWh",
        paragraph="4.2.20",
        table=water.DISPATCH_GUIDELINES.name,
        parameters=run.settings("reserve_plant", "reserve_cost", "reserve_least_offer"),
        notes=[
            "The costs of demand restraint (paragraph 4.2.15 of the 2009 paper) are multiplied by "
            f"{row['restraint_cost_factor']:g}."
        ],
    )


@explains_table(water.WATER_VALUE_CONTOURS.name)
def _stored_contour(run: Run, row: Row) -> Derivation:
    found = _contour(run, water.BASE, row["week"], row[water.VALUE])
    label, table = "Water value contour", water.WATER_VALUE_CONTOURS.name
    return derived(label, "sum", [found, _allowance(run)], row["storage_gwh"], unit="GWh", table=table)


@explains_table(water.GUIDELINE_RISKS.name)
def _gap(run: Run, row: Row) -> Derivation:
    gaps = []
    for month in sorted(set(run.values["guideline_months"])):
        (guideline,) = run.rows(water.DISPATCH_GUIDELINES, case=row["case"], month=month)
        (curve,) = run.rows(HYDRO_RISK_CURVES, area="SI", month=month, risk=row["risk"])
        pair = [
            Derivation("Guideline", guideline["storage_gwh"], "GWh", table=water.DISPATCH_GUIDELINES.name),
            Derivation("Risk curve", curve["storage_gwh"], "GWh", table=HYDRO_RISK_CURVES.name),
        ]
        gaps.append(derived(f"Month {month}", "difference", pair, unit="GWh"))
    verdict = "No curve is" if row["nearest"] else "Another curve is"
    return derived(
        f"Mean gap from the {row['risk'] * 100:g}% risk curve up to the guideline, {row['case']}",
        "ratio",
        [derived("Sum of the gaps", "sum", gaps, unit="GWh"), Derivation("Months", len(gaps))],
        row["mean_gap_gwh"],
        unit="GWh",
        paragraph="4.2.25",
        table=water.GUIDELINE_RISKS.name,
        parameters=run.settings("guideline_months"),
        notes=[f"The root mean square of the gaps is {row['distance_gwh']:,.1f} GWh. {verdict} nearer by that."],
    )


def _contour(run: Run, case: str, week: int, price: float) -> Derivation:
    label, bands = f"Storage worth ${price:,g}/MWh in week {week}", run.rows(water.WATER_VALUES, case=case, week=week)
    dearer, half = sum(band[water.VALUE] >= price for band in bands), bands[0]["storage_gwh"]
    if dearer == 0:
        return Derivation(label, 0.0, "GWh", notes=["Even the last water in storage is worth less."])
    if dearer == len(bands):
        return Derivation(label, bands[-1]["storage_gwh"] + half, "GWh", notes=["Even a full reservoir is worth that."])
    above, below = (
        Derivation(
            f"Water value at {band['storage_gwh']:,.1f} GWh", band[water.VALUE], _PRICE, table=water.WATER_VALUES.name
        )
        for band in bands[dearer - 1 : dearer + 1]
    )
    falls = [
        derived("Fall to the price", "difference", [above, Derivation("The price", price, _PRICE)], unit=_PRICE),
        derived("Fall to the next band", "difference", [above, below], unit=_PRICE),
    ]
    way = [derived("Share of the way", "ratio", falls), Derivation("A band", 2 * half, "GWh")]
    terms = [
        Derivation("The last band that is worth as much", bands[dearer - 1]["storage_gwh"], "GWh"),
        derived("Towards the next band", "product", way, unit="GWh"),
    ]
    return derived(label, "sum", terms, unit="GWh", paragraph="4.2.6")


def _allowance(run: Run) -> Derivation:
    trials = [
        "A spread of {spread:g} misses the simulated values by {misfit:.3f}".format(**row)
        + (", the least, and is used." if row["chosen"] else ".")
        for row in run.rows(water.INFLOW_SPREADS)
    ]
    return heading(
        "The allowance for serial correlation", notes=trials, paragraph="4.2.14", table=water.INFLOW_SPREADS.name
    )
