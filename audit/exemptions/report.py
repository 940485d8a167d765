"""Each plant against the section 62G criteria."""

import polars as pl

from gridshare.audit.report.blocks import Block, Choice, Facts, Field, Picker, Section, Text, table
from gridshare.audit.report.formats import day, number, percent, whole
from gridshare.contracts.exemptions import tables as e
from gridshare.methods.exemptions.figures import DIGITS
from gridshare.warehouse.tables import Tables

ORDER = 61  # before the winter margins, which are only its evidence
_DECIMALS = 2
_VERDICT = {"verdict": Field("Verdict"), "missing": Field("Still needs")}
_OUTCOMES = {  # the best first
    e.NOT_NEEDED: "Plant that needs no exemption",
    e.PASS: "Plant that passes a ground",
    e.UNKNOWN: "Plant that passes none on the facts given",
    e.FAIL: "Plant that fails every ground",
}
_TESTS = {
    "criterion": Field("Criterion"),
    "verdict": _VERDICT["verdict"],  # early, so that a phone shows it
    "value": Field("Value", str),
    "rule": Field("Must be"),
    "limit": Field("Limit", str),
    "unit": Field("Unit"),
    "ground": Field("Ground"),
    **_VERDICT,
}
_LOAD_FACTORS = {
    "span": Field("Span"),
    "first_date": Field("From", day),
    "last_date": Field("To", day),
    "coverage_pct": Field("Periods with readings", lambda pct: percent(pct / 100)),
    "energy_mwh": Field("Generation, MWh", whole),
    "load_factor_pct": Field("Load factor", number(1, "%")),
}
_PROJECTIONS = {
    "method": Field("Method"),
    "projected_kt": Field("Projected, kt", whole),
    "allowed_kt": Field("Allowed, kt", whole),
    "proposed_kt": Field("Proposed, kt", whole),
    "cut_pct": Field("Cut", number(1, "%")),
    **_VERDICT,
}


def section(tables: Tables) -> Section | None:
    if e.EXEMPTION_TESTS.name not in tables:
        return None
    details = [tables.read(each) for each in (e.EXEMPTION_TESTS, e.EXEMPTION_LOAD_FACTORS, e.EXEMPTION_PROJECTIONS)]
    verdicts = tables.read(e.EXEMPTION_VERDICTS)
    grounds = verdicts.pivot("ground", index="plant", values="verdict").sort("plant")
    best = verdicts.group_by("plant").agg(pl.col("verdict").cast(pl.Enum(list(_OUTCOMES))).min())["verdict"]
    answer = {label: f"{n} of {best.len()}" for verdict, label in _OUTCOMES.items() if (n := (best == verdict).sum())}
    blocks = [
        Facts(answer),
        Text(
            "These are the limits that a paper of 2008 proposed for exempting thermal plant under section 62G, with "
            "any overrides. They are historical. A plant needs one ground, and passes it by meeting all its criteria."
        ),
        table(grounds, {name: Field(name.capitalize()) for name in ("plant", *e.GROUNDS)}, "Verdict on each ground"),
        Picker("Plant", [Choice(name, _plant(*(t.filter(plant=name) for t in details))) for name in grounds["plant"]]),
    ]
    data = frozenset({"synthetic"} if any(each["synthetic"].any() for each in details) else ())
    facts = [f"{label}: {count}" for label, count in answer.items()]
    return Section("exemptions", "Thermal exemption tests", blocks, data, facts)


def _told_apart(value: float | None, limit: float | None) -> dict[str, str | None]:
    """With enough decimals that a value just beyond its limit does not look equal to it."""
    pair = {"value": value, "limit": limit}
    decimals = _DECIMALS
    if value is not None and limit is not None and round(value, DIGITS) != round(limit, DIGITS):
        decimals = next(n for n in range(_DECIMALS, DIGITS + 1) if round(value, n) != round(limit, n))
    write = number(decimals)
    return {name: None if figure is None else write(figure) for name, figure in pair.items()}


def _plant(tests: pl.DataFrame, load_factors: pl.DataFrame, projections: pl.DataFrame) -> list[Block]:
    method = pl.col("method")
    projections = projections.sort(method.cast(pl.Enum(e.METHODS))).with_columns(
        pl.when("chosen").then(method + " (chosen)").otherwise(method)
    )
    bases = tests.drop_nulls("basis").group_by("basis", maintain_order=True).agg(pl.col("criterion").str.join(", "))
    written = pl.DataFrame([_told_apart(*pair) for pair in tests["value", "limit"].rows()])
    return [
        table(tests.with_columns(written), _TESTS),
        table(bases, {"criterion": Field("Criteria"), "basis": Field("Basis")}, "What the values rest on"),
        table(load_factors, _LOAD_FACTORS, "Load factors from ingested generation"),
        table(projections, _PROJECTIONS, "Yearly emissions of the plant that it replaces"),
    ]
