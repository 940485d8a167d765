"""The section 62G tests for exempting thermal plant."""

import polars as pl

from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.exemptions import tables as e
from gridshare.contracts.security.margins import WINTER_MARGINS, WINTER_PLANT
from gridshare.contracts.settings import IS_SYNTHETIC
from gridshare.contracts.sources.metered import PLANT_GENERATION
from gridshare.contracts.warnings import Code
from gridshare.methods.exemptions import checks, criteria, load_factor
from gridshare.warehouse.engine.step import Context, step

PLANT, EMISSIONS = as_stored(e.EXEMPTION_PLANT), as_stored(e.EXEMPTION_EMISSIONS)
_RESULTS = (e.EXEMPTION_TESTS, e.EXEMPTION_VERDICTS, e.EXEMPTION_LOAD_FACTORS, e.EXEMPTION_PROJECTIONS)


@step(
    outputs=_RESULTS,
    export=_RESULTS,
    version=4,
    inputs=(PLANT,),
    optional=(EMISSIONS, PLANT_GENERATION, WINTER_MARGINS, WINTER_PLANT),
    reads=(*criteria.PARAMETERS, IS_SYNTHETIC),
)
def exemption_tests(context: Context) -> tuple[pl.DataFrame, ...]:
    """Test each plant against every criterion of section 62G(1)."""
    plants, emissions, margins, in_service = map(context.read, (PLANT, EMISSIONS, WINTER_MARGINS, WINTER_PLANT))
    generation, wanted = context.scan(PLANT_GENERATION), plants["gen_code"].drop_nulls().to_list()
    codes = generation.select("plant").unique().collect()["plant"].sort().to_list() if wanted else []
    own = generation.filter(pl.col("plant").is_in([code for code in codes if code.lower() in wanted])).collect()

    checks.check_parameters(context.values)
    for slip in checks.check_names(plants, emissions, in_service):
        context.warn(slip, Code.SIMILAR_LABELS)
    measured = load_factor.load_factors(plants, own, context.values)
    evidence = criteria.Evidence(measured, codes, emissions, margins, in_service)
    tests = criteria.assess(plants, evidence, context.values)
    for doubt in checks.doubts(plants, tests, own, evidence, context.values):
        context.warn(*doubt)
    grounds, projected = (
        criteria.verdicts(tests, context.values),
        criteria.projections(plants, evidence, context.values),
    )
    made_up = pl.col("synthetic") | context[IS_SYNTHETIC]
    return tuple(rows.with_columns(made_up) for rows in (tests, grounds, measured, projected))


STEPS = (
    user_table(e.EXEMPTION_PLANT, lambda _, rows: checks.check_plant(rows), version=2),
    user_table(e.EXEMPTION_EMISSIONS, lambda _, rows: checks.check_emissions(rows)),
    exemption_tests,
)
