"""What the study's side of a reconciliation rests on, in words that name no customer."""

from collections.abc import Collection
from dataclasses import dataclass

from gridshare.assets.charges.billing import not_its_window
from gridshare.assets.charges.given import given_names
from gridshare.audit.reconcile.figures import LABELS_OF, Figures, Key
from gridshare.contracts.labels import in_words, kinds_in
from gridshare.contracts.settings import DEMAND_SCALING
from gridshare.contracts.simple.tables import ALLOCATIONS, COVERAGE
from gridshare.methods.simple.periods import UNNAMED


@dataclass(frozen=True)
class Grounds:
    data: frozenset[str]
    periods: list[str]  # a sentence for each
    cautions: list[str]


def grounds(ours: Figures, keys: Collection[Key]) -> Grounds:
    about = {(LABELS_OF[key[0]][0], key[1]) for key in keys}
    labels = {ours.data[kind][name] for kind, name in about}
    names = {name if kind == "period" else ours.period_of.get(name) for kind, name in about}
    periods, cautions = [], in_words(labels)
    for name in sorted(filter(None, names)):
        factors = ours.periods[name]
        if name in given_names(ours.run.tables):
            periods.append(f"The period {name} has factors that were given, not worked out from market data.")
            cautions.append(
                f"The factors of the period {name} are GIVEN, so their own rounding can make small differences, and "
                "this does not test the contribution formula."
            )
            continue
        window, values = factors.read(COVERAGE), factors.recorded_values()
        coverage, data = factors.read(ALLOCATIONS)["coverage", "data"].row(0)
        periods.append(
            f"The period {name} rests on {data} data from {window['first_date'][0]} to {window['last_date'][-1]}, with "
            f"{coverage if coverage == 1 else min(coverage, 0.999):.1%} coverage. Its demand factor is "
            f"{values['demand_factor']}, and demand_scaling is {values[DEMAND_SCALING]}."
        )
        if doubt := not_its_window(factors):
            cautions.append(f"The data is THIN. {doubt} Expect regional NPB and IRAs to differ.")
        if name == UNNAMED:
            cautions.append(
                "The study's data is in no simple method period's window, so it is not the data that Transpower used. "
                "Expect regional NPB and IRAs to differ."
            )
    return Grounds(frozenset(kinds_in(labels)), periods, cautions)
