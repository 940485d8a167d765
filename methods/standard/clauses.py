"""Whether clause 51 or clause 52 gives a BBI's market benefits (paragraphs 298 to 300)."""

from dataclasses import dataclass

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.standard.market import PROPOSED
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.standard.attribution import ITEM
from gridshare.methods.sums import exact_sum, total

COLUMN = {51: "benefit_mwh", 52: "benefit_nzd"}
UNIT = {51: "MWh", 52: "NZD"}
SHORTAGE = "shortage_benefit_nzd"
_GIVES = {51: "quantities", 52: "dollars"}
_MEASURE = {51: "in MWh", 52: "in dollars"}


@dataclass(frozen=True)
class Test:
    """Values A and B. They are None where the inputs cannot give them."""

    a: float | None
    b: float | None
    unit: str
    share: float

    @property
    def met(self) -> bool:
        return self.a is not None and self.b is not None and self.a > self.share * self.b

    def in_words(self, who: str, whole: str) -> str:
        if not self.a or self.b is None:
            return f"{who} nothing"
        part, of = (
            f"${value:,.0f}" if self.unit == "NZD" else f"{value:,.0f} {self.unit}" for value in (self.a, self.b)
        )
        return f"{who} {part}, which is {'' if self.met else 'not '}more than {self.share:.0%} of the {of} {whole}"


def clauses_allowed(benefits: pl.DataFrame) -> list[int]:
    allowed = [clause for clause, column in COLUMN.items() if not benefits[column].has_nulls()]
    if not allowed:
        raise InputError("Its market benefits are in neither MWh nor dollars throughout. Give one in every row.")
    return allowed


def new_plant_test(values: pl.DataFrame, clause: int, large_mw: float, share: float) -> Test:
    """298, on the present values of items. It needs plant by plant results, and takes them under `clause`."""
    supply = values.filter(side="supply")
    if (supply["plant"] == "").all():
        return Test(None, None, UNIT[clause], share)
    new = (pl.col("status") == PROPOSED) & (pl.col("capacity_mw") > large_mw)
    stations = supply.group_by(ITEM).agg(npb=exact_sum(COLUMN[clause]).clip(0), new=new.any())
    return Test(total(stations.filter("new")["npb"]), total(stations["npb"]), UNIT[clause], share)


def shortage_test(values: pl.DataFrame, share: float) -> Test:
    """299. B is the whole benefit of the groups that gain in a shortage, or any shortage at all would pass."""
    if values[COLUMN[52]].has_nulls() or values[SHORTAGE].is_null().all():
        return Test(None, None, UNIT[52], share)
    groups = values.group_by("modelled_region", "side", "technology").agg(exact_sum(SHORTAGE), exact_sum(COLUMN[52]))
    groups = groups.filter(pl.col(SHORTAGE) > 0)
    return Test(total(groups.filter(side="demand")[SHORTAGE]), total(groups[COLUMN[52]].clip(0)), UNIT[52], share)


def _findings(new_plant: Test, shortage: Test) -> str:
    plant = (
        "There are no results by plant, so the gain to large new plant cannot be tested"
        if new_plant.a is None
        else new_plant.in_words("Large new plant gains", "that all generation gains")
    )
    load = (
        "The inputs do not give the dollars gained in shortages at peak demand, so that gain cannot be tested"
        if shortage.a is None
        else shortage.in_words(
            "In shortages at peak demand, load gains", "whole benefit of the groups that gain in those shortages"
        )
    )
    return f"{plant} (paragraph 298). {load} (paragraph 299)."


def choose_clause(
    new_plant: Test, shortage: Test, allowed: list[int], asked: int | None
) -> tuple[int, str, list[Doubt]]:
    """The clause, the reason, and any warnings. Where both tests are met, 298 comes first."""
    tests = _findings(new_plant, shortage)
    required = 51 if new_plant.met else 52 if shortage.met else None
    if required in allowed:
        overruled = Doubt(
            f"bbis.csv asks for clause {asked}, but clause {required} must be used, which measures benefits "
            f"{_MEASURE[required]}. {tests} Change its clause in bbis.csv, or leave that blank.",
            Code.CLAUSE_OVERRULED,
        )
        both = Doubt(
            "The gain to large new plant calls for benefits in MWh (clause 51), and the gain in shortages calls for "
            f"them in dollars (clause 52). The first is taken to prevail. {tests}",
            Code.BOTH_CLAUSE_TESTS_MET,
        )
        warnings = [overruled] * (asked not in (None, required)) + [both] * (new_plant.met and shortage.met)
        return required, f"{_measured(required)}, which must be used here. {tests}", warnings
    if asked is not None and asked not in allowed:
        raise InputError(
            f"bbis.csv asks for clause {asked}, which needs benefits in {_GIVES[asked]}, but the inputs give only "
            f"{_GIVES[allowed[0]]}. Add them, or change clause."
        )
    if len(allowed) == 1:
        reason = f"{_measured(allowed[0])}, since the inputs give only {_GIVES[allowed[0]]}. {tests}"
        if required is None:
            return allowed[0], reason, []
        unmet = f"Clause {required} is required, and cannot be applied until you give benefits {_MEASURE[required]}."
        return allowed[0], reason, [Doubt(f"{unmet} {reason}", Code.CLAUSE_NOT_APPLIED)]
    clause, why = (51, "by default") if asked is None else (asked, "as bbis.csv chooses")
    return clause, f"{_measured(clause)}, {why}, since neither of two tests settles it (paragraph 300). {tests}", []


def _measured(clause: int) -> str:
    return f"Market benefits are measured {_MEASURE[clause]}, under clause {clause} of the TPM"
