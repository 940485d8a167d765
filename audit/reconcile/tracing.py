"""Where a difference begins.

Each figure is worked out again from the notice's earlier figures, with the study's in place of any that it lacks,
as a range that allows for rounding. If the notice's figure is in that range, the earlier differences explain it. If
not, the rest arises in a step that the notice does not show, and that is named only if there is just one.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from gridshare.audit.reconcile.figures import IN_REGION, Figures, Index, Key
from gridshare.audit.reconcile.matching import Told
from gridshare.contracts.charges.notices import COST, EVENT, IRA, METHOD, NPB, WHERE

_NOISE, _CENT = 1e-9, 0.01
Steps = frozenset[str]
# A row that matches nothing, such as a group that the study lacks, keeps its step open for the figure that needs it.
_NEEDS = {
    "starting_allocation": {"region_share": WHERE},
    IN_REGION: {"regional_npb": NPB, "ira_mwh": IRA, "smf": IRA},
    "group_ira_mwh": {"ira_mwh": IRA},
}


@dataclass(frozen=True)
class Finding:
    low: float
    high: float
    found: Steps = frozenset()  # a difference begins at each of these
    suspect: Steps = frozenset()  # and may begin at these
    unseen: Steps = frozenset()  # the range takes these from the study, for want of the notice's figures


def _joined(low: float, high: float, parts: Iterable[Finding], unseen: Iterable[str] = ()) -> Finding:
    parts = list(parts)
    found, suspect, others = (
        frozenset().union(*(getattr(part, name) for part in parts)) for name in ("found", "suspect", "unseen")
    )
    return Finding(low, high, found, suspect, others.union(unseen))


def _sum(parts: list[Finding]) -> Finding:
    return _joined(sum(part.low for part in parts), sum(part.high for part in parts), parts)


def _product(a: Finding, b: Finding) -> Finding:
    return _joined(a.low * b.low, a.high * b.high, (a, b))


def _share(part: Finding, whole: Finding) -> Finding:
    low = part.low / whole.high if whole.high else 0.0
    return _joined(low, part.high / whole.low if whole.low else float(part.high > 0), (part, whole))


def _meet(a: Finding, low: float, high: float) -> bool:
    return a.low <= high * (1 + _NOISE) and low <= a.high * (1 + _NOISE)


class Tracer:
    def __init__(self, ours: Figures, told: Mapping[Key, Told], lost: Collection[str] = ()) -> None:
        self._lost = lost
        self._ours, self._told, self._done = ours, told, dict[Key, Finding]()
        self._ours_under, self._told_under = Index(list(ours.values)), Index(list(told))

    def study(self, key: Key) -> float:
        return self._ours.values.get(key, 0.0)

    def differs(self, key: Key) -> bool:
        if (told := self._told[key]).value is None:
            return not self.study(key)
        if _meet(self._range(key), self.study(key), self.study(key)):
            return False
        if key[0] != "charge_nzd" or (share := self._told.get(of_bbi := ("allocation", *key[1:]))) is None:
            return True
        # A charge that was worked from the notice's rounded allocation differs only by that rounding.
        worked = (share.value or 0) * self.study(("covered_cost_nzd", *key[1:3]))
        return self.differs(of_bbi) or abs(worked - told.value) > told.slack + _CENT

    def verdict(self, key: Key) -> tuple[Steps, Steps, bool]:
        """The steps at which it begins, those that remain, and whether the notice's earlier figures all agree."""
        if self._told[key].value is None:
            return frozenset({WHERE}), frozenset(), False
        finding = self.finding(*key)
        if finding.found or finding.suspect:
            return finding.found, finding.suspect - finding.found, False
        return frozenset(), Tracer(self._ours, {}).finding(*key).unseen - self._cleared(key), True

    def _cleared(self, key: Key) -> set[str]:
        """Covered cost, if the notice's is too exact to hide this difference in a charge."""
        cost = self._told.get(("covered_cost_nzd", *key[1:3])) if key[0] == "charge_nzd" else None
        gap = abs((self._told[key].value or 0) - self.study(key))
        return {COST} if cost and gap > cost.slack + self._told[key].slack + _CENT else set()

    def finding(self, *key: str | None) -> Finding:
        if key not in self._done:
            expected = getattr(self, f"_{key[0]}")(*key[1:])
            unseen = {step for figure, step in _NEEDS.get(str(key[0]), {}).items() if figure in self._lost}
            self._done[key] = self._settled(key, replace(expected, unseen=expected.unseen | unseen))
        return self._done[key]

    def _range(self, key: Key) -> Finding:
        told = self._told[key]
        value, slack = told.value or 0.0, told.slack + _CENT * (key[0] == "charge_nzd")
        return Finding(max(value - slack, 0.0), value + slack)

    def _settled(self, key: Key, expected: Finding) -> Finding:
        if key not in self._told or self._told[key].value is None:
            return expected
        told = self._range(key)
        if _meet(told, expected.low, expected.high):
            return replace(expected, low=told.low, high=told.high, unseen=frozenset())
        if not self.differs(key):
            return told
        if len(expected.unseen) == 1:
            return replace(told, found=expected.found | expected.unseen, suspect=expected.suspect)
        if expected.unseen & {COST, EVENT} == {EVENT} and self._starts_alike(*key[1:]):
            # The other steps stay open, since what an event is worth depends on other customers' figures.
            return replace(told, found=expected.found | {EVENT}, suspect=expected.suspect | expected.unseen)
        return replace(told, found=expected.found, suspect=expected.suspect | expected.unseen)

    def _starts_alike(self, *labels: str) -> bool:
        key = ("starting_allocation", *labels)
        return key in self._told and self.study(key) > 0 and not self.differs(key)

    def _as_studied(self, key: Key, *steps: str) -> Finding:
        return Finding(self.study(key), self.study(key), unseen=frozenset(steps))

    def _under(self, *start: str | None) -> list[Key]:
        return list(dict.fromkeys([*self._ours_under(*start), *self._told_under(*start)]))

    # What each figure would be by those before it. Each method has its figure's name.

    def _charge_nzd(self, bbi: str, year: str, customer: str) -> Finding:
        return _product(self.finding("covered_cost_nzd", bbi, year), self.finding("allocation", bbi, year, customer))

    def _covered_cost_nzd(self, *labels: str) -> Finding:
        return self._as_studied(("covered_cost_nzd", *labels), COST)

    def _allocation(self, bbi: str, year: str, customer: str) -> Finding:
        if (bbi, year) not in self._ours.adjusted:
            start = self.finding("starting_allocation", bbi, year, customer)
            return replace(start, unseen=start.unseen | {EVENT})
        # After an event, each allocation depends on everyone's starting one.
        names = self._under("starting_allocation", bbi, year)
        everyone = _sum([self.finding("starting_allocation", bbi, year, name) for (name,) in names])
        if everyone.found or everyone.suspect:  # the study's events are not applied again to other figures
            return Finding(0.0, 1.0, everyone.found, everyone.suspect | everyone.unseen | {EVENT})
        ours, slack = self.study(("allocation", bbi, year, customer)), everyone.high - everyone.low
        if self._starts_alike(bbi, year, customer):  # only its own rounding counts, as the events scale it
            own = self.finding(*(key := ("starting_allocation", bbi, year, customer)))
            slack = (own.high - own.low) * max(ours / self.study(key), 1.0)
        return Finding(max(ours - slack, 0.0), ours + slack, unseen=everyone.unseen | {EVENT})

    def _starting_allocation(self, bbi: str, year: str, customer: str) -> Finding:
        if (period := self._ours.period_of.get(bbi)) is None:
            return self._as_studied(("starting_allocation", bbi, year, customer), METHOD)
        return _sum(
            [
                _product(share, self.finding(IN_REGION, period, region, customer))
                for region, share in self._regions(bbi, year).items()
            ]
        )

    def _regions(self, bbi: str, year: str) -> dict[str, Finding]:
        ours, told = (index("region_share", bbi, year) for index in (self._ours_under, self._told_under))
        shares = {
            region: self.finding("region_share", bbi, year, region)
            for (region,) in self._under("region_share", bbi, year)
        }
        bare = [region for (region,) in told if self._told["region_share", bbi, year, region].value is None]
        moved = frozenset({WHERE} if any((region,) not in ours for region in bare) else ())
        if len(told) == len(bare) == 1 and (moved or len(ours) == 1):  # the only region that is named has it all
            return {bare[0]: Finding(1.0, 1.0, moved, unseen=moved)}
        named = {region: shares[region] for (region,) in told}
        if not bare and _meet(_sum(list(named.values())), 1, 1):
            return named
        return {region: replace(share, found=share.found | moved) for region, share in shares.items()}

    def _region_share(self, *labels: str) -> Finding:
        return self._as_studied(("region_share", *labels), WHERE)

    def _regional_allocation(self, period: str, investment_region: str, customer: str) -> Finding:
        if not (groups := self._under("regional_npb", period, investment_region)):
            return self._as_studied((IN_REGION, period, investment_region, customer), NPB, IRA)
        own, everyone = [], []
        for group in groups:
            members = {name for figure in ("ira_mwh", "smf") for (name,) in self._under(figure, period, *group)}
            if members:
                everyone.append(self.finding("regional_npb", period, investment_region, *group))
            if customer in members:
                own.append(_product(everyone[-1], self.finding("smf", period, *group, customer)))
        # One that the study has in no such group may be in one by Transpower's IRAs, unless the notice has them all.
        outside = Finding(0.0, 0.0, unseen=frozenset(() if self._has_everyone(period) else {IRA}))
        return _share(_sum(own) if own else outside, _sum(everyone))

    def _regional_npb(self, *labels: str) -> Finding:
        return self._as_studied(("regional_npb", *labels), NPB)

    def _smf(self, period: str, region: str, side: str, customer: str) -> Finding:
        whole = self.finding("group_ira_mwh", period, region, side)
        return _share(self.finding("ira_mwh", period, region, side, customer), whole)

    def _group_ira_mwh(self, period: str, *group: str) -> Finding:
        total = _sum(
            [self.finding("ira_mwh", period, *group, name) for (name,) in self._under("ira_mwh", period, *group)]
        )
        # A notice with only some customers' IRAs does not show that the group has no other member.
        return total if self._has_everyone(period) and not total.found else replace(total, unseen=frozenset({IRA}))

    def _has_everyone(self, period: str) -> bool:
        ours, told = ({key[-1] for key in index("ira_mwh", period)} for index in (self._ours_under, self._told_under))
        return ours <= told

    def _ira_mwh(self, period: str, region: str, side: str, customer: str) -> Finding:
        key = ("ira_mwh", period, region, side, customer)
        left = set(self._ours_under(*key[:2])) - set(self._told_under(*key[:2])) if not self.study(key) else ()
        moved = key in self._told and any(other[1:] == (side, customer) for other in left)
        return self._as_studied(key, WHERE if moved else IRA)
