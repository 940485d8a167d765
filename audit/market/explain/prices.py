"""A simulated price, down to the marginal plant or reservoir."""

import math
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from gridshare.audit.explain.derivation import NZD, Derivation, derived, heading
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run, matching
from gridshare.contracts.base import Contract
from gridshare.contracts.labels import UNCONVERGED, in_words
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.methods.market.rivers import reached
from gridshare.methods.market.system import stage_in_words

_PRICE, _WATER = "$/MWh", "$ a million cubic metres"
_NEAR = {"rel_tol": 1e-7, "abs_tol": 1e-5}
_COSTS = {"fuel_nzd_per_mwh": "Fuel", "carbon_nzd_per_mwh": "Carbon", "other_nzd_per_mwh": "Operating cost"}


def part_of(run: Run, policy: str) -> str:
    return next(part for part in run.tables.parts(t.RUNS.name) if run.read(t.RUNS, part)["policy"][0] == policy)


class Period:
    """One load block of one inflow sequence."""

    def __init__(self, run: Run, row: Row) -> None:
        self.run, self.part = run, part_of(run, row["policy"])
        self.key = {name: row[name] for name in ("year", "stage", "sequence", "block")}
        self.pools = dict(self[t.NODES].select("node", "pool").rows())
        self.prices = dict(self[r.PRICES].select("node", r.PRICE.name).rows())

    def __getitem__(self, table: Contract) -> pl.DataFrame:
        rows = self.run.read(table, f"{self.part}-{self.key['year']}" if table in r.SIMULATED else self.part)
        key = {name: value for name, value in self.key.items() if name in rows}
        return matching(rows, key).drop(*key, "policy", "converged", "synthetic", strict=False)

    def __str__(self) -> str:
        when = stage_in_words(self.key["stage"], self[t.RUNS]["stages_a_year"][0], self.key["year"])
        return f"block {self.key['block']} of {when}, with the inflows of {self.key['sequence']}"

    def congestion(self, node: str) -> list[Derivation]:
        """What binding constraints take off its pool's price."""
        rows = self[r.CONSTRAINT_FLOWS].join(self[t.FACTORS].filter(node=node), on="constraint")
        return [
            derived(
                f"The constraint {row['constraint']}, at {node}",
                "product",
                [
                    Derivation("Its shadow price", row["shadow_nzd_per_mwh"], _PRICE, table=r.CONSTRAINT_FLOWS.name),
                    Derivation("The node's shift factor", row["factor"], table=t.FACTORS.name),
                ],
                unit=_PRICE,
            )
            for row in rows.remove(shadow_nzd_per_mwh=0).sort("constraint").to_dicts()
        ]

    def at_node(self, node: str) -> float:
        return float(self.prices[self.pools[node]] - sum(term.value or 0 for term in self.congestion(node)))

    def price(self, pool: str) -> Derivation:
        """By the best marginal offer in this pool, or in one that lines with room to spare join it to."""
        found = sorted(self._routes(pool, {pool}), key=lambda each: each[0])
        label, price = f"Price at {pool}", self.prices[pool]
        if found:
            return self._exact(label, found[0][1], price)
        why = "Power is to spare here, so more would cost nothing." if price == 0 else _NO_MARGINAL
        return Derivation(label, price, _PRICE, table=r.PRICES.name, notes=[why])

    def _exact(self, label: str, terms: list[Derivation], price: float) -> Derivation:
        rest = price - math.fsum(term.value or 0 for term in terms)
        rounding = [Derivation("The solver's rounding", rest, _PRICE)] * (abs(rest) > 1e-10)
        return derived(label, "sum", terms + rounding, price, unit=_PRICE, table=r.PRICES.name)

    def _routes(self, pool: str, seen: set[str]) -> Iterator[tuple[tuple[int, int], list[Derivation]]]:
        """The terms of a pool's price, each way that it can be had; the plainest has the lowest rank."""
        here = [node for node, own in self.pools.items() if own == pool]
        offers = self[t.OFFERS].filter(pl.col("node").is_in(here), pl.col("kind") != t.FIXED)
        offers = offers.join(self[r.DISPATCH], on="offer").join(self[t.TURBINES], on="offer", how="left")
        spare = offers.filter(pl.col("output_mw") < pl.col("capacity_mw") - _NEAR["abs_tol"], pl.col("output_mw") > 0)
        lakes = set(self[t.RESERVOIRS]["reservoir"])
        for offer in spare.sort("output_mw", "offer", descending=True).to_dicts():
            if math.isclose((cost := self._offer(offer)).value or 0, self.at_node(offer["node"]), **_NEAR):
                plainness = 0 if offer["kind"] != t.HYDRO else 1 if offer["from_site"] in lakes else 2
                yield (plainness, len(seen)), [cost, *self.congestion(offer["node"])]
        for line in self[t.LINES].join(self[r.LINE_FLOWS], on="line").sort("line", "loss_fraction").to_dicts():
            ends, loss = (line["from_node"], line["to_node"]), line["loss_fraction"]
            for near, far, ratio in ((*ends[::-1], (2 + loss) / (2 - loss)), (*ends, (2 - loss) / (2 + loss))):
                there = self.pools[far]
                is_marginal = self.pools[near] == pool and there not in seen
                if is_marginal and math.isclose(self.at_node(near), self.at_node(far) * ratio, **_NEAR):
                    seen = seen | {there}
                    for rank, terms in self._routes(there, seen):
                        beyond = self._exact(f"Price at {there}", terms, self.prices[there])
                        if congestion := self.congestion(far):
                            beyond = derived(f"Price at {far}", "difference", [beyond, *congestion], unit=_PRICE)
                        note = f"It carries {line['flow_mw']:,.1f} MW, and loses {loss:.2%} of the last of them."
                        factors = [beyond, Derivation("The allowance for its marginal losses", ratio, notes=[note])]
                        over = derived(f"Over the line {line['line']}", "product", factors, unit=_PRICE)
                        yield rank, [over, *self.congestion(near)]

    def _offer(self, row: Row) -> Derivation:
        words = _COSTS | ({"other_nzd_per_mwh": "Its price"} if row["kind"] == t.SHED else {})
        terms = [
            Derivation(label, row[name], _PRICE, table=t.OFFERS.name) for name, label in words.items() if row[name]
        ]
        terms += [self._water(row)] if row["kind"] == t.HYDRO else []
        what = "shed load" if row["kind"] == t.SHED else "plant"
        note = f"It is at {row['output_mw']:,.1f} MW of {row['capacity_mw']:,.1f} MW, so it would meet any more demand."
        terms = terms or [Derivation("It costs nothing to run", 0.0, _PRICE)]
        return derived(f"The marginal {what}, {row['offer']}", "sum", terms, unit=_PRICE, notes=[note])

    def _water(self, row: Row) -> Derivation:
        ways = pl.concat(self[table].select("from_site", "to_site") for table in (t.ARCS, t.TURBINES))
        above = reached(ways).filter(reaches=row["from_site"]).select(reservoir="site")
        lakes = self[r.STORAGE].join(above, on="reservoir").join(self[t.RESERVOIRS], on="reservoir").sort("reservoir")
        words = (
            "The reservoir {reservoir} ends the stage with {storage_mm3:,.1f} million cubic metres. Each is worth "
            "${value_nzd_per_mm3:,.0f}, or ${worth:,.2f} for each MWh that it can make"
        )
        lakes = lakes.with_columns(worth=pl.col("value_nzd_per_mm3") / pl.col("mwh_per_mm3"))
        stored = [heading(words.format(**lake), table=r.STORAGE.name) for lake in lakes.to_dicts()]
        why = "Stored water is worth what it is expected to save later, as the policy's cuts give it."
        sides = [
            Derivation(
                f"Water at {row['from_site']}",
                row["above_nzd_per_mm3"],
                _WATER,
                children=stored,
                notes=[why] * bool(stored),
            ),
            Derivation(f"Water at {row['to_site']}", row["below_nzd_per_mm3"], _WATER, table=r.DISPATCH.name),
        ]
        energy = Derivation(
            "MWh from a million cubic metres", row["mw_per_cumec"] / t.MM3_AN_HOUR, table=t.TURBINES.name
        )
        lost = derived("What water loses in value through it", "difference", sides, unit=_WATER)
        return derived("The water that it uses", "ratio", [lost, energy], unit=_PRICE)


_NO_MARGINAL = (
    "No one plant is marginal in this block. The price is tied to those of the stage's other blocks, by a battery or "
    "a limit on energy, or to the constraints that bind."
)


def cautions(row: Row) -> list[str]:
    return in_words(["synthetic"] * row["synthetic"] + [UNCONVERGED] * (not row["converged"]))


@explains_table(r.PRICES.name)
def _price(run: Run, row: Row) -> Derivation:
    period = Period(run, row)
    tree = period.price(row["node"])
    return replace(tree, label=f"{tree.label} in {period}", notes=[*tree.notes, *cautions(row)])


@explains_table(r.COSTS.name)
def _cost(run: Run, row: Row) -> Derivation:
    parts = [column for column in r.COSTS.columns if column.name.endswith("_nzd") and column.name != "future_nzd"]
    terms = [Derivation(column.description, row[column.name], NZD) for column in parts]
    return derived("The stage's cost", "sum", terms, unit=NZD, table=r.COSTS.name, notes=cautions(row))
