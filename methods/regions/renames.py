"""Following branches through the networks of a window, as their names change and are reused.

Parallel circuits are paired by susceptance, and then by circuit number. A name that moves to other ends starts a new
history. A user's tables may use a branch's former name.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import groupby, pairwise, product

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.methods.regions.grid import STAR_KV

End = tuple[str, float, tuple[float, ...]]  # station, voltage, and for a star bus the voltages that it joins
Ends = tuple[End, End]
Label = tuple[str, Ends]  # a name on a pair of ends, whichever way round

ENDS = ("from_station", "from_kv", "to_station", "to_kv")
_SAME_SUSCEPTANCE = 0.01  # as a share; a circuit's is revised a little from one model to the next
_NAMES = {"branch": pl.String, "lasting_name": pl.String, "sign": pl.Float64}


@dataclass(frozen=True, eq=False)
class Shape:
    """The names and ends of a network's branches. Networks that differ only in switching share one."""

    ends: dict[str, Ends]
    susceptance: dict[str, float | None]
    lasting: dict[str, str]  # by name

    @cached_property
    def labels(self) -> dict[Label, None]:
        return dict.fromkeys((name, (min(ends), max(ends))) for name, ends in self.ends.items())

    @cached_property
    def _by_lasting(self) -> dict[str, str]:
        return {lasting: name for name, lasting in self.lasting.items()}

    def name_for(self, name: str, other: "Shape") -> str | None:
        """What the branch that has this name in the other shape is called here, if it is here."""
        return self._by_lasting.get(other.lasting[name])

    def describe(self, name: str) -> str:
        return " to ".join(
            f"{station} " + (f"{'/'.join(f'{v:g}' for v in joins)} kV star point" if joins else f"{kv:g} kV")
            for station, kv, joins in self.ends[name]
        )


def history(branches: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """network_id, branch, lasting_name and sign, for each branch of each network that `periods` uses.

    The lasting name is the one in the last network, and a flow times its sign runs in that network's
    direction. A branch that has gone keeps its last name, with "(until DATE)" if the name was reused.
    """
    order = visits(periods)
    shapes = shapes_of(branches, order)
    numbers = {shape: i for i, shape in enumerate(dict.fromkeys(shapes[id_] for _, id_ in reversed(order)))}
    forward: dict[str, Ends] = {}
    rows = [
        (number, name, lasting, 1.0 if forward.setdefault(lasting, shape.ends[name]) == shape.ends[name] else -1.0)
        for shape, number in numbers.items()
        for name, lasting in shape.lasting.items()
    ]
    networks = [(network_id, numbers[shape]) for network_id, shape in sorted(shapes.items())]
    return (
        pl.DataFrame(networks, {"network_id": pl.String, "shape": pl.Int64}, orient="row")
        .join(pl.DataFrame(rows, {"shape": pl.Int64} | _NAMES, orient="row"), on="shape", maintain_order="left_right")
        .drop("shape")
    )


def visits(periods: pl.DataFrame) -> list[tuple[date, str]]:
    """Each day's networks, in the order in which they were in force."""
    order = periods.sort(PERIOD).select("trading_date", "network_id")
    return order.filter(pl.struct(pl.all()).rle_id().is_first_distinct()).rows()


def fingerprints(table: pl.DataFrame, columns: Sequence[str]) -> dict[str, int]:
    """A number for each network, shared by those that agree in these columns. It lasts only for this run."""
    hashed = table.select("network_id", hash=table.select(columns).hash_rows())
    return dict(hashed.group_by("network_id").agg(pl.col("hash").bitwise_xor()).rows())


def shapes_of(branches: pl.DataFrame, order: list[tuple[date, str]]) -> dict[str, Shape]:
    """The shape of each network that is visited."""
    prints = fingerprints(branches, ("branch", *ENDS))
    example = {prints[network_id]: network_id for _, network_id in order}
    examples = branches.filter(pl.col("network_id").is_in(list(example.values()))).sort("branch")
    shapes = {prints[id_]: _shape(rows) for (id_,), rows in examples.partition_by("network_id", as_dict=True).items()}
    stays = groupby(order, key=lambda visit: prints[visit[1]])
    _give_lasting_names([(shapes[key], max(stay)[0]) for key, stay in stays])
    return {network_id: shapes[prints[network_id]] for _, network_id in order}


def _shape(network: pl.DataFrame) -> Shape:
    rows = network.select("branch", *ENDS).rows()
    # Every star bus of a station has the same label, so its two main voltages tell a supply from an interconnector.
    windings = defaultdict(list)
    for name, _, start_kv, _, end_kv in rows:
        if STAR_KV in (start_kv, end_kv):
            windings[name.partition(".")[0]].append(end_kv if start_kv == STAR_KV else start_kv)

    def end(name: str, station: str, kv: float) -> End:
        return station, kv, tuple(sorted(windings[name.partition(".")[0]], reverse=True)[:2]) if kv == STAR_KV else ()

    ends = {name: (end(name, start, start_kv), end(name, to, to_kv)) for name, start, start_kv, to, to_kv in rows}
    return Shape(ends, dict(network.select("branch", "susceptance").rows()), {})


def _give_lasting_names(stays: list[tuple[Shape, date]]) -> None:
    """`stays` has each shape as it comes into force, with its last day."""
    seen: dict[Label, int] = defaultdict(int)  # a bit for each stay
    for i, (shape, _) in enumerate(stays):
        for label in shape.labels:
            seen[label] |= 1 << i
    same = {label: [label] for label in seen}

    def when(labels: list[Label]) -> int:
        return sum(seen[label] for label in labels)

    for (before, _), (after, _) in pairwise(stays):
        for old, new in _likely_renames(before, after):
            # Two names that are ever in one network are two circuits, however they take turns.
            if not when(same[old]) & when(same[new]):
                joined = same[old] + same[new]
                same |= dict.fromkeys(joined, joined)

    lasting: dict[Label, str] = {}
    taken: set[str] = set()
    for label in sorted(seen, key=lambda label: -seen[label].bit_length()):
        if label not in lasting:
            name, last_day = label[0], stays[seen[label].bit_length() - 1][1]
            while name in taken:
                name += f" (until {last_day})"
            taken.add(name)
            lasting |= dict.fromkeys(same[label], name)
    for shape in {shape for shape, _ in stays}:
        shape.lasting.update((label[0], lasting[label]) for label in shape.labels)


def _likely_renames(before: Shape, after: Shape) -> Iterator[tuple[Label, Label]]:
    """Pairs of a name that goes and a name that comes on the same ends, the likeliest first."""
    going: dict[Ends, list[str]] = defaultdict(list)
    coming: dict[Ends, list[str]] = defaultdict(list)
    for names, here, there in ((going, before, after), (coming, after, before)):
        for name, ends in sorted(here.labels.keys() - there.labels.keys()):
            names[ends].append(name)

    def unlike(pair: tuple[str, str]) -> tuple[bool, bool]:
        old, new = before.susceptance[pair[0]], after.susceptance[pair[1]]
        alike = old is not None and new is not None and abs(old - new) <= _SAME_SUSCEPTANCE * abs(old)
        return not alike, re.findall(r"\d+", pair[0]) != re.findall(r"\d+", pair[1])

    for ends, old_names in going.items():
        for pair in sorted(product(old_names, coming[ends]), key=unlike):
            # Where the number of circuits changes, the ends alone do not say which one carried on.
            if len(old_names) == len(coming[ends]) or not all(unlike(pair)):
                yield (pair[0], ends), (pair[1], ends)
