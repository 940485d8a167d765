"""From the tables that describe a system to a figure for every period, refusing what is missing or unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, some_of
from gridshare.contracts.market import inputs as i
from gridshare.contracts.market import system as t
from gridshare.contracts.market.inputs import WHEN
from gridshare.contracts.market.outlook import PLANNING
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.market import inflows, rivers
from gridshare.methods.market.system import Frames, stage_in_words
from gridshare.methods.names import refuse_rows, refuse_unknown
from gridshare.methods.sums import exact_sum

MADE = (*(t.GIVEN_OFFERS if table == t.OFFERS else table for table in t.SYSTEM), t.SEQUENCES, *PLANNING)
_COSTS = ("fuel_nzd_per_mwh", "carbon_nzd_per_mwh", "other_nzd_per_mwh")
_LINE = pl.format("{}_TO_{}", "from_node", "to_node")
_LOAD = pl.col("load_mw").clip(lower_bound=0)


def spread(rows: pl.DataFrame, over: pl.DataFrame, key: Sequence[str] = ()) -> pl.DataFrame:
    """Each row for every row of `over` that it names, where a blank names all.

    With a `key`, only the row with the fewest blanks is kept for each: a year counts before a stage or a block.
    """
    axes = [column for column in over.columns if column in rows.columns]
    blanks = pl.sum_horizontal(pl.col(axis).is_null().cast(pl.Int64) * 2**at for at, axis in enumerate(axes[::-1]))
    found = [rows.clear().drop(axes).join(over.clear(), how="cross")]
    for _, alike in sorted(rows.with_columns(_blanks=blanks).partition_by("_blanks", as_dict=True).items()):
        named = [axis for axis in axes if alike[axis][0] is not None]
        alike = alike.drop("_blanks", *set(axes) - set(named))
        found.append(alike.join(over, on=named) if named else alike.join(over, how="cross"))
    every = pl.concat(found, how="diagonal")
    return every.unique(list(dict.fromkeys([*key, *axes])), keep="first") if key else every


def horizon(run: Mapping[str, Any]) -> pl.DataFrame:
    """The year and stage of each of the run's stages."""
    each = run["stages_a_year"]
    if run["start_stage"] > each:
        raise InputError(f"The run starts in stage {run['start_stage']}, but a year has {each}. Correct it.")
    if run["steady_state"] and run["stages"] % each:
        raise InputError(
            f"A steady state repeats whole years of {each} stages, but the run has {run['stages']}. Change its "
            "length, or set its steady state to 0."
        )
    number = pl.int_range(run["stages"]) + run["start_year"] * each + run["start_stage"] - 1
    return pl.select(year=number // each, stage=number % each + 1).cast(pl.Int16)


def finished(tables: Mapping[Contract, pl.DataFrame], policy: str) -> tuple[pl.DataFrame, ...]:
    """Each of MADE. One that is left out is empty, and an offer of no capacity has no row."""
    offers = pl.concat([t.OFFERS.empty(), tables[t.OFFERS].filter(pl.col("capacity_mw") != 0)], how="diagonal_relaxed")
    whole = {**tables, t.GIVEN_OFFERS: offers.with_columns(pl.col(_COSTS).fill_null(0))}
    every = (pl.concat([table.empty(), whole.get(table, table.empty())], how="diagonal_relaxed") for table in MADE)
    return tuple(rows.with_columns(policy=pl.lit(policy)) for rows in every)


def shortfall_penalty(tables: Mapping[Contract, pl.DataFrame], factor: float) -> float:
    """So high that the model makes up water only where there is no other way, and the optimum is not changed."""

    def most(table: Contract, value: pl.Expr) -> float:
        return float(tables[table].select(value.max()).item() or 0) if table in tables else 0.0

    price = max(
        1, most(t.OFFERS, pl.sum_horizontal(pl.col("^.*_nzd_per_mwh$"))), most(t.TERMINAL, pl.col("value_nzd_per_mwh"))
    )
    power = max(most(t.RESERVOIRS, pl.col("mwh_per_mm3")), most(t.TURBINES, pl.col("mw_per_cumec")) / t.MM3_AN_HOUR, 1)
    penalties = most(t.ARCS, pl.col("under_nzd_per_mm3")) + most(t.LEVELS, pl.col("penalty_nzd_per_mm3"))
    return factor * (price * power + penalties)


@dataclass
class Resolver:
    given: Frames  # the input tables by name, with each row's `place`
    run: Mapping[str, Any]  # as [market], with nothing left out but the years of the record
    doubts: list[Doubt]

    def system(self, shortfall_factor: float) -> dict[Contract, pl.DataFrame]:
        run = self.run
        periods = self._periods()
        nodes = self[i.DEMAND].select("node").unique()
        self._check_names(nodes["node"], periods["block"])
        loads = self._needed(i.DEMAND, periods.select(WHEN).join(nodes, how="cross"), "node")
        loads = loads.rename({"demand_mw": "load_mw"}).drop("place")
        out = spread(self[i.OUTAGES], periods.select(WHEN)).group_by("name", *WHEN).agg(exact_sum("outage_mw"))
        offers = [self._plant(periods.select(WHEN), out), self._shed(loads.join(periods, on=WHEN))]
        tables = {
            t.PERIODS: periods,
            t.NODES: nodes.with_columns(pool="node"),
            t.LOADS: loads,
            t.OFFERS: pl.concat(offers, how="diagonal"),
            t.LINES: self._lines(periods.select(WHEN), out),
            t.TURBINES: self[i.HYDRO].rename({"plant": "offer"}),
            **self._rivers(periods.select(t.STAGE_KEY).unique()),
            t.TERMINAL: self._terminal(),
        }
        tables |= self._inflows(tables[t.ARCS]["from_site"])
        if nodes.height > 1 and tables[t.LINES].is_empty():
            text = (
                "No line joins the nodes, so each must meet its own demand. Give transmission.csv or market_lines.csv."
            )
            self.doubts.append(Doubt(text, Code.ODD_MARKET_INPUT))
        row = {
            **{name: run[name] for name in ("stages_a_year", "most_iterations", "seed", "synthetic")},
            "discount_factor": run["steady_state"] or 1.0,
            "steady_state": run["steady_state"] > 0,
            "first_known": run["first_week_known"],
            "shortfall_nzd_per_mm3": shortfall_penalty(tables, shortfall_factor),
        }
        return tables | {t.RUNS: pl.DataFrame([row])}

    def __getitem__(self, table: Contract) -> pl.DataFrame:
        return self.given[table.name]

    def _source(self, table: Contract) -> str:
        files = self[table]["place"].str.replace(r", (line|row) \d+$", "").unique().sort()
        return " and ".join(files) or f"{table.name}.csv"

    def _needed(self, table: Contract, over: pl.DataFrame, *key: str, rows: pl.DataFrame | None = None) -> pl.DataFrame:
        """The table's row for each of `over`."""
        found = spread(self[table] if rows is None else rows, over, key)
        if (missing := over.join(found, on=over.columns, how="anti").sort(over.columns)).height:
            row, stages = missing.row(0, named=True), missing.select(t.STAGE_KEY).n_unique()
            what = " and ".join(f"the {name} {row[name]}" for name in over.columns if name not in t.STAGE_KEY)
            more = f", nor in {stages - 1:,} more of the run's stages" * (stages > 1)
            raise InputError(
                f"{self._source(table)} has no row for {what + ' in ' if what else ''}"
                f"{stage_in_words(row['stage'], self.run['stages_a_year'], row['year'])}{more}. Add what is missing, "
                "or change the run's start or length."
            )
        return found

    def _periods(self) -> pl.DataFrame:
        run, each = self.run, self.run["stages_a_year"]
        for table in (table for table in i.TABLES if "stage" in table.dtypes):
            late = self[table].filter(pl.col("stage") > each).head(3)
            fault = f"The run has {each} stages a year. Set market.stages_a_year, or correct rows such as these:"
            refuse_rows(late, fault, pl.format("stage {}", "stage"))
        stages = horizon(run)
        periods = self._needed(i.BLOCKS, stages, "block").sort(WHEN)
        usual, hours = 8760 / each, exact_sum("hours")
        odd = periods.group_by(t.STAGE_KEY).agg(hours).filter((pl.col("hours") / usual - 1).abs() > 1 / 3)
        for year, stage, total in odd.sort(t.STAGE_KEY).head(1).rows():
            self.doubts.append(
                Doubt(
                    f"In {self._source(i.BLOCKS)}, the blocks of {stage_in_words(stage, each, year)} add up to "
                    f"{total:g} hours, where about {usual:.0f} are expected. Stages like that: {odd.height:,}. "
                    "They are used as they stand; check them, and market.stages_a_year.",
                    Code.ODD_MARKET_INPUT,
                )
            )
        return periods.drop("place")

    def _check_names(self, nodes: pl.Series, blocks: pl.Series) -> None:
        def named(table: Contract, column: str) -> pl.DataFrame:
            return self[table].drop_nulls(column).unique(column, keep="first", maintain_order=True)

        for table in i.TABLES:
            for column in {"node", "from_node", "to_node"} & table.dtypes.keys():
                refuse_unknown(named(table, column), column, nodes, "node", self._source(i.DEMAND))
            if "block" in table.dtypes:
                known = self[i.BLOCKS]["block"].unique()
                refuse_unknown(named(table, "block"), "block", known, "load block", self._source(i.BLOCKS))
        refuse_unknown(named(i.THERMAL, "fuel"), "fuel", self[i.FUELS]["fuel"].unique(), "fuel", self._source(i.FUELS))
        lakes = self[i.RESERVOIRS]["reservoir"]
        refuse_unknown(
            named(i.STORAGE_LIMITS, "reservoir"), "reservoir", lakes, "reservoir", self._source(i.RESERVOIRS)
        )
        kinds = (self[i.THERMAL], self[i.HYDRO], self[i.FIXED_GENERATION].unique(["plant", "node"], keep="first"))
        plant = pl.concat(rows.select("plant", "place") for rows in kinds).sort("plant", "place")
        twice = plant.filter(pl.col("plant").is_duplicated())
        refuse_rows(twice, "These plants have the same name. Give each its own:", pl.col("plant"))
        known = pl.concat([plant["plant"], self[i.LINES].select(_LINE).to_series()])
        strange = self[i.OUTAGES].filter(pl.col("outage_mw") > 0, ~pl.col("name").is_in(known.implode()))
        if (strange := strange.unique("name", keep="first", maintain_order=True)).height:
            text = f"{strange['place'][0]}: the system has no plant or line called {some_of(strange['name'].to_list())}"
            self.doubts.append(Doubt(f"{text}, so those outages count for nothing.", Code.ODD_MARKET_INPUT))

    def _plant(self, periods: pl.DataFrame, out: pl.DataFrame) -> pl.DataFrame:
        now = pl.col("year").cast(pl.Int32) * 100 + pl.col("stage")
        opens, closes = (
            pl.col(f"{end}_year").cast(pl.Int32).fill_null(year) * 100 + pl.col(f"{end}_stage").fill_null(stage)
            for end, year, stage in (("from", 0, 0), ("to", 9999, 99))
        )
        thermal = self[i.THERMAL].join(periods, how="cross").filter(now.is_between(opens, closes))
        fuels = self._needed(i.FUELS, thermal.select(*t.STAGE_KEY, "fuel").unique(), "fuel")
        burnt = pl.col("heat_rate_gj_per_mwh")
        thermal = thermal.join(fuels, on=[*t.STAGE_KEY, "fuel"]).with_columns(
            fuel_nzd_per_mwh=burnt * pl.col("price_nzd_per_gj"),
            carbon_nzd_per_mwh=burnt * pl.col("tonnes_per_gj") * pl.col("carbon_nzd_per_tonne"),
            other_nzd_per_mwh="vom_nzd_per_mwh",
        )
        if (free := thermal.filter(pl.col("price_nzd_per_gj") == 0, burnt > 0)).height:
            text = f"{self._source(i.FUELS)} prices {', '.join(free['fuel'].unique().sort())} at 0, so its plant burn"
            text += " it for nothing. If it is bought under contracts, which are not modelled, give it a price there."
            self.doubts.append(Doubt(text, Code.ODD_MARKET_INPUT))
        fixed = spread(self[i.FIXED_GENERATION], periods)
        step = pl.col("year").cast(pl.Int32) * self.run["stages_a_year"] + pl.col("stage")
        gaps = fixed.group_by("plant").agg(step.n_unique() <= step.max() - step.min()).filter("year")
        if gaps.height:
            text = f"{self._source(i.FIXED_GENERATION)} skips some stages of {some_of(sorted(gaps['plant']))}, which "
            self.doubts.append(
                Doubt(f"{text}then makes nothing. If that is meant, add rows of 0.", Code.ODD_MARKET_INPUT)
            )
        kinds = {
            t.THERMAL: thermal.select("plant", "node", *WHEN, "capacity_mw", *_COSTS),
            t.HYDRO: self[i.HYDRO].select("plant", "node", "capacity_mw").join(periods, how="cross"),
            t.FIXED: fixed.group_by("plant", "node", *WHEN).agg(capacity_mw=exact_sum("generation_mw")),
        }
        plant = pl.concat((rows.with_columns(kind=pl.lit(kind)) for kind, rows in kinds.items()), how="diagonal")
        plant = plant.join(out.rename({"name": "plant"}), on=["plant", *WHEN], how="left").rename({"plant": "offer"})
        whole = pl.col("capacity_mw")
        left = (whole - pl.col("outage_mw").fill_null(0)).clip(lower_bound=whole.clip(upper_bound=0))
        return plant.with_columns(capacity_mw=left).drop("outage_mw")

    def _shed(self, loads: pl.DataFrame) -> pl.DataFrame:
        rows = spread(self[i.RESPONSES], loads.select("node", *WHEN), ["tranche"]).join(loads, on=["node", *WHEN])
        own, is_share = ["tranche", "node", *t.STAGE_KEY], pl.col("type") == "proportional"
        rows = rows.with_columns(is_energy=pl.col("mode") == "energy")
        varies = pl.struct("mode", "type", "bound").n_unique().over(own) > 1
        refuse_rows(
            rows.filter(varies, pl.col("is_energy").any().over(own)).unique("place").sort("place"),
            "A tranche of energy has one bound for all its blocks. Make these rows agree, or rename one:",
            pl.col("tranche"),
        )
        energy = pl.when(is_share).then(exact_sum(_LOAD * pl.col("hours")).over(own)).otherwise(1000)
        power = pl.col("bound") * pl.when(is_share).then(_LOAD).otherwise(1)
        return rows.select(
            *WHEN,
            "node",
            offer=pl.format("{} at {}", "tranche", "node"),
            kind=pl.lit(t.SHED),
            capacity_mw=pl.when("is_energy").then(_LOAD).otherwise(power),
            other_nzd_per_mwh="price_nzd_per_mwh",
            most_mwh=pl.when("is_energy").then(pl.col("bound") * energy),
        )

    def _lines(self, periods: pl.DataFrame, out: pl.DataFrame) -> pl.DataFrame:
        rows = self[i.LINES].with_columns(pl.col("loss_fraction").fill_null(0), line=_LINE).sort("line", "up_to_mw")
        refuse_rows(
            rows.filter((pl.col("loss_fraction").diff().over("line") < 0) | (pl.col("from_node") == pl.col("to_node"))),
            "A line joins two nodes, and its losses cannot fall as its flow rises. Correct these rows:",
            pl.col("line"),
        )
        top = pl.col("up_to_mw")
        limit = pl.coalesce(pl.col("capacity_mw").min(), top.max())
        rows = rows.with_columns(start=top.shift(fill_value=0).over("line"), limit=limit.over("line"))
        rows = rows.join(periods, how="cross").join(out.rename({"name": "line"}), on=["line", *WHEN], how="left")
        width = pl.min_horizontal(top, pl.col("limit") - pl.col("outage_mw").fill_null(0)) - pl.col("start")
        key = [*WHEN, "line", "loss_fraction", "from_node", "to_node"]
        return rows.group_by(key).agg(capacity_mw=exact_sum(width.clip(lower_bound=0)))

    def _rivers(self, stages: pl.DataFrame) -> dict[Contract, pl.DataFrame]:
        channels = self[i.CHANNELS].with_columns(arc=pl.format("{} to {}", "from_site", "to_site"))
        refuse_rows(
            channels.filter(pl.col("least_cumecs") > pl.col("most_cumecs")),
            "These channels' minimum flows are above their maximums. Swap or correct them:",
            pl.col("arc"),
        )
        spillways = self[i.HYDRO].rename({"most_spill_cumecs": "most_cumecs"}).with_columns(arc="plant")
        arcs = pl.concat([channels, spillways], how="diagonal")
        rivers.check_rivers(arcs, self[i.RESERVOIRS])
        reservoirs = rivers.with_power(self[i.RESERVOIRS], arcs, self[i.HYDRO])
        power = reservoirs.select(pl.col("mwh_per_mm3").max()).item() or 0.0
        arcs = arcs.join(stages.select("stage").unique(), how="cross").with_columns(
            pl.col("least_cumecs").fill_null(0),
            *(pl.col(f"{s}_nzd_per_mm3").fill_null(self.run[f"{s}_flow_penalty"] * power) for s in ("under", "over")),
        )
        limits, lakes = self[i.STORAGE_LIMITS], stages.join(reservoirs.select("reservoir"), how="cross")
        self._needed(i.STORAGE_LIMITS, lakes, "reservoir", rows=limits.filter(tranche=0))
        levels = spread(limits, lakes, ["tranche"]).sort(t.LEVELS.key[1:])
        levels = levels.with_columns(pl.col("penalty_nzd_per_mm3").fill_null(0))
        own, level, is_deep = [*t.STAGE_KEY, "reservoir"], pl.col("level_mm3"), pl.col("tranche") > 0
        cheaper = (pl.col("penalty_nzd_per_mm3").diff().over(own) < 0) & (pl.col("tranche") > 1)
        wrong = pl.when(is_deep).then((level > 0) | (level.diff().over(own) > 0) | cheaper).otherwise(level < 0)
        refuse_rows(
            levels.filter(wrong).unique("place", keep="first", maintain_order=True).head(5),
            "A reservoir's greatest storage cannot be negative. Each tranche of contingent storage has a negative "
            "depth, no higher and no cheaper than the one before. Correct rows such as these:",
            pl.format("{}, tranche {}", "reservoir", "tranche"),
        )
        return {t.ARCS: arcs, t.RESERVOIRS: reservoirs, t.LEVELS: levels}

    def _terminal(self) -> pl.DataFrame:
        rows = self[i.TERMINAL_VALUES].sort("stored_gwh")
        if self.run["steady_state"]:
            return rows.clear()
        refuse_rows(
            rows.filter(pl.col("value_nzd_per_mwh").diff() > 0),
            "Water cannot be worth more when there is more of it. Correct these terminal values:",
            pl.format("${}/MWh", "value_nzd_per_mwh"),
        )
        if rows.is_empty() and self[i.RESERVOIRS].height:
            text = "Water that is left after the last stage is worth nothing, so the model empties the reservoirs. "
            self.doubts.append(Doubt(f"{text}Add terminal values, or run a steady state.", Code.ODD_MARKET_INPUT))
        return rows

    def _inflows(self, sites: pl.Series) -> dict[Contract, pl.DataFrame]:
        run, source, is_known = self.run, self._source(i.INFLOWS), pl.col("site").is_in(sites.implode())
        if strange := self[i.INFLOWS].filter(~is_known)["site"].unique().sort().to_list():
            text = f"{source} has inflows to {some_of(strange)}, which no station or channel leaves, so that water "
            self.doubts.append(Doubt(f"{text}is not used. If that is wrong, correct the names.", Code.ODD_MARKET_INPUT))
        record = self[i.INFLOWS].filter(is_known).drop("place")
        if record.is_empty():
            if len(sites):
                raise InputError(
                    "The market model's rivers have no inflows. Add JADE's inflows.csv, market_inflows.csv, or "
                    "EMI's daily series."
                )
            return {t.SEQUENCES: pl.DataFrame({"sequence": [run["start_year"]]})}
        sample = range(run["sample_from"] or 0, (run["sample_to"] or 9999) + 1)
        record = inflows.with_draws(record, run["stages_a_year"], sample, run["correlation_length"], source)
        first, last = record["year"].gather([0, -1])
        sequences = inflows.years_of_run(record["year"], run, source)[1]
        if run["first_week_known"] and not first <= run["start_year"] <= last:
            raise InputError(
                f"market.first_week_known needs the inflows of {run['start_year']}, but {source} has whole years from "
                f"{first} to {last}. Add that year, or set it to false."
            )
        return {t.INFLOWS: record, t.SEQUENCES: pl.DataFrame({"sequence": sequences})}
