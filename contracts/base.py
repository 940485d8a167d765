"""How a table is declared. Its pandera schema, its checks and its documentation follow from that."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from gridshare.contracts.errors import ContractError

if TYPE_CHECKING:
    import pandera.polars as pa


@dataclass(frozen=True)
class Column:
    name: str
    dtype: Any
    description: str
    nullable: bool = False
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    isin: tuple[str, ...] | None = None
    later: bool = False  # added to a released table, where users may have a column of their own with a like name

    def rules(self) -> dict[str, pl.Expr]:
        """What a value must be, in words and as an expression. Floats are always finite."""
        value = pl.col(self.name)
        rules = {}
        if self.dtype == pl.Float64:
            rules["a finite number"] = value.is_finite()
        if self.ge is not None:
            rules[f"at least {self.ge:g}"] = value >= self.ge
        if self.gt is not None:
            rules[f"more than {self.gt:g}"] = value > self.gt
        if self.le is not None:
            rules[f"at most {self.le:g}"] = value <= self.le
        if self.isin is not None:
            rules[f"one of {', '.join(self.isin)}"] = value.is_in(self.isin)
        return rules


@dataclass(frozen=True)
class Contract:
    """In a table that users write, a nullable column may be left out altogether."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()

    @property
    def dtypes(self) -> dict[str, Any]:
        return {column.name: column.dtype for column in self.columns}

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.dtypes)

    def frame(self, rows: list[dict[str, Any]]) -> pl.DataFrame:
        return pl.DataFrame(rows, schema=self.dtypes)

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The contract's columns, in its order and of its types."""
        if frame.schema == pl.Schema(self.dtypes):
            return frame
        return frame.select(pl.col(name).cast(dtype) for name, dtype in self.dtypes.items())

    @cached_property
    def schema(self) -> "pa.DataFrameSchema":
        """The checks are on the whole table: pandera's own, column by column, would be 40% of a small run's time."""
        import pandera.polars as pa  # slow to import, and a run with nothing to do never needs it

        check = pa.Check(lambda data: not self._faults(data.lazyframe.collect()), error="its contract")
        return pa.DataFrameSchema(checks=[check], name=self.name, description=self.description)

    @cached_property
    def _rules(self) -> list[pl.Expr]:
        return [
            rule.all().alias(f"{c.name} must be {words}") for c in self.columns for words, rule in c.rules().items()
        ]

    def _faults(self, rows: pl.DataFrame) -> list[str]:
        if dict(rows.schema) != self.dtypes:
            return [f"its columns must be {self.dtypes}, and are {dict(rows.schema)}"]
        faults = [f"{c.name} must not be blank" for c in self.columns if not c.nullable and rows[c.name].has_nulls()]
        faults += [kept.name for kept in rows.select(self._rules) if not kept.item()]
        return faults + [f"it must be unique in {', '.join(self.key)}"] * bool(
            self.key and not self._key_is_unique(rows)
        )

    def _key_is_unique(self, rows: pl.DataFrame) -> bool:
        # Tables are stored in key order, where each row need only exceed the one before: ten times quicker.
        keys = rows.select(self.key)
        before, after = keys.head(-1), keys.tail(-1)
        ascends = pl.repeat(False, after.height, eager=True)
        for name in reversed(self.key):
            ascends = (after[name] > before[name]) | (ascends & (after[name] == before[name]))
        return ascends.fill_null(False).all() or not keys.is_duplicated().any()

    def validate(self, frame: pl.DataFrame) -> None:
        # pandera checks no values on a LazyFrame, and an environment variable can switch it off.
        if not isinstance(frame, pl.DataFrame):
            raise TypeError("a contract validates a DataFrame")
        if frame.is_empty() and frame.schema == pl.Schema(self.dtypes):
            return  # as most months of a sparse study are, and pandera costs the same for no rows

        from pandera.config import ValidationDepth, config_context
        from pandera.errors import SchemaError, SchemaErrors

        try:
            with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
                self.schema.validate(frame)
        except (SchemaError, SchemaErrors) as error:
            why = "; ".join(self._faults(frame)) or error
            raise ContractError(f"The table {self.name} broke its contract and was not published: {why}") from error


TRADING_DATE = Column("trading_date", pl.Date, "Trading date, in New Zealand clock time")
TRADING_PERIOD = Column("trading_period", pl.Int16, "Half hour of the trading date, from 1", ge=1, le=50)
PERIOD = ("trading_date", "trading_period")
NODE = Column("node", pl.String, "Pricing node; its first word is the point of connection")
BRANCH = Column("branch", pl.String, "Branch name, as vSPD spells it")
REGION = Column("region", pl.String, "Connection region")
CUSTOMER = Column("customer", pl.String, "Transmission customer")
SIDE = Column("side", pl.String, "supply for injection, demand for offtake", isin=("demand", "supply"))
