"""From a market model's results, or benefits that are given, to market_benefits (paragraphs 312 to 325)."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from gridshare.assets.sources.files import as_set
from gridshare.assets.standard import market_inputs
from gridshare.assets.standard.market_inputs import BLOCKS, MODEL_KINDS, MODEL_LAYOUTS, has_files
from gridshare.assets.standard.model_plant import MODEL_PLANT, plant_of
from gridshare.assets.standard.simulated import TABLES, Simulated, Simulation
from gridshare.contracts.errors import InputError, bullets, some_of
from gridshare.contracts.market.assumptions import CARBON, CHANGES
from gridshare.contracts.market.outlook import CASES, FUEL_PRICES, SAMPLE_TERMS
from gridshare.contracts.settings import COLUMN_NAMES, TABLE_OPTIONS
from gridshare.contracts.sources.market import SOURCES
from gridshare.contracts.standard import market
from gridshare.contracts.standard.assumptions import CARBON_PRICE_PATH
from gridshare.contracts.standard.tables import BBI_METHODS, MARKET_BENEFITS, MODELLED_REGIONS
from gridshare.contracts.warnings import Code
from gridshare.methods.market.parameters import SAMPLING_RUNS
from gridshare.methods.standard.assumptions import self_supply
from gridshare.methods.standard.market import benefits, periods, shortages
from gridshare.methods.standard.parameters import LCE_EXEMPT_TO, LEAST_DEFICIT_MWH, STANDARD_METHOD_RATE
from gridshare.methods.standard.present_value import EFFECTIVE
from gridshare.warehouse.engine.step import Context, View, one_part_if, step
from gridshare.warehouse.sources.kinds import user_kind
from gridshare.warehouse.sources.model_axes import Batch, Names
from gridshare.warehouse.sources.model_results import Results


class _Model:
    """One BBI's results, and what the study says of its regions, constraints and plant."""

    def __init__(self, context: Context, bbi: str) -> None:
        self.context, self.bbi = context, bbi
        self.beyond_shortages: set[str] = set()
        self.ours = Simulation(context, bbi, context[SAMPLING_RUNS]) if bbi in context.read(CASES)["bbi"] else None
        self.blocks = self.ours.blocks if self.ours else context.read(BLOCKS)
        nodes, self.plant, self.constraints = (self._results(layout.kind) for layout in MODEL_LAYOUTS)
        if nodes is None:
            raise InputError(
                f"{self.plant or self.constraints} has no results by node to go with it. Add a table with the "
                f"columns {', '.join(market.PERIOD_KEY)}, node, price_nzd_per_mwh and load_mwh."
            )
        self.nodes, self.axes = nodes, nodes.axes
        self.sides = context.read(market.CONSTRAINT_SIDES).filter(bbi=bbi)
        self.given = context.read(BBI_METHODS).filter(bbi=bbi)
        number = pl.col("modelled_region").rank("dense").cast(pl.Int64) - 1
        self.regions = context.read(MODELLED_REGIONS).filter(bbi=bbi).with_columns(region=number)
        if self.regions.is_empty():
            raise InputError(
                f"{nodes} has no modelled regions (paragraph 306). Give model_constraints.csv and "
                "model_branches.csv, or state them in model_regions.csv."
            )

    def _results(self, kind: str) -> Results | Simulated | None:
        context, layout = self.context, MODEL_LAYOUTS[MODEL_KINDS.index(kind)]
        if self.ours:
            return Simulated(self.ours, list(layout.required)[-1])
        files = {
            file: context.folder / file
            for file in context.read(market.MARKET_FILES).filter(bbi=self.bbi, kind=kind)["file"]
        }
        return Results(files, as_set(layout, context.study), context.study.workers) if files else None

    def decide(self, text: str) -> None:
        self.context.decide(self.bbi, f"{self.bbi}: {text}")

    def warn(self, text: str, code: Code) -> None:
        self.context.warn(f"{self.bbi}: {text}", code, bbis=[self.bbi])

    def effects(self) -> np.ndarray:
        """By period and region."""
        axes = self.axes
        if self.constraints is None:
            self.decide("It has no results by constraint, so clause 51 cannot be measured (paragraph 314).")
            return np.full((axes.periods, self.regions["modelled_region"].n_unique()), periods.NEITHER, np.int8)
        names = Names(self.sides["constraint"].unique().sort().to_list(), "model_constraints.csv")
        binding = np.zeros((2 * axes.periods, len(names.known)), np.int8)

        def note(_: int, batch: Batch) -> None:
            values = batch.values["binding"]
            batch.refuse(values != np.sign(values), "binding", "is not 1 (forwards), -1 (backwards) or 0")
            binding[batch.period, batch.name] = values

        _, present = self.constraints.total(axes, names, int, note, [market.COUNTERFACTUAL])
        if not present.all():
            raise InputError(
                f"{self.constraints}: has no rows for these constraints. Add them, with a binding of 0 where they "
                f"do not bind:{bullets(np.compress(~present, names.known))}"
            )
        effects, doubtful = periods.price_effects(binding[: axes.periods], self.sides)
        if not effects.any():
            self.warn(
                "It has no periods of benefit, so its clause 51 benefits are only the changes in quantity.",
                Code.NO_PERIODS_OF_BENEFIT,
            )
        if doubtful:
            self.warn(
                f"In {doubtful:,} of {axes.periods:,} periods, a region is downstream of one binding constraint and "
                "upstream of another. Under clause 51, its prices then count as neither alleviated nor exacerbated.",
                Code.CONFLICTING_CONSTRAINTS,
            )
        regions = self.regions["modelled_region"].unique().sort().to_numpy()
        if effects.any() and (idle := np.compress(~effects.any(axis=0), regions).tolist()):
            remedy = "state the regions in model_regions.csv and model_links.csv"
            self.warn(
                f"{', '.join(idle)}: no periods of benefit, being parallel to the constraints that bind, beyond a "
                "binding HVDC link, or not connected. If that is wrong, "
                f"{'lower parallel_share under [parameters] in gridshare.toml' if self.ours else remedy}.",
                Code.REGION_WITHOUT_BENEFIT,
            )
        return effects

    def prices(self, deficits: pl.DataFrame) -> tuple[shortages.Prices, pl.DataFrame]:
        """And the rows of shortage_costs."""
        context, axes = self.context, self.axes
        supply = self_supply.SelfSupply.of(context.values.__getitem__)
        rate = self.given["discount_rate"].fill_null(context[STANDARD_METHOD_RATE])
        if not self.nodes.has("deficit_mwh"):
            self.decide("Its results have no deficit_mwh, so shortages are not told apart (paragraphs 142 and 299).")
        short = shortages.shortage_periods(deficits.join(self.regions, on="node"), self.blocks, str(self.nodes))
        if short.height and self.blocks["peak"].is_null().all():
            self.warn(
                "model_blocks.csv leaves peak blank throughout, so no shortage counts as at the peak (paragraph 299).",
                Code.NO_PEAK_BLOCKS,
            )
        sequences, carbon = len(axes.values["sequence"]), context.read(CARBON_PRICE_PATH)
        if self.ours:  # each scenario's own carbon price, as the model had it
            carbon = context.read(FUEL_PRICES).filter(fuel=CARBON)
            carbon = carbon.select("scenario", pl.col("year").cast(pl.Int32), price_nzd_per_tonne="price_nzd")
        costs = shortages.shortage_costs(short, sequences, supply, carbon, rate.item())
        short = short.join(costs, on=shortages.COST_KEY)
        short = short.with_columns(
            period=axes.period() + axes.periods * (pl.col("case") == market.FACTUAL).cast(pl.Int64)
        )
        shape, shares = (
            (axes.periods, self.regions["region"].n_unique()),
            map(context.values.__getitem__, shortages.PARAMETERS),
        )
        return shortages.Prices(shape, short, supply.energy_deficit_nzd_per_mwh, *shares), costs

    def terms(self, effects: np.ndarray, prices: shortages.Prices, checked: list[str]) -> pl.DataFrame:
        """`left_out` is blank for the terms themselves, and numbers the samples of our own model's."""
        loads = self.regions.with_columns(plant=pl.lit(""), side=pl.lit("demand"), stores=False)
        listed = "model_regions.csv or model_branches.csv"
        found = [self._terms(self.nodes, loads, listed, effects, prices, checked)]
        if self.plant is None:
            self.warn("It has no results by plant, so no generator is counted as a beneficiary.", Code.NO_PLANT_RESULTS)
        else:
            plant = plant_of(self.context, self.bbi).join(self.regions, on="node").sort("plant")
            plant = plant.with_columns(side=pl.lit("supply"), stores=pl.col("technology") == market.BATTERY)
            found.append(self._terms(self.plant, plant, "model_plant.csv", effects, prices, []))

        unknown = {"alleviated_mwh": not self.constraints, "exacerbated_mwh": not self.constraints}
        unknown["shortage_benefit_nzd"] = not self.nodes.has("deficit_mwh")
        changed = sum(count for _, count in found)
        if changed:
            self.decide(
                f"{changed:,} prices are set to the cost of self-supply, which is what a customer would pay to "
                "generate its own electricity (paragraphs 142 and 145, and clause 49(6))."
            )
        if beyond := sorted(self.beyond_shortages):
            remedy = f"If the shortage does reach them, give them their part of deficit_mwh in {self.nodes}."
            self.warn(
                f"Prices at {some_of(beyond)} rise to the level of a shortage while only other modelled "
                "regions are short, so they are not raised to the cost of self-supply (paragraph 142). "
                + ("This matters only under clause 52. Quote those shares with care." if self.ours else remedy),
                Code.PRICES_BEYOND_SHORTAGE,
            )
        unknown["lce_change_nzd"] = not self._counts_excess(changed)
        blanks = (pl.lit(None, pl.Float64).alias(column) for column, blank in unknown.items() if blank)
        return pl.concat(rows for rows, _ in found).with_columns(blanks)

    def _counts_excess(self, prices_changed: int) -> bool:
        last, day = self.context[LCE_EXEMPT_TO], self.given.select(EFFECTIVE).item()
        exempt = day is not None and day <= last
        if not any(results and results.has("lce_nzd") for results in (self.nodes, self.plant)):
            absent = "Its results have no lce_nzd, so changes in loss and constraint excess are not counted"
            if exempt or prices_changed or (self.constraints and self.given["clause"].item() != 52):
                self.decide(f"{absent} (paragraph 325).")
            else:
                remedy = "Our market model does not share it out; market_surplus_changes.csv has its total as rent_nzd."
                self.warn(
                    f"{absent}. Clause 52 needs them unless it was commissioned by {last} (paragraph 325). "
                    + (remedy if self.ours else "Add lce_nzd."),
                    Code.LCE_MISSING,
                )
            return False
        if prices_changed:
            self.warn(
                "Its lce_nzd is left out, as paragraph 325 says once prices have been adjusted.",
                Code.LCE_AFTER_ADJUSTMENT,
            )
        elif exempt:
            self.warn(
                f"Its lce_nzd is left out, as paragraph 325 exempts a BBI that was commissioned by {last}. To count "
                f"it, set lce_exempt_to to a date before {day}, under [parameters] in gridshare.toml.",
                Code.LCE_EXEMPT,
            )
        return not (prices_changed or exempt)

    def _terms(
        self,
        results: Results | Simulated,
        items: pl.DataFrame,
        listed_in: str,
        effects: np.ndarray,
        prices: shortages.Prices,
        checked: list[str],
    ) -> tuple[pl.DataFrame, int]:
        """And the number of prices that were changed."""
        axes, names = self.axes, Names(items[results.name].to_list(), listed_in)
        surplus = benefits.Surplus(prices, effects, items["region"].to_numpy(), axes.periods_a_year)
        stores = items["stores"].to_numpy()

        def add_to(totals: benefits.Totals, batch: Batch) -> None:
            for column in ("load_mwh", "deficit_mwh", "generation_mwh"):
                if (values := batch.values.get(column)) is not None and values.min() < 0:
                    negative = (values < 0) & ~stores.take(batch.name)
                    batch.refuse(negative, column, "is negative, as only a battery's generation can be")
            surplus.add(totals, batch.period, batch.name, batch.values)

        totals, present = results.total(axes, names, surplus.nothing, add_to, checked=checked)
        self.beyond_shortages.update(surplus.add_shortage_prices(totals, items["node"], loads=results is self.nodes))
        if results is self.plant and (absent := items.filter(~present, status="existing")["plant"].to_list()):
            self.warn(
                f"{results} has no rows for the existing plant {', '.join(absent)}, which add no benefit.",
                Code.PLANT_WITHOUT_RESULTS,
            )
        if results is self.nodes and not self.ours and (absent := items.filter(~present)["node"].to_list()):
            self.decide(f"{results} has no rows for {', '.join(absent)}, which are taken to have no load.")
        keys = (
            pl.DataFrame({"scenario": axes.values["scenario"]})
            .join(pl.DataFrame({"year": axes.values["year"]}), how="cross", maintain_order="left_right")
            .join(items.select("node", "plant", "side", present=present), how="cross", maintain_order="left_right")
        )
        count = len(axes.values["sequence"])
        found = [keys.hstack(benefits.terms(totals, count)).with_columns(left_out=pl.lit(None, pl.Int32))]
        if isinstance(results, Simulated) and count > 1:
            for run, own in enumerate(results.runs):
                surplus.add_shortage_prices(own, items["node"], loads=results is self.nodes)
                rest = benefits.terms(benefits.Totals(totals.sums - own.sums), count - results.simulation.sizes[run])
                found.append(keys.hstack(rest).with_columns(left_out=pl.lit(run + 1, pl.Int32)))
        return pl.concat(found).filter("present"), totals.prices_changed


def _no_results(study: View) -> str | None:
    return None if has_files(study, *MODEL_KINDS, user_kind(CHANGES.name)) else "no market model results"


@step(
    outputs=(market.MARKET_TERMS, market.SHORTAGE_COSTS, SAMPLE_TERMS),
    inputs=(BBI_METHODS,),
    optional=(
        *(market.MARKET_FILES, MODELLED_REGIONS, market.CONSTRAINT_SIDES, MODEL_PLANT, BLOCKS, CARBON_PRICE_PATH),
        *(FUEL_PRICES, *TABLES),
    ),
    lookups=(SOURCES,),
    reads=(
        *self_supply.PARAMETERS,
        *shortages.PARAMETERS,
        STANDARD_METHOD_RATE,
        LEAST_DEFICIT_MWH,
        LCE_EXEMPT_TO,
        SAMPLING_RUNS,
        COLUMN_NAMES,
        TABLE_OPTIONS,
    ),
    parts=one_part_if(_no_results),
    export=(market.SHORTAGE_COSTS,),
    version=5,
)
def market_terms(context: Context) -> tuple[pl.DataFrame, ...]:
    """Stream each BBI's market model results, and total them for each load and plant by scenario and year."""
    terms, costs = [SAMPLE_TERMS.empty()], [market.SHORTAGE_COSTS.empty()]
    outside = context.read(market.MARKET_FILES).filter(pl.col("kind").is_in(MODEL_KINDS))["bbi"]
    for bbi in sorted({*outside, *context.read(CASES)["bbi"]}):
        try:
            model = _Model(context, bbi)
            with ThreadPoolExecutor(1) as pool:
                deficits, effects = pool.submit(model.nodes.deficits, context[LEAST_DEFICIT_MWH]), model.effects()
            short, sound = deficits.result()
            prices, own_costs = model.prices(short)
            own_terms = model.terms(effects, prices, ["deficit_mwh"] * sound)  # or it is read again, to name the row
        except InputError as error:
            raise InputError(f"{bbi}: {error}") from error
        terms.append(SAMPLE_TERMS.conform(own_terms.with_columns(bbi=pl.lit(bbi))))
        costs.append(market.SHORTAGE_COSTS.conform(own_costs.with_columns(bbi=pl.lit(bbi))))
    every, is_whole = pl.concat(terms), pl.col("left_out").is_null()
    return every.filter(is_whole), pl.concat(costs), every.remove(is_whole)


def _no_benefits(study: View) -> str | None:
    tables = study.tables_with(market_benefits.upstream)
    found = any(table.name in tables for table in (market.MARKET_TERMS, market.GIVEN_BENEFITS))
    return None if found else "no market model results, and no node_benefits.csv"


@step(
    outputs=(MARKET_BENEFITS,),
    optional=(market.MARKET_TERMS, market.GIVEN_BENEFITS),
    parts=one_part_if(_no_benefits),
    export=(MARKET_BENEFITS,),
)
def market_benefits(context: Context) -> pl.DataFrame:
    """Apply clauses 51 and 52 to the market model's totals, or take the benefits that are given."""
    terms, given = context.read(market.MARKET_TERMS), context.read(market.GIVEN_BENEFITS)
    if (both := given.join(terms, on="bbi", how="semi", maintain_order="left")).height:
        raise InputError(
            f"{both['place'][0]}: gives benefits of {both['bbi'][0]}, which also has a market model's results. "
            "Keep one or the other."
        )
    return pl.concat(MARKET_BENEFITS.conform(rows) for rows in (benefits.benefits(terms), given))


STEPS = (*market_inputs.STEPS, market_terms, market_benefits)
