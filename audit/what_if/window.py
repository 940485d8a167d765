"""A finished run's volumes and networks, as a what-if reads them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gridshare.audit.explain.run import resolve
from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import capacity_year
from gridshare.contracts.errors import InputError
from gridshare.contracts.regions.tables import BRANCH_REGIONS, CONNECTION_REGIONS, NODE_REGIONS, PERIOD_LAYOUTS
from gridshare.contracts.settings import Settings
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS
from gridshare.contracts.sources.estimate import ESTIMATE_NETWORK
from gridshare.contracts.sources.market import CASES, NODAL_VOLUMES
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.methods.simple.reset import shapes
from gridshare.methods.simple.reset.factors import Stretch
from gridshare.methods.simple.reset.volumes import SIDES
from gridshare.methods.sources.estimate.network import with_losses
from gridshare.warehouse.in_use import InUse
from gridshare.warehouse.sources.spd.losses import network_with_losses
from gridshare.warehouse.tables import Tables

_DAY = pl.col("trading_date")
_A_YEAR = timedelta(365)
_SEED = 0


class Window:
    def __init__(self, tables: Tables, folder: Path, settings: Settings, values: Mapping[str, Any]) -> None:
        self.tables, self.settings, self.values, self._folder = InUse(tables), settings, values, folder
        self.table_options: dict[str, Any] = settings.tables.model_dump() | {"limits": settings.limits}
        self.lossless = False  # whether any network had to do without its resistances

    @cached_property
    def periods(self) -> pl.DataFrame:
        return self.tables.read(PERIOD_WEIGHTS).filter(pl.col("weight") > 0)

    @cached_property
    def _last_year(self) -> pl.DataFrame:
        if self.periods.is_empty():
            raise InputError("The study has no volumes of its own to take a shape from. Give one with --profile.")
        return self.periods.filter(_DAY.max() - _A_YEAR < _DAY).select(PERIOD)

    def _volumes(self, periods: pl.DataFrame, wanted: pl.Expr) -> pl.DataFrame:
        months = periods["trading_date"].dt.month_start().unique().sort()
        scans = (self.tables.scan(NODAL_VOLUMES, f"{month:%Y-%m}").filter(wanted) for month in months)
        return pl.concat(scans).join(periods.lazy(), on=PERIOD, how="semi").sort(PERIOD, maintain_order=True).collect()

    @cached_property
    def _generation(self) -> pl.DataFrame:
        return self._volumes(self._last_year, pl.col("generation_mw") > 0).select(*PERIOD, "node", mw="generation_mw")

    @cached_property
    def plants(self) -> pl.DataFrame:
        return shapes.plants(self._generation, self._last_year, self.values)

    @cached_property
    def nodes(self) -> list[str]:
        return self.tables.read(CONNECTION_REGIONS)["node"].unique().to_list()

    def location(self, name: str) -> str:
        """A study with no network of its own leaves the name to the period that bills each BBI."""
        return (
            resolve(name, [*self.nodes, *(node.split(" ")[0] for node in self.nodes)], "node") if self.nodes else name
        )

    def nearest(self, technology: str, point: str) -> str:
        if (found := self.plants.filter("whole", technology=technology)["node"]).is_empty():
            raise InputError(
                f"No plant in the study runs like {technology} all through its last year, or it has under "
                f"{self.values['shape_least_days']} days of volumes. Name a node to copy with --like, or give a table "
                "with --profile (columns trading_period and share, and trading_date if the days differ)."
            )
        month, network = f"{self.periods['trading_date'][-1]:%Y-%m}", self.periods["network_id"][-1]
        grid = (self.tables.read(table, month).filter(network_id=network) for table in (NETWORK, NETWORK_NODES))
        return shapes.nearest(point, found, *grid)

    def profile(self, like: str, side: str) -> tuple[str, pl.DataFrame]:
        """`like` is a node, or a point of connection for all that is there."""
        like, node, mw = self.location(like), pl.col("node"), pl.col(SIDES[side])
        there = (node == like) | node.str.starts_with(f"{like} ")
        rows = (
            self._generation.filter(there)
            if side == "supply"
            else self._volumes(self._last_year, there & (mw > 0)).with_columns(mw=mw)
        )
        if rows.is_empty():
            raise InputError(f"{like} has no {SIDES[side].removesuffix('_mw')} in the study's last year. Copy another.")
        summed = rows.sort(*PERIOD, "node").group_by(PERIOD, maintain_order=True).agg(pl.col("mw").sum())
        return like, shapes.profile_of(summed, self._last_year)

    @cached_property
    def sample(self) -> pl.DataFrame:
        count, most = self.periods.height, self.values["what_if_periods"]
        return self.periods[np.sort(np.random.default_rng(_SEED).permutation(count)[:most])]

    def stretches(self) -> Iterator[Stretch]:
        """Each capacity year, on the network and regions that its last month had most."""
        for rows in self.sample.with_columns(year=capacity_year(_DAY)).partition_by("year"):
            month = f"{rows['trading_date'][-1]:%Y-%m}"
            used = self.tables.read(PERIOD_LAYOUTS, month).join(self.periods, on=PERIOD)
            chosen = used.sort(pl.len().over("layout_id"), *PERIOD).tail(1)
            layout, network = chosen["layout_id", "network_id"].row(0)
            yield Stretch(
                rows.select(*PERIOD, "weight", layout_id=pl.lit(layout)),
                self._volumes(rows, pl.lit(True)),
                self._branches(month, network, chosen),
                self.tables.read(NETWORK_NODES, month).filter(network_id=network),
                *(self.tables.read(table, month).filter(layout_id=layout) for table in (NODE_REGIONS, BRANCH_REGIONS)),
            )

    def _branches(self, month: str, network: str, period: pl.DataFrame) -> pl.DataFrame:
        """The market's stored networks have no resistances, so those are read from an archive."""
        if (estimated := self.tables.read(ESTIMATE_NETWORK, month).filter(network_id=network)).height:
            return estimated
        branches, losses = self.tables.read(NETWORK, month).filter(network_id=network), ESTIMATE_NETWORK.empty()
        case = self.tables.read(CASES, month).filter("has_flows").join(period, on=PERIOD, how="semi")
        file, member = case.select(pl.coalesce(f"network_{name}", name) for name in ("file", "member")).row(-1)
        with suppress(InputError):  # the input folder may have gone
            losses = network_with_losses(self._folder, file, member, self.settings.limits)[0]
        self.lossless |= losses.is_empty()
        branches = branches.join(losses["branch", "resistance", "fixed_loss_mw"], on="branch", how="left")
        return with_losses(branches, self.values["hvdc_bus_kv"], self.values["hvdc_pole_resistance"])
