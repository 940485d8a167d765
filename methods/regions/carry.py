"""Carrying a list of interfaces through every network of a window, so that it keeps the same regions.

The book has no rules for this. Where a boundary could lie in several places, the costs in `separation` decide. Nothing
is proposed for a mistake in the list, such as a misspelt region. A row that only switching made necessary, as when a
split bus is closed, lasts while it is needed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.regions.tables import INTERFACE_LIST
from gridshare.methods.names import in_force
from gridshare.methods.regions.dating import Visit, dated
from gridshare.methods.regions.mend import Memory, Network, Row, Rows, cover_idle, mend
from gridshare.methods.regions.renames import ENDS, Shape, fingerprints, history, shapes_of, visits

__all__ = ["carry", "history", "propose"]

_OTHER_END = {"from": "to", "to": "from", None: None}


def carry(
    interfaces: pl.DataFrame,
    reference_id: str | None,
    branches: pl.DataFrame,
    nodes: pl.DataFrame,
    periods: pl.DataFrame,
) -> pl.DataFrame:
    """The interfaces, dated and extended to separate their regions in every network, with a `choice` column.

    It works outward in time from the network that the list was made for, or from the start of the window if
    that is None. `branches` and `nodes` have each network once; `periods` has each trading period's
    network_id. Raises InputError where no change to the list would do.
    """
    window = _Window(interfaces, branches, nodes, periods)
    ids = [visit.network_id for visit in window.visits]
    return window.carry(None if reference_id is None else ids.index(reference_id))


def propose(
    interfaces: pl.DataFrame, branches: pl.DataFrame, nodes: pl.DataFrame, periods: pl.DataFrame
) -> pl.DataFrame:
    """As carry, for a list that is taken to be made for the first network that it fits."""
    window = _Window(interfaces, branches, nodes, periods)
    fitting = (i for i, visit in enumerate(window.visits) if window.fits(visit, window.given[visit.day]))
    return window.carry(next(fitting, None))


class _Window:
    """The networks in order of time, and the list as it was given for each day."""

    def __init__(self, interfaces: pl.DataFrame, branches: pl.DataFrame, nodes: pl.DataFrame, periods: pl.DataFrame):
        whole = pl.concat([INTERFACE_LIST.empty(), interfaces], how="diagonal_relaxed")
        self.interfaces = INTERFACE_LIST.conform(whole).sort(INTERFACE_LIST.key)
        order = visits(periods)
        shapes = shapes_of(branches, order)
        self.visits = [Visit(day, network_id, shapes[network_id]) for day, network_id in order]
        self.given = _by_day(self.interfaces, (day for day, _ in order))

        # Networks that differ only in ratings or in their nodes' weights have the same regions.
        wiring = fingerprints(branches, ("branch", "kind", "from_bus", "to_bus", *ENDS, "connected"))
        siting = fingerprints(nodes, ("node", "bus", "station", "kv"))
        first: dict[tuple[int, int | None], str] = {}
        twin = {id_: first.setdefault((wiring[id_], siting.get(id_)), id_) for _, id_ in order}
        wanted = pl.col("network_id").is_in(list(first.values()))
        own_branches, own_nodes = (t.filter(wanted).partition_by("network_id", as_dict=True) for t in (branches, nodes))
        networks = {id_: Network(own_branches[id_,], own_nodes.get((id_,), nodes.clear())) for id_ in first.values()}
        self.networks = {id_: networks[twin[id_]] for id_ in twin}
        self._fits: dict[tuple[Network, tuple[Row, ...]], bool] = {}

    def fits(self, visit: Visit, rows: Rows) -> bool:
        key = (self.networks[visit.network_id], tuple(rows.values()))
        if key not in self._fits:
            self._fits[key] = key[0].place(rows) is not None
        return self._fits[key]

    def carry(self, reference: int | None) -> pl.DataFrame:
        start = reference or 0
        later = list(_Walk(self).through(self.visits[start:]))
        earlier = list(_Walk(self).through(self.visits[start::-1]))[1:] if start else []
        lists = earlier[::-1] + later
        carried = dated(self.interfaces, self.visits, lists, reference)
        self._check_days_of_change(carried, lists)
        return carried

    def _check_days_of_change(self, carried: pl.DataFrame, lists: list[Rows]) -> None:
        """Rows are dated by the day, so one list has to serve all of a day's networks."""
        for day, group in groupby(zip(self.visits, lists, strict=True), key=lambda pair: pair[0].day):
            pairs = list(group)
            if any(rows != pairs[0][1] for _, rows in pairs):
                rows = _by_day(carried, [day])[day]
                if not all(self.fits(visit, rows) for visit, _ in pairs):
                    raise InputError(
                        f"The grid changes during {day}, and no one list of interfaces fits it both before and "
                        "after. Give that day a weight of 0 in weights.csv."
                    )


def _by_day(interfaces: pl.DataFrame, days: Iterable[date]) -> dict[date, Rows]:
    listed = interfaces.select("branch", "region_a", "region_b", "region_a_end").rows()
    rows = [Row(branch, a, b, end, source) for source, (branch, a, b, end) in enumerate(listed)]
    found: dict[date, Rows] = {day: {} for day in days}
    pairs = pl.DataFrame({"day": list(found)}, {"day": pl.Date}).join(interfaces.with_row_index(), how="cross")
    current = pairs.filter(in_force(pl.col("day"))).group_by("day").agg(pl.col("index").sort())
    return found | {day: {rows[i].branch: rows[i] for i in sources} for day, sources in current.rows()}


@dataclass
class _Walk:
    """The changes made to the list so far, going one way in time."""

    window: _Window
    added: dict[str, Row] = field(default_factory=dict)
    dropped: set[Row] = field(default_factory=set)
    passing: dict[str, Row | None] = field(default_factory=dict)  # changes that last only while they are needed
    met: dict[Row, Shape] = field(default_factory=dict)  # where each row's branch was last seen
    memory: Memory = field(default_factory=Memory)
    unlearnt: tuple[Network, Rows] | None = None  # the last network that needed no passing change
    shape: Shape | None = None
    rows: Rows = field(default_factory=dict)

    def through(self, order: list[Visit]) -> Iterator[Rows]:
        for visit in order:
            try:
                self.rows, self.shape = self._list_for(visit), visit.shape
            except InputError as error:
                error.add_note(f"This is the grid of {visit.day}.")
                raise
            self.met |= {row: visit.shape for name, row in self.rows.items() if name in visit.shape.ends}
            yield self.rows

    def _standing(self, visit: Visit) -> dict[str, Row]:
        return self.added | {name: row for name, row in self.window.given[visit.day].items() if row not in self.dropped}

    def _in_force(self, visit: Visit) -> dict[str, Row]:
        return {name: row for name, row in (self._standing(visit) | self.passing).items() if row}

    def _drop(self, row: Row) -> None:
        if row.source is None:
            self.added.pop(row.branch, None)
        else:
            self.dropped.add(row)

    def _list_for(self, visit: Visit) -> Rows:
        network, rebuilt = self.window.networks[visit.network_id], visit.shape is not self.shape
        gone = self._follow_names(visit) if rebuilt else {}
        if not gone and self.window.fits(visit, self._standing(visit)):
            self.passing = {}
        elif gone or not self.window.fits(visit, self._in_force(visit)):
            self._mend(visit, gone)
        if rebuilt and (placed := network.place(rows := self._in_force(visit))):
            self.added |= {row.branch: row for row in cover_idle(network, rows, placed)}
            for name in placed.only_supplies():
                self._drop(rows[name])
            if not self.passing:
                self.memory.learn(placed)
        rows = self._in_force(visit)
        if not self.passing:
            self.unlearnt = network, rows
        return rows

    def _follow_names(self, visit: Visit) -> dict[str, set[str]]:
        """List renamed branches under their new names. Returns the stations of those that have just gone."""
        shape, gone, renamed = visit.shape, {}, []
        for name, row in self._standing(visit).items():
            if (before := self.met.get(row)) is None:
                continue
            now = shape.name_for(name, before)
            if now is None:
                if before is self.shape or name in shape.ends:
                    gone[name] = {station for station, _, _ in before.ends[name]}
                continue
            end = row.region_a_end if shape.ends[now] == before.ends[name] else _OTHER_END[row.region_a_end]
            if (now, end) != (name, row.region_a_end):
                renamed.append(Row(now, row.region_a, row.region_b, end))
                if name in shape.ends:
                    self._drop(row)
        for row in renamed:
            if row.branch in gone:  # its name has passed to another interface
                self._drop(self._standing(visit)[row.branch])
                del gone[row.branch]
            if row.branch not in self._standing(visit):
                self.added[row.branch] = row
        return gone

    def _mend(self, visit: Visit, gone: dict[str, set[str]]) -> None:
        if self.unlearnt and (placed := self.unlearnt[0].place(self.unlearnt[1])):
            self.memory.learn(placed)
        standing = self._standing(visit)
        tried = {*self.rows.values(), *self.added.values(), *self.met}
        mended = mend(self.window.networks[visit.network_id], standing, self.memory, gone, tried)
        self.passing = {}
        for name in sorted(standing.keys() | mended.keys()):
            old, new = standing.get(name), mended.get(name)
            if old and new and not new.choice and _same_regions(old, new) and not old.region_a_end:
                continue  # rebuilt, but still the same interface
            if old == new:
                continue
            if not gone and (old or (new and new.passing)):
                self.passing[name] = new
                continue
            if old:
                self._drop(old)
            if new:
                self.added[name] = replace(new, passing=False)


def _same_regions(one: Row, other: Row) -> bool:
    return {one.region_a, one.region_b} == {other.region_a, other.region_b}
