"""The largest secure transfer between two hubs of the FTR grid (Rules 13, 14 and 20).

A transfer is the grid's only injection, so every flow is in proportion to it, and each limit allows a transfer of
that limit over its flow for one MW. The least of those binds.

Each line branch is one contingency, from the policy's "each monitored asset in isolation", so the sections of a teed
circuit are lost one at a time. A branch keeps within the archive's one rating, each way, before and after a
contingency. The scaling factor applies to constraints and to the HVDC link too (8.6).
"""

from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr import capacity as c
from gridshare.methods.ftr.grid import is_contingency
from gridshare.methods.grid.contingencies import outage_factors
from gridshare.methods.grid.dc_flow import DcFlow
from gridshare.methods.regions.grid import in_words
from gridshare.methods.sums import exact_sum

_NO_FLOW = 1e-8  # MW for each MW sent; less is the solver's rounding
_DECIMALS = 12
_BRANCHES_KEPT = 10
_LIMITS = pl.Schema({name: dtype for name, dtype in c.INTER_HUB_LIMITS.dtypes.items() if name != "month"})

Floats = NDArray[np.float64]
Row = dict[str, Any]


def transfer_limits(
    branches: pl.DataFrame,
    hubs: pl.DataFrame,
    hvdc_mw: Mapping[str, float],
    constraints: pl.DataFrame,
    contingency_kv: float,
) -> pl.DataFrame:
    """The ranked limits on each transfer. `branches` and `hubs` are from `grid`, less the month's outages."""
    try:
        grid = _SecureGrid(branches, hubs, contingency_kv)
    except ValueError as error:
        raise InputError(f"The FTR grid cannot be solved: {error}. Use another case archive.") from error
    ranked = []
    for source, sink in permutations(hubs["node"].unique().sort(), 2):
        intact = grid.flows(source, sink)
        if intact is None:
            rows = [_separation(None)]
        else:
            rows = [*grid.separations(intact), *grid.hvdc(intact, hvdc_mw), *grid.ratings(intact)]
            rows += grid.constraints(intact, constraints)
        if not rows:
            raise InputError(f"The hubs {source} and {sink} are on the same bus, so nothing limits them. Keep one.")
        for row in rows:
            row |= {"from_hub": source, "to_hub": sink, "transfer_mw": row["limit_mw"] / abs(row["flow_per_mw"])}
        rows.sort(key=lambda row: round(row["transfer_mw"], 6))
        ranked += [row | {"rank": rank} for rank, row in enumerate(rows, 1)]
    return pl.DataFrame(ranked, schema=_LIMITS)


def in_plain_words(limit: Row) -> str:
    """What a row of the limits, or of the capacities, is limited by."""
    lost = limit["contingency"]
    return {
        c.RATING: f"{limit['binding_branch']}, {f'on the loss of {lost}' if lost else 'with no contingency'}",
        c.HVDC_LIMIT: "The HVDC link",
        c.CONSTRAINT: f"The constraint {limit['binding_constraint']}",
        c.SEPARATION: f"Losing {lost} would leave no path" if lost else "No path is left",
    }[limit["limited_by"]]


def _limit(cause: str, limit_mw: float, intact: float, **more: Any) -> Row:
    intact = round(float(intact), _DECIMALS) + 0.0
    return {"limited_by": cause, "limit_mw": float(limit_mw), "intact_per_mw": intact, "flow_per_mw": intact} | more


def _separation(contingency: str | None) -> Row:
    return _limit(c.SEPARATION, 0, 1, contingency=contingency)


class _SecureGrid:
    """The grid, factorised once, with what each contingency does to it."""

    def __init__(self, branches: pl.DataFrame, hubs: pl.DataFrame, contingency_kv: float) -> None:
        start, end = (branches[name].to_numpy().astype(np.intp) for name in ("from_bus", "to_bus"))
        self.hubs, self.names = hubs, branches["branch"]
        self.rating_mw = branches["rating_mw"].fill_null(0).to_numpy()
        self.is_link = (self.names == c.HVDC).to_numpy()
        size = int(np.concatenate([start, end, hubs["bus"].to_numpy()]).max()) + 1
        self.flow = DcFlow(start, end, branches["susceptance"].to_numpy(), size)
        self.lost = np.flatnonzero(branches.select(is_contingency(contingency_kv)).to_series().to_numpy())
        self.factors, self.islanding = outage_factors(self.flow, start, end, self.lost)

    def flows(self, source: str, sink: str) -> Floats | None:
        """Each branch's flow for one MW, or None if the outages have cut the hubs apart."""
        injections, islands = np.zeros(self.flow.bus_count), set()
        for hub, sign in ((source, 1), (sink, -1)):
            buses, shares = (column.to_numpy() for column in self.hubs.filter(node=hub)["bus", "share"])
            np.add.at(injections, buses, sign * shares)
            islands.update(self.flow.islands[buses])
        return self.flow.flows_mw(injections) if len(islands) == 1 else None

    def separations(self, intact: Floats) -> list[Row]:
        """Islanding a bus matters only if the transfer passes that way, and then none of it is secure."""
        cut = self.lost[self.islanding & (np.abs(intact[self.lost]) > _NO_FLOW)]
        return [_separation(name) for name in self.names.gather(cut)]

    def hvdc(self, intact: Floats, hvdc_mw: Mapping[str, float]) -> list[Row]:
        return [
            _limit(c.HVDC_LIMIT, hvdc_mw[c.NORTHWARDS if flow > 0 else c.SOUTHWARDS], flow, binding_branch=c.HVDC)
            for flow in intact[self.is_link].round(9)
            if abs(flow) > _NO_FLOW
        ]

    def ratings(self, intact: Floats) -> list[Row]:
        """The tightest AC branches, each with its worst contingency: the first by name among equals, or none."""
        sizes = np.abs(np.vstack([intact, intact + self.factors * intact[self.lost, None]]))
        largest = sizes.max(axis=0)
        worst = (sizes >= largest * (1 - _NO_FLOW)).argmax(axis=0)
        loaded = np.flatnonzero((largest > _NO_FLOW) & ~self.is_link)
        if (unrated := loaded[self.rating_mw[loaded] <= 0]).size:
            raise InputError(
                f"The transfer between the hubs flows on {in_words(self.names.gather(unrated))}, for which the case "
                "archive has no rating. Use an archive that has."
            )
        tightest = loaded[np.argsort((self.rating_mw[loaded] / largest[loaded]).round(6), kind="stable")]
        return [self._rating(intact, int(at), int(worst[at]) - 1) for at in tightest[:_BRANCHES_KEPT]]

    def _rating(self, intact: Floats, branch: int, case: int) -> Row:
        row = _limit(c.RATING, self.rating_mw[branch], intact[branch], binding_branch=self.names[branch])
        if case < 0:
            return row
        lost = int(self.lost[case])
        carried, factor = (round(float(value), _DECIMALS) for value in (intact[lost], self.factors[case, branch]))
        after = {"flow_per_mw": round(row["intact_per_mw"] + factor * carried, _DECIMALS)}
        return row | after | {"contingency": self.names[lost], "lost_per_mw": carried, "outage_factor": factor}

    def constraints(self, intact: Floats, constraints: pl.DataFrame) -> list[Row]:
        """They hold before any contingency, as in dispatch. A branch that is out adds nothing."""
        terms = constraints.join(pl.DataFrame({"branch": self.names, "flow": intact}), on="branch")
        sums = terms.group_by("constraint", "limit_mw").agg(flow=exact_sum(pl.col("coefficient") * pl.col("flow")))
        return [
            _limit(c.CONSTRAINT, limit_mw, flow, binding_constraint=name)
            for name, limit_mw, flow in sums.filter(pl.col("flow") > _NO_FLOW).sort("constraint").rows()
        ]
