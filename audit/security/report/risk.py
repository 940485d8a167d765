"""The hydro risk curves, with the last year's actual storage against them and the current risk."""

from datetime import date, timedelta

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Chart, Choice, Columns, Facts, Field, Picker, Section, Text, table
from gridshare.audit.report.formats import day, month, number, whole
from gridshare.contracts.security import risk as r
from gridshare.contracts.security.tables import HYDRO_RISK_CURVES, STORAGE_ENERGY
from gridshare.methods.security.risk.curves import GUIDELINE, against_paper, level, paper_fits, storage_risk, widest_gap
from gridshare.warehouse.tables import Tables

ORDER = 62
_AREAS = {"SI": "South Island", "NZ": "New Zealand"}
_MONTHS = {at: month(date(2001, at, 1))[:3] for at in range(1, 13)}
_NOT_COMPARED = "This study has its own demand, so its curves are not compared with the paper's Table 1."
_MANUAL = "The manual's page on hydro gives the method's gap on real inflows and the paper's own assumptions."


def section(tables: Tables) -> Section | None:
    if HYDRO_RISK_CURVES.name not in tables:
        return None
    curves, now, fit = tables.read(HYDRO_RISK_CURVES), tables.read(r.CURRENT_RISK), tables.read(r.RISK_CURVE_FITS)
    risks = curves["risk"].unique().sort().to_list()
    carried = {contract.name for contract in r.CARRIED}
    changed = sorted({note.subject for note in tables.notes("decision") if note.subject in carried})
    compared = against_paper(curves, tables.read(r.RISK_DEMAND))
    blocks: list[Block] = []
    facts = []
    if now.height:
        worst = now.filter("governs").row(-1, named=True)
        answer = {f"Risk on {day(worst['date'])}": _risk(worst["risk"], risks)}
        facts = [f"Risk of hydro shortage on {day(worst['date'])}: {_risk(worst['risk'], risks)}"]
        for area, gwh, risk in now["area", "storage_gwh", "risk"].rows():
            answer |= {f"{_AREAS[area]} storage": f"{whole(gwh)} GWh", f"{_AREAS[area]} risk": _risk(risk, risks)}
        if compared.height:
            on_paper = _risk(storage_risk(paper_fits(), tables.read(STORAGE_ENERGY))["risk"][-1], risks)
            answer["South Island risk by the paper's Table 1"] = on_paper
            facts[0] += f" (the South Island's by the paper's Table 1: {on_paper})"
        blocks += [Facts(answer), Text(f"Response. {worst['response']}", "warning" if worst["below_curve"] else "note")]
    else:
        blocks.append(Text("There is no current risk, since the study has no lake storage for both islands.", "note"))
    method = (
        "Storage on a curve has that risk of running out within a year, with all thermal plant running. The curves "
        f"are fitted to the driest {fit['fitted'][0]} of {fit['sequences'][0]} inflow sequences. The method, the "
        "responses and the tables of demand and plant are those of the Electricity Commission's paper of 2009"
        + (f", with this study's changes to {', '.join(changed)}." if changed else ".")
        + " They are not the system operator's curves of today."
    )
    areas = Picker("Area", [Choice(name, _area(tables, area, risks)) for area, name in _AREAS.items()])
    blocks += [*_gaps(compared), Text(method), areas]
    synthetic = curves["synthetic"].any() or now["synthetic"].any()
    return Section("hydro-risk", "Hydro risk curves", blocks, frozenset(["synthetic"] * synthetic), facts)


def _gaps(compared: pl.DataFrame) -> list[Block]:
    if compared.is_empty():
        return [Text(f"{_NOT_COMPARED} {_MANUAL}", "note")]
    widest = widest_gap(compared)
    compared = compared.with_columns(pl.col("storage_gwh", "paper_gwh", "gap_gwh").round())
    first = {"month": Field("First of", _MONTHS.__getitem__)}
    levels = {"storage_gwh": "This study", "paper_gwh": "Table 1", "gap_gwh": "Gap"}
    fields = first | {name: Field(heading, whole) for name, heading in levels.items()}
    gaps = compared.pivot("risk", index="month", values="gap_gwh")
    curves = first | {risk: Field(f"{float(risk):.0%}", whole) for risk in gaps.columns[1:]}
    title = f"The South Island's {GUIDELINE:.0%} curve against the paper's, GWh"
    return [
        *([Text(widest, "warning")] if widest else []),
        Columns(
            [table(compared.filter(risk=GUIDELINE), fields, title)], [table(gaps, curves, "The gap on each curve, GWh")]
        ),
        *[Text(_MANUAL, "note")] * compared["synthetic"][0],
    ]


def _risk(risk: float, risks: list[float]) -> str:
    """Beyond the curves, a figure would only extrapolate the fit."""
    if risk < risks[0]:
        return f"under {risks[0]:.0%}"
    return f"over {risks[-1]:.0%}" if risk > risks[-1] else f"{risk:.1%}"


def _area(tables: Tables, area: str, risks: list[float]) -> list[Block]:
    curves = tables.read(HYDRO_RISK_CURVES).filter(area=area)
    series = {f"{risk:.0%}": curves.filter(risk=risk)["storage_gwh"].to_list() for risk in risks}
    fits, needed = tables.read(r.RISK_CURVE_FITS).filter(area=area), tables.read(r.STORAGE_REQUIREMENTS)
    tail = needed.filter(pl.col("rank") <= fits["fitted"][0], area=area).sort("month", "rank")
    ranks = {"rank": Field("Rank", whole)} | {str(at): Field(name, whole) for at, name in _MONTHS.items()}
    fitted = {
        "month": Field("Month", _MONTHS.__getitem__),
        "intercept_gwh": Field("Intercept, GWh", number(1)),
        "slope_gwh": Field("Slope on log10 of risk, GWh", number(1)),
        "interpolated_gwh": Field(f"{risks[-1]:.0%} level by interpolation, GWh", whole),
    }
    actual = tables.read(r.STORAGE_RISK).filter(area=area)
    return [
        *([_monitor(actual, _AREAS[area], risks)] if actual.height > 1 else []),
        charts.line(f"{_AREAS[area]} risk curves", list(_MONTHS.values()), series, "First of the month", "GWh", 0),
        table(tail.pivot("month", index="rank", values="storage_gwh"), ranks, "Highest requirements, GWh", folded=True),
        table(fits, fitted, "The fitted tails", folded=True),
    ]


def _monitor(actual: pl.DataFrame, name: str, risks: list[float]) -> Chart:
    rows = actual.filter(pl.col("date") >= pl.col("date").max() - timedelta(days=365))
    series = {f"{risk:.0%}": rows.select(level(pl.lit(risk))).to_series().to_list() for risk in risks}
    series["Actual storage"] = rows["storage_gwh"].to_list()
    return charts.line(f"{name} storage against the curves", [day(at) for at in rows["date"]], series, "Date", "GWh", 0)
