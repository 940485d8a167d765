"""The columns that every load block has in a stage's linear programme, in families."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
import polars as pl
import scipy  # loads its slow subpackages only when they are used

from gridshare.contracts.market import system as t
from gridshare.contracts.market.inputs import SEA
from gridshare.methods.market.sddp.problem import Floats, Places
from gridshare.methods.market.system import COST, System, distinct, places


@dataclass(frozen=True)
class Family:
    """Bounds and costs are by stage, block and name. A cost is for one unit held for an hour."""

    names: pl.Series
    lower: Floats | float
    upper: Floats | float
    cost: Floats | float
    injects: Any = None  # nodes by names
    drains: Any = None  # sites by names, in cumecs
    spends: Any = None  # limits on energy by names


def entries(shape: tuple[int, int], *terms: tuple[Places, Places, Floats | float]) -> Any:
    """A sparse array from rows, columns and values."""
    rows, columns, values = (
        np.concatenate(part) for part in zip(*(map(np.ravel, np.broadcast_arrays(*t)) for t in terms), strict=True)
    )
    return scipy.sparse.csr_array((values.astype(float), (rows, columns)), shape=shape)


def same_rows(values: Floats) -> tuple[Places, Places]:
    """The first row of each set of equal ones, and each row's set."""
    sets: dict[bytes, int] = {}
    of = np.array([sets.setdefault(row.tobytes(), len(sets)) for row in values + 0.0], np.intp)
    return np.unique(of, return_index=True)[1], of


def _filled(costs: Floats) -> Floats:
    """While an offer is not there, it takes the cost of the others that always cost the same as it while it is."""
    flat = np.nan_to_num(costs, nan=np.inf).reshape(costs.shape[0] * costs.shape[1], costs.shape[2]).T
    first, of = same_rows(flat)
    merged, into = list[Floats](), np.zeros(len(first), np.intp)
    for at in np.argsort(np.isinf(flat[first]).sum(axis=1), kind="stable"):
        own = flat[first[at]]
        agree = (((own == other) | np.isinf(own + other)).all() and np.isfinite(own + other).any() for other in merged)
        into[at] = next((number for number, agrees in enumerate(agree) if agrees), len(merged))
        merged[into[at] : into[at] + 1] = [np.min([own, *merged[into[at] : into[at] + 1]], axis=0)]
    return np.nan_to_num(np.array(merged), posinf=0)[into[of]].T.reshape(costs.shape)


class Columns:
    """Offers that the programme could not tell apart are one band, and share its output by their capacities.

    That keeps the programme small, and means that no plant is preferred to another at the same cost (296).
    """

    def __init__(self, system: System) -> None:
        self.system, offers = system, system.offers
        self.most_mwh = system.by_period(system[t.OFFERS], "most_mwh", offers["offer"], np.nan)
        self.is_fixed, self.nodes = (offers["kind"] == t.FIXED).to_numpy(), places(offers["node"], system.nodes)
        is_limited, is_battery = ~np.isnan(self.most_mwh).all(axis=(0, 1)), (offers["kind"] == t.BATTERY).to_numpy()
        self.turbines = system[t.TURBINES].join(offers.with_row_index("at"), on="offer").sort("offer")
        zones = same_rows(np.vstack(list(system.reach.values())).T)[1]
        apart = np.where(is_limited & ~is_battery, np.arange(offers.height), -1)
        apart[self.turbines["at"]] = self.turbines["at"]
        named = system[t.NODES].sort("node")["zone"].rank("dense").fill_null(0).to_numpy()
        alike = [zones[self.nodes], named[self.nodes], apart, self.is_fixed, is_battery, self._storing(is_battery)]
        self.costs = _filled(system.by_period(system[t.OFFERS], COST, offers["offer"], np.nan))
        costs = self.costs.reshape(system.hours.size, offers.height).T
        self.first, self.band = same_rows(np.column_stack([*alike, costs]))
        self.limited, self.batteries = np.unique(self.band[is_limited]), np.unique(self.band[is_battery])  # bands
        self.tranches = system[t.LINES].unique(["line", "loss_fraction"]).sort("line", "loss_fraction")
        self.arcs = system[t.ARCS].unique("arc").sort("arc")
        self.families = {"bands": self._bands(), "charging": self._charging(), "tranches": self._tranches()}
        self.families |= self._arcs() | {"shortfalls": self._shortfalls()}
        ends = np.cumsum([len(family.names) for family in self.families.values()]).tolist()
        self.spans = dict(zip(self.families, map(slice, [0, *ends], ends), strict=False))
        self.count = ends[-1]

    def _storing(self, is_battery: np.ndarray) -> Floats:
        """Each battery's efficiency, and the most hours that it can run for in a stage."""
        capacities, efficiency = self.system.capacities, self.system.offers["efficiency"].fill_null(0).to_numpy()
        hours = np.nan_to_num(self.most_mwh) / np.where(capacities > 0, capacities, np.inf)
        return np.asarray(np.column_stack([efficiency, hours.max(axis=(0, 1)).round(6)]) * is_battery[:, None])

    def stacked(self, what: str) -> Floats:
        shape = self.system.hours.shape
        return np.concatenate(
            [np.broadcast_to(getattr(each, what), (*shape, len(each.names))) for each in self.families.values()], axis=2
        )

    def matrix(self, what: str, rows: int) -> Any:
        parts = ((getattr(each, what), (rows, len(each.names))) for each in self.families.values())
        return scipy.sparse.hstack([scipy.sparse.csr_array(size) if it is None else it for it, size in parts], "csr")

    @cached_property
    def order(self) -> Floats:
        """By block and column, a number from 0 to 1 that depends on nothing but their names."""
        names = [f"{kind} {name}" for kind, family in self.families.items() for name in family.names]
        return np.array([[crc32(f"{block} {name}".encode()) / 2**32 for name in names] for block in self.system.blocks])

    def in_bands(self, by_offer: Floats) -> Floats:
        members = entries((len(self.band), len(self.first)), (np.arange(len(self.band)), self.band, 1.0))
        flat = by_offer.reshape(by_offer.size // max(1, len(self.band)), len(self.band))
        return np.asarray(flat @ members).reshape(*by_offer.shape[:-1], len(self.first))

    def _draining(self, ends: pl.DataFrame, columns: Places, count: int, cumecs: Floats | float = 1.0) -> Any:
        sites, inland = self.system.sites, (ends["to_site"] != SEA).to_numpy()
        reaching = places(ends["to_site"].filter(inland), sites), columns[inland]
        leaving = places(ends["from_site"], sites), columns, cumecs
        return entries((len(sites), count), leaving, (*reaching, -np.broadcast_to(cumecs, inland.shape)[inland]))

    @property
    def _limits(self) -> int:
        return len(self.limited) + len(self.batteries)

    def _bands(self) -> Family:
        system, count, turbines = self.system, len(self.first), self.turbines
        spenders = np.concatenate([self.limited, self.batteries])
        return Family(
            system.offers["offer"].gather(self.first),
            0.0,
            self.in_bands(system.capacities * ~self.is_fixed),  # fixed generation is taken off demand instead
            self.costs[..., self.first],
            entries((len(system.nodes), count), (self.nodes[self.first], np.arange(count), 1.0)),
            self._draining(turbines, self.band[turbines["at"]], count, 1 / turbines["mw_per_cumec"].to_numpy()),
            entries((self._limits, count), (np.arange(self._limits), spenders, 1.0)),
        )

    def _charging(self) -> Family:
        """Within a stage, a battery gives back no more than its efficiency times what it took."""
        system, own, each = self.system, self.first[self.batteries], np.arange(len(self.batteries))
        kept = system.offers["efficiency"].to_numpy()[own]
        return Family(
            system.offers["offer"].gather(own),
            0.0,
            self.in_bands(system.capacities)[..., self.batteries],
            0.0,
            injects=entries((len(system.nodes), len(own)), (self.nodes[own], each, -1.0)),
            spends=entries((self._limits, len(own)), (len(self.limited) + each, each, -kept)),
        )

    def _tranches(self) -> Family:
        system, each = self.system, np.arange(self.tranches.height)
        numbered = self.tranches.select("line", "loss_fraction", at=each)
        rows, loss = system[t.LINES].join(numbered, on=["line", "loss_fraction"]), numbered["loss_fraction"].to_numpy()
        leaves, reaches = (places(self.tranches[end], system.nodes) for end in ("from_node", "to_node"))
        return Family(
            self.tranches["line"],
            0.0,
            system.by_period(rows, "capacity_mw", numbered["at"]),
            0.0,
            entries((len(system.nodes), len(each)), (leaves, each, -1 - loss / 2), (reaches, each, 1 - loss / 2)),
        )

    def _arcs(self) -> dict[str, Family]:
        """A flow is what lies within its limits, plus what is over them, less what is under: so they need no rows."""
        system, names = self.system, self.arcs["arc"]
        least, under, over = (
            system.by_period(system[t.ARCS], column, names)
            for column in ("least_cumecs", "under_nzd_per_mm3", "over_nzd_per_mm3")
        )
        most = system.by_period(system[t.ARCS], "most_cumecs", names, np.inf)
        drains = self._draining(self.arcs, np.arange(len(names)), len(names))
        return {
            "within": Family(names, least, most, 0.0, drains=drains),
            "over": Family(names, 0.0, np.where(most < np.inf, np.inf, 0), over * t.MM3_AN_HOUR, drains=drains),
            "under": Family(names, 0.0, least, under * t.MM3_AN_HOUR, drains=-drains),
        }

    def _shortfalls(self) -> Family:
        """Only a junction with a negative inflow can lack water."""
        system = self.system
        names = distinct(system[t.INFLOWS].filter(pl.col("flow_cumecs") < 0)["site"])
        names = names.filter(~names.is_in(system.reservoirs["reservoir"].implode()))
        drains = entries((len(system.sites), len(names)), (places(names, system.sites), np.arange(len(names)), -1.0))
        return Family(names, 0.0, np.inf, system.run["shortfall_nzd_per_mm3"] * t.MM3_AN_HOUR, drains=drains)
