"""What any run of events must do to a BBI's allocations."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.charges.events import billed_days
from gridshare.methods.charges.history import Basis, Event, Stake, effects, through_year

START, END = date(2027, 4, 1), date(2028, 4, 1)  # 366 days
STARTING = {"A": 0.6, "B": 0.4}


def applied(starting, *happenings, basis=Basis("{}")):  # noqa: B008
    """Each is a date, a kind, a customer and what it is worth. Everyone is in one group."""
    events = [Event(n, f"e{n}", *happening[:3], f"line {n}") for n, happening in enumerate(happenings, 1)]
    stakes = {e.event: [Stake("G", None, worth)] for e, (*_, worth) in zip(events, happenings, strict=True)}
    held = {name: [Stake("G", None, share, starting=True)] for name, share in starting.items()}
    found = list(effects(starting, held, events, stakes, basis))
    return found, through_year("X", starting, found, START, END)


def billed(starting, *happenings, **basis):
    return dict(applied(starting, *happenings, **basis)[1].mean.rows())


def random_events(seed):
    """The first customer stays, so that somebody always pays."""
    random = np.random.default_rng(seed)
    starting = dict(zip("ABCDEF", random.dirichlet(np.full(6, 0.5)).tolist(), strict=True))
    present, happenings = set(starting), []
    for days in sorted(random.integers(-200, 366, 12).tolist()):
        customer = str(random.choice(list("BCDEFGH")))
        kind = str(random.choice(["exit", "plant arrives", "plant leaves"])) if customer in present else "new customer"
        present = present - {customer} if kind == "exit" else present | {customer}
        happenings.append((START + timedelta(days), kind, customer, float(random.exponential(0.2))))
    return starting, happenings


@pytest.mark.parametrize("seed", range(25))
def test_allocations_sum_to_one_are_never_negative_and_the_others_keep_their_ratios(seed):
    starting, happenings = random_events(seed)
    found, year = applied(starting, *happenings)
    assert year.mean["allocation"].sum() == pytest.approx(1, abs=1e-12)
    assert year.history.select(pl.min_horizontal("before", "after").min()).item() >= 0
    now = dict(starting)
    for effect in found:
        rows = year.history.filter(step=effect.event.step)
        assert rows["before"].to_list() == pytest.approx([now.get(name, 0) for name in rows["customer"]], abs=1e-12)
        now |= dict(rows.select("customer", "after").rows())
        assert sum(now.values()) == pytest.approx(1, abs=1e-12)
        others = rows.filter(pl.col("customer") != effect.event.customer)
        scale = (others["after"] / others["before"]).to_list()
        assert scale == pytest.approx(scale[:1] * len(scale), rel=1e-12)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("arrives", "leaves", "customer"), [("new customer", "exit", "Z"), ("plant arrives", "plant leaves", "A")]
)
def test_a_departure_undoes_an_arrival_whatever_came_between(seed, arrives, leaves, customer):
    starting, happenings = random_events(seed)
    between = [(START, *rest) for _, *rest in happenings]
    undone = billed(starting, (START, arrives, customer, 0.37), *between, (START, leaves, customer, 0.37))
    assert undone == pytest.approx(billed(starting, *between), abs=1e-12)


def test_an_event_counts_for_the_days_that_are_left():
    assert billed(STARTING, (START, "new customer", "C", 0.2)) == pytest.approx({"A": 1 / 2, "B": 1 / 3, "C": 1 / 6})
    assert billed(STARTING, (date(2020, 1, 1), "exit", "A", 0)) == {"B": 1}
    assert billed(STARTING, (date(2027, 10, 1), "exit", "A", 0))["A"] == pytest.approx(0.6 * 183 / 366)
    assert billed(STARTING, (date(2028, 3, 31), "exit", "A", 0))["A"] == pytest.approx(0.6 * 365 / 366)


def test_what_the_starting_iras_show_is_not_counted_twice():
    basis = Basis("{}", date(2020, 9, 1), date(2025, 8, 31))
    found, year = applied(
        STARTING,
        (date(2019, 1, 1), "plant arrives", "A", 0.1),
        (date(2025, 8, 31), "plant leaves", "A", 0.1),
        (date(2026, 1, 1), "new customer", "B", 0.1),
        basis=basis,
    )
    assert dict(year.mean.rows()) == pytest.approx(STARTING)
    assert [bool(effect.doubt) for effect in found] == [False, True, True]
    assert billed(STARTING, (date(2025, 9, 1), "plant leaves", "A", 0.2), basis=basis)["A"] == pytest.approx(0.5)


def test_a_bbi_that_everyone_has_left_is_refused():
    with pytest.raises(InputError, match=r"line 2: after e2, X has no beneficiaries"):
        applied(STARTING, (START, "exit", "A", 0), (START, "plant leaves", "B", 0.9))


@pytest.mark.parametrize(
    ("year", "commissioned", "start"),
    [
        ("2027/28", None, START),
        ("2027-2028", date(2027, 6, 30), date(2027, 6, 30)),
        ("2027/28", date(2020, 6, 30), START),
        ("2027/28", END, START),
        *((year, None, None) for year in ("2027", "2027/29", "FY28", None)),
    ],
)
def test_a_pricing_year_runs_from_april_or_from_commissioning(year, commissioned, start):
    bbis = pl.DataFrame({"bbi": ["X"], "place": ["line 2"]}).with_columns(
        pricing_year=pl.lit(year, pl.String), commissioned=pl.lit(commissioned, pl.Date)
    )
    if start is None:
        with pytest.raises(InputError, match="written as 2024/25"):
            billed_days(bbis)
    else:
        assert billed_days(bbis).select("start", "end").row(0) == (start, END)
