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

    def __str__(self) -> str:
        if self.a is None:
            return "the inputs cannot tell"
        return f"A is {self.a:,.0f} {self.unit}, {'' if self.met else 'not '}over {self.share:.0%} of B, {self.b:,.0f}"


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


def choose_clause(
    new_plant: Test, shortage: Test, allowed: list[int], asked: int | None
) -> tuple[int, str, list[Doubt]]:
    """The clause, the reason, and any warnings. Where both tests are met, 298 comes first."""
    tests = f"New large plant (298): {new_plant}. Peak shortages (299): {shortage}."
    required = 51 if new_plant.met else 52 if shortage.met else None
    if required in allowed:
        overruled = [
            Doubt(
                f"bbis.csv asks for clause {asked}, but clause {required} must be used. {tests}", Code.CLAUSE_OVERRULED
            )
        ]
        both = [
            Doubt(
                f"The tests of 298 and 299 are both met, and 298 is taken to come first. {tests}",
                Code.BOTH_CLAUSE_TESTS_MET,
            )
        ]
        warnings = overruled * (asked not in (None, required)) + both * (new_plant.met and shortage.met)
        return required, f"{tests} So clause {required} must be used.", warnings
    if asked is not None and asked not in allowed:
        raise InputError(
            f"bbis.csv asks for clause {asked}, which needs benefits in {_GIVES[asked]}, but the inputs give only "
            f"{_GIVES[allowed[0]]}. Add them, or change clause."
        )
    if len(allowed) == 1:
        only = f"The inputs give only {_GIVES[allowed[0]]}, so clause {allowed[0]} is used."
        unmet = [
            Doubt(f"Clause {required} is required, and cannot be applied. {tests} {only}", Code.CLAUSE_NOT_APPLIED)
        ]
        return allowed[0], f"{tests} {only}", unmet if required else []
    if asked is not None:
        return asked, f"{tests} Neither decides, and bbis.csv chooses clause {asked} (300).", []
    return 51, f"{tests} Neither decides, so clause 51 is the default (300).", []
