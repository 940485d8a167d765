"""JADE's tables as the market model's own, each row with its place."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, some_of
from gridshare.contracts.market import inputs as i
from gridshare.warehouse.sources import cells
from gridshare.warehouse.sources.jade.folder import Folder, header_of
from gridshare.warehouse.sources.table import Table

_NO_LIMIT = 99_999  # cumecs, as the older files write it
_PER_MM3 = 1000  # JADE charges an arc's own penalty for each thousand cubic metres
_WEEK = ("YEAR", "WEEK")
_SETS = {"YEAR": "year", "WEEK": "stage", "LOADBLOCK": "block", "NODE": "node"}
_LEVEL = r"^(?<reservoir>.+)_(?:MAX_LEVEL|MIN_(?<tranche>\d{1,3})_(?<what>LEVEL|PENALTY))$"
_RANGE = re.compile(r"(\d{1,4})(?:\.0*)?(?:\s*-\s*(\d{1,4}))?")


def _optional(table: Table, column: str) -> pl.Series:
    """Blank for `na`, or where there is no such column."""
    if column in table:
        table = replace(table, rows=table.rows.with_columns(pl.col(column).str.replace("(?i)^default$", "")))
    return cells.numbers_or_blanks(table, column)


def _limit(table: Table, column: str) -> pl.Series:
    return (values := _optional(table, column)).set(values.ge(_NO_LIMIT).fill_null(False), None)


def _own_penalty(table: Table, column: str) -> pl.Series:
    return (values := _optional(table, column)).set(values.lt(0).fill_null(False), None) * _PER_MM3


@dataclass
class Reader:
    folder: Folder
    weeks: pl.DataFrame  # of the run
    lossless: bool

    def tables(self) -> Iterator[tuple[Contract, pl.DataFrame]]:
        """A table with no file is left out. Of two files for the same table, the first is the newer layout's."""
        readers: list[tuple[Contract, dict[str, Callable[[str], pl.DataFrame]]]] = [
            (i.BLOCKS, {"hours_per_block": lambda _: self._hours}),
            (i.DEMAND, {"demand": lambda _: self._demand}),
            (i.FIXED_GENERATION, {"fixed_generation": self._fixed, "fixed_stations": self._fixed_by_block}),
            (i.THERMAL, {"thermal_stations": self._thermal}),
            (i.FUELS, {"fuel_and_co2_costs": self._fuel_files, "thermal_fuel_costs": self._fuel_costs}),
            (i.HYDRO, {"hydro_stations": self._hydro}),
            (i.CHANNELS, {"hydro_arcs": self._channels}),
            (i.RESERVOIRS, {"reservoirs": self._reservoirs}),
            (i.STORAGE_LIMITS, {"reservoir_limits": self._levels}),
            (i.LINES, {"transmission": self._lines}),
            (i.OUTAGES, {"generator_outages": self._outages("STATION", "OUTAGE"), "station_outages": self._weekly}),
            (i.OUTAGES, {"line_outages": self._outages("LINE", "REDUCTION"), "transmission_outages": self._weekly}),
            (i.RESPONSES, {"demand_response": self._responses, "lost_load": self._lost_load}),
            (i.TERMINAL_VALUES, {"terminal_water_value": self._terminal}),
        ]
        for contract, files in readers:
            for name in [name for name in files if self.folder.file(name)][:1]:
                yield contract, files[name](name)

    def _needs(self, name: str) -> str:
        if not self.folder.file(name):
            raise InputError(f"The JADE folder has no {name}.csv. Add it.")
        return name

    @cached_property
    def _hours(self) -> pl.DataFrame:
        return self._wide(self.folder.table(self._needs("hours_per_block"), *_WEEK), "block", "hours")

    @cached_property
    def _demand(self) -> pl.DataFrame:
        table = self.folder.table(self._needs("demand"), "NODE", *_WEEK)
        return self._wide(table, "block", "demand_mw", node="NODE")

    def _rows(self, table: Table, sets: Sequence[str] = (), **columns: pl.Series | str | None) -> pl.DataFrame:
        """A row for each member of each of its `sets`. A column that is given by its header is a name."""
        values = {ours: table.text(it) if isinstance(it, str) else it for ours, it in columns.items()}
        rows = table.places.to_frame("place").with_columns(**values)
        rows = rows.with_columns(self._members(table, header).alias(_SETS[header]) for header in sets)
        for header in sets:
            rows = rows.explode(_SETS[header])
        return rows

    def _members(self, table: Table, header: str) -> pl.Series:
        """A set is such as `all`, `3-9`, `a;b` or `all;!SI`. The one member of `all` is a blank."""
        written, is_number = table.text(header).str.to_uppercase(), header in _WEEK

        def members(part: str, cell: str) -> list[str]:
            if part == "ALL":
                of = {"YEAR": lambda: self.weeks["year"], "WEEK": lambda: self.weeks["stage"]}
                of |= {"LOADBLOCK": lambda: self._hours["block"], "NODE": lambda: self._demand["node"]}
                return of[header]().cast(pl.String).str.to_uppercase().unique().to_list()
            if not is_number:
                return [part]
            found = _RANGE.fullmatch(part)
            span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else ()
            table.refuse(
                (written == cell) & (not span), header, "is not a number, a range such as 3-9, or all", "Correct it"
            )
            return list(map(str, span))

        def expanded(cell: str) -> list[str | None]:
            parts = [part.strip() for part in cell.split(";") if part.strip()]
            if parts == ["ALL"]:
                return [None]
            within, without = ([part.lstrip("! ") for part in parts if (part[0] == "!") == no] for no in (False, True))
            left_out = {member for part in without for member in members(part, cell)}
            if not is_number and (strange := sorted(left_out - set(members("ALL", cell)))):
                table.refuse(
                    written == cell, header, f"leaves out {strange[0]}, which the system does not have", "Correct it"
                )
            named = {member for part in within or ["ALL"] for member in members(part, cell)}
            return [*sorted(named - left_out)] or [""]

        found = written.replace_strict(
            {cell: expanded(cell) for cell in written.unique()}, return_dtype=pl.List(pl.String)
        )
        return found.cast(pl.List(pl.String))

    def _wide(self, table: Table, name: str, value: str, **columns: str) -> pl.DataFrame:
        """Each column beyond the week and `columns` is a `name`, such as a block."""
        headers = [header for header in table.rows.columns if header not in (*_WEEK, *columns.values())]
        rows = self._rows(table, _WEEK, **columns, **{header: table.numbers(header) for header in headers})
        return rows.unpivot(headers, index=["place", "year", "stage", *columns], variable_name=name, value_name=value)

    def _fixed(self, name: str) -> pl.DataFrame:
        table = self.folder.table(name, "STATION", "NODE", *_WEEK, "LOADBLOCK", "GENERATION", others=())
        output = table.numbers("GENERATION")
        return self._rows(table, (*_WEEK, "LOADBLOCK"), plant="STATION", node="NODE", generation_mw=output)

    def _fixed_by_block(self, name: str) -> pl.DataFrame:
        table = self.folder.table(name, "STATION", "NODE", *_WEEK)
        return self._wide(table, "block", "generation_mw", plant="STATION", node="NODE")

    def _thermal(self, name: str) -> pl.DataFrame:
        dates = {"from_year": "START_YEAR", "from_stage": "START_WEEK", "to_year": "END_YEAR", "to_stage": "END_WEEK"}
        needed = ("GENERATOR", "NODE", "FUEL", "HEAT_RATE", "CAPACITY")
        table = self.folder.table(name, *needed, others=("OMCOST", *dates.values()))
        return self._rows(
            table,
            (),
            plant="GENERATOR",
            node="NODE",
            fuel="FUEL",
            heat_rate_gj_per_mwh=table.numbers("HEAT_RATE"),
            capacity_mw=table.numbers("CAPACITY"),
            vom_nzd_per_mwh=_optional(table, "OMCOST"),
            **{ours: _optional(table, header).replace(0, None) for ours, header in dates.items()},
        )

    def _fuel_costs(self, name: str) -> pl.DataFrame:
        """Its header is the fuels' names. Their carbon comes next, and then YEAR and WEEK."""
        grid = self.folder.grid(file := str(self.folder.file(name)), ("CO2", "CO2_CONTENT"))
        top = grid.texts(grid.rows.head(10)) if grid.width > 2 else []
        starts = [header_of(row[0]) for row in top]
        if "YEAR" not in starts[2:] or starts[(at := starts.index("YEAR") - 2) + 1] != "CO2_CONTENT":
            raise InputError(
                f"{file} needs a line of fuels, then lines that start with CO2_CONTENT and YEAR. Add them."
            )
        table = self.folder.below(grid, at, [*_WEEK, *map(header_of, top[at][2:])])
        number = pl.int_range(table.rows.height, eager=True)
        return self._fuels(table.only(number > 1), table.only(number == 0))

    def _fuel_files(self, name: str) -> pl.DataFrame:
        prices = self.folder.table(name, *_WEEK, "CO2")
        fuels = [header for header in prices.rows.columns if header not in (*_WEEK, "CO2")]
        return self._fuels(prices, self.folder.table(self._needs("fuel_co2_contents"), *fuels))

    def _fuels(self, prices: Table, contents: Table) -> pl.DataFrame:
        rows = self._wide(prices, "fuel", "price_nzd_per_gj")
        if contents.rows.height != 1 or "CO2" not in prices:
            raise InputError(
                f"{contents.file} needs one line of carbon contents, and the prices a column CO2. Mend it."
            )
        carbon = rows.filter(fuel="CO2").select("place", carbon_nzd_per_tonne="price_nzd_per_gj").unique()
        tonnes = {fuel: contents.numbers(fuel)[0] for fuel in rows["fuel"].unique() if fuel != "CO2"}
        emits = pl.col("fuel").replace_strict(tonnes, return_dtype=pl.Float64)
        return rows.remove(fuel="CO2").join(carbon, on="place", maintain_order="left").with_columns(tonnes_per_gj=emits)

    def _hydro(self, name: str) -> pl.DataFrame:
        names = {"plant": "GENERATOR", "from_site": "HEAD_WATER_FROM", "to_site": "TAIL_WATER_TO"}
        figures = ("POWER_SYSTEM_NODE", "CAPACITY", "SPECIFIC_POWER", "SPILLWAY_MAX_FLOW")
        table = self.folder.table(name, *names.values(), *figures, others=["OVERSPILL_PENALTY"])
        return self._rows(
            table,
            (),
            **names,
            node="POWER_SYSTEM_NODE",
            capacity_mw=table.numbers("CAPACITY"),
            mw_per_cumec=table.numbers("SPECIFIC_POWER"),
            most_spill_cumecs=_limit(table, "SPILLWAY_MAX_FLOW"),
            over_nzd_per_mm3=_own_penalty(table, "OVERSPILL_PENALTY"),
        )

    def _channels(self, name: str) -> pl.DataFrame:
        table = self.folder.table(name, "ORIG", "DEST", "MIN_FLOW", "MAX_FLOW", others=("LB_PENALTY", "UB_PENALTY"))
        return self._rows(
            table,
            from_site="ORIG",
            to_site="DEST",
            least_cumecs=_optional(table, "MIN_FLOW"),
            most_cumecs=_limit(table, "MAX_FLOW"),
            under_nzd_per_mm3=_own_penalty(table, "LB_PENALTY"),
            over_nzd_per_mm3=_own_penalty(table, "UB_PENALTY"),
        )

    def _reservoirs(self, name: str) -> pl.DataFrame:
        table = self.folder.table(name, "RESERVOIR", "INI_STATE", others=["INFLOW_REGION"])
        return self._rows(table, reservoir="RESERVOIR", opening_mm3=table.numbers("INI_STATE"))

    def _levels(self, name: str) -> pl.DataFrame:
        table = self.folder.table(name, *_WEEK)
        rows = self._wide(table, "header", "level_mm3")
        rows = rows.with_columns(pl.col("header").str.extract_groups(_LEVEL).struct.unnest())
        for header in rows.filter(pl.col("reservoir").is_null())["header"].head(1):
            raise InputError(
                f"{table.file}: the header {header} is not a reservoir's name and then MAX_LEVEL, MIN_1_LEVEL or "
                "MIN_1_PENALTY, with a later number for each deeper tranche. Correct it."
            )
        key, is_penalty = ["place", "year", "stage", "reservoir", "tranche"], pl.col("what").eq_missing("PENALTY")
        penalties = rows.filter(is_penalty).select(*key, penalty_nzd_per_mm3="level_mm3")
        rows = rows.remove(is_penalty).join(penalties, on=key, how="full", nulls_equal=True, coalesce=True)
        halves = rows.filter(
            pl.col("tranche").is_not_null(), pl.col("level_mm3").add(pl.col("penalty_nzd_per_mm3")).is_null()
        )
        for lake, tranche in halves.select("reservoir", "tranche").sort(pl.all()).head(1).rows():
            raise InputError(f"{table.file}: {lake} needs both MIN_{tranche}_LEVEL and MIN_{tranche}_PENALTY. Add one.")
        return rows.with_columns(pl.col("tranche").fill_null("0")).sort(key)

    def _lines(self, name: str) -> pl.DataFrame:
        pairs = [(f"LOSS_TRANCHE_{number}", f"LOSS_FRACTION_{number}") for number in range(1, 100)]
        needed, known = ("FROM_NODE", "TO_NODE", "CAPACITY"), [header for pair in pairs for header in pair]
        table = self.folder.table(name, *needed, others=known)
        lines = self._rows(table, from_node="FROM_NODE", to_node="TO_NODE", capacity_mw=table.numbers("CAPACITY"))
        tranches = [lines.clear().with_columns(up_to_mw=0.0, loss_fraction=0.0)]
        for top, loss in (pair for pair in pairs if pair[0] in table and not self.lossless):
            tops, losses = _optional(table, top), _optional(table, loss)
            table.refuse(tops.is_not_null() & losses.is_null(), top, f"has no {loss}", "Add it")
            tranches.append(lines.with_columns(up_to_mw=tops, loss_fraction=losses).drop_nulls("up_to_mw"))
        # A tranche of no width is of no account.
        given = pl.concat(tranches).unique(["place", "up_to_mw"], keep="first", maintain_order=True)
        return pl.concat(
            [given, lines.join(given, on="place", how="anti").with_columns(up_to_mw="capacity_mw")], how="diagonal"
        )

    def _outages(self, what: str, amount: str) -> Callable[[str], pl.DataFrame]:
        def read(name: str) -> pl.DataFrame:
            table = self.folder.table(name, *_WEEK, "LOADBLOCK", what, amount, others=())
            return self._rows(table, (*_WEEK, "LOADBLOCK"), name=what, outage_mw=table.numbers(amount))

        return read

    def _weekly(self, name: str) -> pl.DataFrame:
        """The older outage files list every week once, so a gap or a repeat is a slip."""
        table = self.folder.table(name, *_WEEK)
        cells.refuse_repeats(table, table.rows.select(_WEEK), "WEEK")
        listed = self._rows(table, _WEEK).select("year", "stage")
        missing = self.weeks.join(listed.cast(pl.Int16, strict=False), on=["year", "stage"], how="anti")
        for year, week in missing.sort(pl.all()).head(0 if any(listed.null_count().row(0)) else 1).rows():
            raise InputError(f"{table.file} has no row for week {week} of {year}. Add it, with 0 where nothing is out.")
        return self._wide(table, "name", "outage_mw").remove(outage_mw=0)

    def _responses(self, name: str) -> pl.DataFrame:
        table = self.folder.table(name, "SECTOR", "TRANCHE", *_SETS, "MODE", "TYPE", "BOUND", "PRICE", others=())
        mode, kind = (table.text(header).str.to_lowercase() for header in ("MODE", "TYPE"))
        sector = table.text("SECTOR").str.to_uppercase()
        if both := sorted(set(sector.filter(mode == "energy")) & set(sector.filter(mode == "power"))):
            self.folder.unread.append(f"JADE's joining of the power and energy rows of {some_of(both)} in {table.file}")
        # A row of energy has its own bound, whatever other rows have its name.
        blocks = (" in " + table.text("LOADBLOCK")).set(mode != "energy", "")
        return self._rows(
            table,
            list(_SETS),
            tranche=sector + " " + table.text("TRANCHE") + blocks,
            mode=mode,
            type=kind,
            bound=table.numbers("BOUND"),
            price_nzd_per_mwh=table.numbers("PRICE"),
        )

    def _lost_load(self, name: str) -> pl.DataFrame:
        table = self.folder.table(name, "NODE", "SECTOR", "SEGMENT", "PROPORTION", "BOUND", "COST", others=["ISLAND"])
        return self._rows(
            table,
            node="NODE",
            tranche=table.text("SECTOR") + " " + table.text("SEGMENT"),
            bound=table.numbers("PROPORTION") * table.numbers("BOUND"),
            price_nzd_per_mwh=table.numbers("COST"),
        ).with_columns(mode=pl.lit("power"), type=pl.lit("proportional"))

    def _terminal(self, name: str) -> pl.DataFrame:
        table = self.folder.table(name, "STORED_ENERGY", "VALUE", others=())
        return self._rows(table, stored_gwh=table.numbers("STORED_ENERGY"), value_nzd_per_mwh=table.numbers("VALUE"))


def as_own(contract: Contract, rows: pl.DataFrame) -> pl.DataFrame:
    """Held to the table's own rules, so that a fault is named by its place in JADE's file."""
    rows = rows.filter(pl.col(name).ne_missing("") for name in ("place", *_SETS.values()) if name in rows)  # empty sets
    absent = (pl.lit(None).alias(name) for name in contract.dtypes if name not in rows)
    rows = rows.with_columns(absent).cast({c.name: pl.Float64 for c in contract.columns if c.dtype.is_numeric()})
    for column in contract.columns:
        whole = {"a whole number": pl.col(column.name) % 1 == 0} if column.dtype.is_integer() else {}
        for words, rule in (column.rules() | whole).items():
            for place, value in rows.filter(~rule).select("place", column.name).head(1).rows():
                raise InputError(f"{place}: {column.name} is {value}, and must be {words}. Correct it.")
    return contract.conform(rows).with_columns(rows["place"])
