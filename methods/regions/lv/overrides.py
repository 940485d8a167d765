"""The analyst's rulings on LV boundaries: which branches they mean, and whether they can be honoured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridshare.contracts.errors import suggestion
from gridshare.methods.regions.grid import HV_KV, HVDC_KV, in_words
from gridshare.methods.regions.lv.network import LvNetwork
from gridshare.methods.regions.lv.terms import Finding, Override


@dataclass(frozen=True)
class Ruling:
    override: Override
    branches: list[int]  # within the LV network
    transformers: list[int]  # each transformer named, as the branch at which its regions would meet

    @property
    def forced(self) -> bool:
        return self.override.action == "force"

    @property
    def finding(self) -> Finding:
        given, branches = self.override, " ".join(sorted(set(self.override.branches)))
        row = given.name, "override", branches
        return Finding(*row, None, None, None, "forced" if self.forced else "forbidden", given.reason)


def read_rulings(net: LvNetwork, overrides: Sequence[Override]) -> list[Ruling]:
    """The overrides that name a branch below HV, in name order."""
    grid = net.grid
    index = {name: i for i, name in enumerate(grid.names)}
    below = ~grid.within((grid.kv >= HV_KV) | np.isclose(grid.kv, HVDC_KV))
    interface = {i: unit.interface for unit in net.transformers for i in unit.windings}
    rulings = []
    for override in sorted(overrides, key=lambda o: (o.name, o.action, sorted(o.branches), o.reason)):
        if not any(below[index[name]] for name in override.branches if name in index):
            continue
        for name in sorted(override.branches):
            if name not in index:
                raise override.refused(f"the network has no branch {name}.{suggestion(name, index)}")
            if index[name] not in interface and not _may_rule_on(net, index[name], override):
                raise override.refused(
                    f"{name} is neither an HV to LV transformer nor a branch between two parts of an LV network. "
                    "Remove it."
                )
        named = {index[name] for name in override.branches}
        transformers = {interface[i] for i in named if i in interface}
        rulings.append(Ruling(override, sorted(named - interface.keys()), sorted(transformers)))
    _refuse_contradictions(net, rulings)
    return rulings


def _may_rule_on(net: LvNetwork, branch: int, override: Override) -> bool:
    return bool((net.cuttable if override.action == "force" else net.grid.within(net.lv))[branch])


def _refuse_contradictions(net: LvNetwork, rulings: list[Ruling]) -> None:
    forbidden = {i: r.override.name for r in rulings if not r.forced for i in r.branches + r.transformers}
    for ruling in rulings:
        if ruling.forced and (both := [i for i in ruling.branches + ruling.transformers if i in forbidden]):
            others = in_words(sorted({forbidden[i] for i in both}))
            raise ruling.override.refused(f"{net.listing(both)} is forbidden by {others}. Keep one of the rulings.")
