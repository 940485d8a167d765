"""Customers that come and go within five years, under the simple and the standard methods alike."""

import random
import re

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.simple.tables import IRA
from gridshare.contracts.standard.iras import STANDARD_IRAS
from tests.five_years import DAYS, H1, LOW, S1, S2, S3, S4, FiveYears
from tests.metering import grid
from tests.studies import gridshare

pytestmark = pytest.mark.slow

LEAP = 1e-3  # one of the five years has a day more
LOADS = 1e6 * 1.67 / 2.67  # the demand group's part of Small: C_LV takes in what it gives out


@pytest.fixture
def years(tmp_path):
    return FiveYears(tmp_path)


def shared(**weights):
    """The bill when the loads of C_LV weigh this much."""
    whole = sum(weights.values())
    small = {("Small", name): LOADS * weight / whole for name, weight in weights.items()}
    big = {("Big", name): 1e6 * weight / whole for name, weight in weights.items()}
    return pytest.approx({("Small", "Gen"): 1e6 - LOADS, **small, **big}, rel=LEAP)


def advised_rows(years):
    return re.findall(r"^[^\n]*,sale,.*$", years.said(), re.MULTILINE)


def test_a_site_opened_or_closed_is_judged_by_region(years):
    years.loads(**{S1: 50, S2: [0, 0, 0, 0, 50], S3: [30, 30, 30, 0, 0], S4: [0, 0, 0, 20, 20], H1: 5})
    years.customers(
        f"{S1},Town,1,,", f"{S4},Town,1,2019-09-01,", f"{S2},Mill,1,2020-09-01,", f"{H1},Mill,0.5,,",
        f"{S3},Kiln,1,,2019-08-31", f"{H1},Kiln,0.5,,",
    )  # fmt: skip
    assert years.bill() == shared(Town=50 + 20 * 2 / 5, Mill=50)
    assert "Mill joined C_LV on 2020-09-01" in years.said() and "Big: Mill joined the modelled region" in years.said()
    assert "Town joined" not in years.said() and "Kiln has no IRA in C_LV" in years.said("decision")
    years.write(
        "ira_estimates.csv", f"customer,region,side,ira_mwh\nMill,C_LV,demand,{29 * 8760}\nKiln,C_LV,demand,9\n"
    )
    years.write("standard_ira_estimates.csv", f"customer,node,offtake_mwh\nMill,{S2},{29 * 8760}\nKiln,{S3},9\n")
    assert years.bill() == shared(Town=2, Mill=1)
    assert "too recently" not in years.said() and "Kiln had left C_LV" in years.said()


@pytest.mark.parametrize(
    ("mw", "column", "day", "dated", "mill"),
    [
        ([0, 0, 50, 50, 50], "from_date", "2018-12-01", "{},", {"Mill": 50}),
        ([50, 50, 0, 0, 0], "to_date", "2017-12-01", ",{}", {}),
    ],
)
def test_an_undated_row_that_stood_idle_is_warned_of_and_the_date_mends_it(years, mw, column, day, dated, mill):
    years.loads(**{S1: 50, S2: mw}).customers(f"{S1},Town,1,,", f"{S2},Mill,1,,").bill()
    assert f"line 4: Mill has no volume at {S2}" in years.said() and f"the {column} {day}" in years.said()
    assert years.customers(f"{S1},Town,1,,", f"{S2},Mill,1,{dated.format(day)}").bill() == shared(Town=50, **mill)
    assert "has no volume" not in years.said()


@pytest.mark.parametrize(
    ("day", "mw", "counted"), [("2020-09-01", [0, 0, 0, 0, 10], 25), ("2018-09-01", [0, 0, 10, 10, 10], 10)]
)
def test_a_new_customer_event_dates_its_customer_and_stands_for_a_recent_ones_ira(years, day, mw, counted):
    years.loads(**{S1: 50, S2: mw}).customers(f"{S1},Town,1,,", f"{S2},Mill,1,,")
    arrival = f"In,{day},new customer,Mill,,{S2},demand,{25 * 8760}"
    years.write("adjustment_groups.csv", "event,bbi,group\nIn,Big,Regional demand\n")
    assert years.events(arrival).bill() == shared(Town=50, Mill=counted)
    assert "has no volume" not in years.said() and "too recently" not in years.said()
    assert years.events(arrival, "Name,2021-01-01,rename,Mill,Pulp,,,").bill() == shared(Town=50, Pulp=counted)


def test_an_exit_within_the_window_leaves_the_benefit_to_its_own_group(years):
    years.loads(**{S1: 50, S2: [50, 50, 0, 0, 0]}).customers(f"{S1},Town,1,,", f"{S2},Mill,1,,")
    assert years.events("Out,2018-09-01,exit,Mill,,,,").bill() == shared(Town=1)
    years.loads(**{S1: 50, S2: [50, 0, 0, 50, 50]})
    years.write("adjustment_groups.csv", "event,bbi,group\nBack,Big,Regional demand\n")
    years.events("Out,2017-09-01,exit,Mill,,,,", f"Back,2019-09-01,new customer,Mill,,{S2},demand,1")
    assert years.bill() == shared(Town=1, Mill=1)


@pytest.mark.parametrize("moved", [True, False])
def test_a_nodes_energy_counts_where_it_is_at_the_end(years, moved):
    early = [site for site in LOW if site != S2]
    years.loads(lambda day: early if (day == DAYS[-1]) == moved else LOW, **{S1: 50, S2: 30})
    years.customers(f"{S1},Town,1,,", f"{S2},Mill,1,,").bill()
    assert years.mw() == pytest.approx({"Town": 50} if moved else {"Town": 50, "Mill": 30}, rel=LEAP)
    assert f"{S2} changed region" in years.said("decision")


@pytest.mark.parametrize("day", ["2018-09-01", "2021-09-15", "2022-10-01"])
@pytest.mark.parametrize("seller_stays", [False, True])
def test_a_handover_is_warned_of_and_the_advised_sale_moves_only_what_was_sold(years, day, seller_stays):
    until = {"2018-09-01": "2018-08-31", "2021-09-15": "2021-09-14", "2022-10-01": "2022-09-30"}[day]
    years.loads(**{S1: 50, S2: 30, S3: 20})
    years.customers(
        f"{S1},Town,1,,", f'{S2},"Old, Ltd",1,,{until}', f"{S2},New,1,{day},",
        f'{S3},"Old, Ltd",1,,' if seller_stays else f"{S3},Town,1,,",
    ).bill()  # fmt: skip
    assert "add its exit" not in years.said()
    (row,) = set(advised_rows(years))
    rest = {"Town": 50, "Old, Ltd": 20} if seller_stays else {"Town": 70}
    years.write("adjustments.csv", f"event,date,kind,customer,successor,location\n{row}\n")
    assert years.bill() == shared(New=30, **rest)
    assert not advised_rows(years) and "too recently" not in years.said()


def test_a_sale_within_a_pricing_year_splits_it_by_days_and_is_explained(years):
    years.loads(**{S1: 50, S2: 30, S3: 20}).customers(f"{S1},Town,1,,", f"{S2},Old,1,,", f"{S3},Old,1,,")
    years.events(f"A,2023-10-01,sale,Old,Mid,{S2},,", f"B,2024-01-01,sale,Mid,Town,{S2},,")
    bill = years.bill()
    assert bill == shared(Town=50 + 30 * 91 / 366, Old=20 + 30 * 183 / 366, Mid=30 * 92 / 366)
    for customer in ("Old", "Mid", "Town"):
        assert years.explained(customer, "Small")["value"] == bill["Small", customer]


def test_plant_that_arrived_by_an_event_is_sold_with_its_location_and_can_leave_its_buyer(years):
    years.loads(**{S1: 50, S2: 30}).customers(f"{S1},Town,1,,", f"{S2},Old,1,,", f"{S3},Old,1,,")
    years.write("adjustment_groups.csv", "event,bbi,group\nA,Big,Regional demand\n")
    history = [f"A,2022-01-01,plant arrives,Old,,{S3},demand,{20 * 8760}", f"B,2022-02-01,sale,Old,New,{S3},,"]
    bill = years.events(*history).bill()
    assert [bill["Big", name] for name in ("Town", "Old", "New")] == pytest.approx([5e5, 3e5, 2e5], rel=LEAP)
    years.write("adjustment_groups.csv", "event,bbi,group\nA,Big,Regional demand\nC,Big,Regional demand\n")
    assert years.events(*history, f"C,2022-03-01,plant leaves,New,,{S3},demand,{20 * 8760}").bill() == shared(
        Town=5, Old=3
    )


def test_buying_out_a_partner_counts_the_node_once(years):
    years.loads(**{S1: 50, S2: [0, 40, 40, 40, 40], S3: 10})
    years.customers(
        f"{S1},Town,1,,", f"{S3},Old,1,,", f"{S2},Old,0.5,2017-09-01,2019-08-31", f"{S2},New,0.5,2017-09-01,2019-08-31",
        f"{S2},New,1,2019-09-01,",
    )  # fmt: skip
    assert years.events(f"Buyout,2019-09-01,sale,Old,New,{S2},,").bill() == shared(Town=50, Old=10, New=20 + 20 * 4 / 5)
    text = str(years.explained("New", "Small"))
    assert "The part bought from Old" in text and "New was a member in C_LV from 2017-09-01 to 2021-08-31" in text


@pytest.mark.parametrize(
    "event", ["2019-01-01,sale,Old,New,,,", f"2022-01-01,sale,Old,New,{S2},,", "2022-01-01,rename,Old,New,,,"]
)
def test_a_succession_reaches_a_period_that_was_published_before_it_was_listed(years, event):
    years.loads(**{S1: 50, S2: 30}).customers(f"{S1},Town,1,,", f"{S2},Old,1,,").run(run={"period": "first"})
    assert gridshare("publish", years.out).exit_code == 0
    assert years.events(f"Deal,{event}").bill() == shared(Town=5, New=3)
    assert ("published without this event" in years.said()) == event.startswith("2019")


def test_a_name_that_is_given_up_and_taken_again_keeps_two_customers_apart(years):
    years.loads(**{S1: 50, S2: 30})
    years.customers(f"{S1},A,1,,2017-12-31", f"{S1},B,1,2018-01-01,", f"{S2},C,1,,2019-12-31", f"{S2},A,1,2020-01-01,")
    assert years.events("One,2018-01-01,rename,A,B,,,", "Two,2020-01-01,rename,C,A,,,").bill() == shared(B=5, A=3)


def test_a_customer_that_connects_after_the_window_is_told_of_until_it_has_an_event(years):
    years.loads(**{S1: 50}).customers(f"{S1},Town,1,,", f"{S2},Late,1,2022-01-01,").bill()
    assert "Late connected on 2022-01-01, after the data" in years.said()
    years.write("adjustment_groups.csv", "event,bbi,group\nIn,Big,Regional demand\n")
    bill = years.events(f"In,2022-01-01,new customer,Late,,{S2},demand,{50 * 8760}").bill()
    assert bill["Big", "Late"] == pytest.approx(5e5, rel=LEAP) and "pays nothing" not in years.said()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["X,2022-01-01,sale,Old,,,,"], "Give the buyer or the new name.*line 2"),
        (["X,2022-01-01,exit,Old,New,,,"], "Only a sale or a rename has a successor"),
        ([f"X,2022-01-01,sale,Old,New,{S2},demand,"], "Leave side and ira_mwh blank"),
        (["X,2022-01-01,sale,Old,New,SSB1110,,"], f"unknown node or point of connection SSB1110.*{S2}"),
        (["X,2022-01-01,sale,Olde,New,,,"], "unknown customer Olde"),
        (["X,2022-01-01,sale,Old,town,,,"], "differ only in letter case"),
        ([f"X,2022-01-01,sale,Old,New,{S1},,"], f"do not have.*Old at {S1}"),
        (["B,2022-01-01,sale,Old,Mid,,,", "A,2022-01-01,sale,Mid,New,,,"], "a day later.*B and A"),
        (["B,2022-01-01,sale,Old,New,,,", f"A,2022-01-01,new customer,New,,{S2},demand,9"], "pay twice"),
        (["X,2019-01-01,rename,Old,Town,,,"], "make the kind sale"),
        (["X,2022-01-01,rename,Old,New,,,", "Y,2022-02-01,sale,Old,Town,,,"], "Use the new name.*line 3"),
    ],
)
def test_a_succession_that_cannot_be_meant_is_refused(years, rows, message):
    years.loads(**{S1: 50, S2: 30}).customers(f"{S1},Town,1,,", f"{S2},Old,1,,").events(*rows)
    with pytest.raises(InputError, match=f"(?s){message}"):
        years.bill()


class History:
    """Random loads at five sites, each with a customer that may have joined late. Anchor has S1 throughout."""

    def __init__(self, root, seed):
        self.random = draw = random.Random(seed)
        self.joined = {S1: 0} | {site: draw.randrange(3) for site in (S2, S3, S4, H1)}
        self.owner = {S1: "Anchor", S2: "P", S3: draw.choice("PQ"), S4: "Q", H1: draw.choice("PQ")}
        self.mw = {
            site: [0] * start + [draw.randint(5, 90) for _ in DAYS[start:]] for site, start in self.joined.items()
        }
        self.years = FiveYears(root).loads(**self.mw)

    def bill(self, passing=(), to="", year=0):
        rows = []
        for site, name in self.owner.items():
            start = f"{2016 + self.joined[site]}-09-01" if self.joined[site] else ""
            ended = [f"{site},{name},1,{start},{year}-08-31", f"{site},{to},1,{year}-09-01,"]
            rows += ended if site in passing else [f"{site},{name},1,{start},"]
        return self.years.customers(*rows).bill()


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_customers_ira_does_not_depend_on_when_it_joined(years, seed):
    draw = random.Random(seed)
    mw, starts = draw.uniform(1, 99), dict(zip(LOW, draw.sample(range(5), 4), strict=True)) | {S1: 0}
    years.loads(**{site: [0] * start + [mw] * (5 - start) for site, start in starts.items()})
    years.customers(
        *(f"{site},At {site},1,{2016 + start}-{draw.randint(9, 11):02}-01," for site, start in starts.items())
    )
    years.bill()
    assert years.mw() == pytest.approx({f"At {site}": mw for site in LOW}, rel=2 * LEAP)


@pytest.mark.parametrize("seed", range(3))
def test_a_rename_changes_no_dollar_and_both_methods_agree(tmp_path, seed):
    history = History(tmp_path, seed)
    before = history.bill()
    year = 2019 + seed * 3 // 2
    history.years.events(f"Name,{year}-09-01,rename,P,Z,,,")
    after = history.bill([site for site, name in history.owner.items() if name == "P"], "Z", year)
    assert after == pytest.approx(
        {(bbi, name.replace("P", "Z")): nzd for (bbi, name), nzd in before.items()}, abs=0.011
    )
    simple = history.years.study.read(IRA).filter(region="C_LV")
    standard = history.years.study.read(STANDARD_IRAS).filter(side="demand").filter(pl.col("node").is_in(LOW))
    by_customer = dict(standard.group_by("customer").agg(pl.col("ira").sum()).rows())
    assert dict(simple.select("customer", "ira_mwh").rows()) == pytest.approx(by_customer, rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_sale_moves_dollars_only_between_its_two_parties(tmp_path, seed):
    history = History(tmp_path, seed)
    before = history.bill()
    year, buyer, whole = history.random.choice([2019, 2020, 2022]), ["Q", "Z"][seed % 2], seed < 2
    sold = [site for site, name in history.owner.items() if name == "P"] if whole else [S2]
    history.years.events(f"Deal,{year}-09-01,sale,P,{buyer},{'' if whole else S2},,")
    after = history.bill(sold, buyer, year)

    def merged(bill):
        keys = {key: (key[0], "parties" if key[1] in ("P", buyer) else key[1]) for key in bill}
        return {to: sum(nzd for key, nzd in bill.items() if keys[key] == to) for to in keys.values()}

    assert merged(after) == pytest.approx(merged(before), abs=0.021)
    assert after["Big", buyer] > before.get(("Big", buyer), 0)
    assert history.years.faults() == []


@pytest.mark.parametrize(
    ("rows", "events", "estimate", "expected"),
    [
        # The buyer is renamed, and only then does customers.csv hear of either.
        ([f"{S2},A,1,,2020-02-29", f"{S2},C,1,2020-03-01,"],
         ["X,2018-03-01,sale,A,B,,,", "Y,2020-03-01,rename,B,C,,,"], "", {"C": 30}),
        # The buyer had once been in the region itself.
        ([f"{S2},A,1,,", f"{S1},B,1,,2017-08-31"], ["X,2020-03-01,sale,A,B,,,"], "", {"B": 30}),
        # The seller had left the region, so its estimate there has lapsed.
        ([f"{S2},B,1,,", f"{S1},A,1,,2017-08-31", f"{H1},A,1,,"], ["X,2020-03-01,sale,A,B,,,"], "A", {"B": 30}),
        ([f"{S2},A,1,,"], ["X,2020-03-01,sale,A,B,,,"], "A", {"B": 10}),
    ],
)  # fmt: skip
def test_a_chain_of_events_counts_each_history_once(years, rows, events, estimate, expected):
    town = f"{S1},Town,1,2017-09-01," if any(S1 in row for row in rows) else f"{S1},Town,1,,"
    years.loads(**{S1: 50, S2: 30}).customers(town, *rows).events(*events)
    years.write(
        "ira_estimates.csv", "customer,region,side,ira_mwh\n" + f"{estimate},C_LV,demand,87600\n" * bool(estimate)
    )
    years.bill()
    assert years.mw() == pytest.approx({"Town": 50, **expected}, rel=LEAP)


def test_metered_iras_follow_the_same_membership_over_several_years(years):
    years.loads(**{S1: 50, S2: 30}).customers(f"{S1},Town,1,,", f"{S2},Old,1,,2018-08-31", f"{S2},New,1,2018-09-01,")
    days = [str(day) for day in DAYS]
    years.write("x.csv", grid("X", {f"{S1} TOWN": 10_000, f"{S2} MILL": 30_000}, days))
    years.write("i.csv", grid("I", {"AAA2201 GENR": 40_000}, days))
    years.write("gridshare.toml", '[simple]\nira_basis = "metered"\n')
    assert years.events("X,2018-09-01,sale,Old,New,,,").bill() == shared(Town=1, New=3)
    assert years.faults() == []


def test_a_partners_share_that_customers_csv_leaves_with_the_seller_keeps_its_own_years(years):
    years.loads(**{S1: 50, S2: [0, 40, 40, 40, 40], S3: 10})
    years.customers(f"{S1},Town,1,,", f"{S3},Old,1,,", f"{S2},Old,0.5,2017-09-01,", f"{S2},New,0.5,2017-09-01,")
    assert years.events(f"Buyout,2019-09-01,sale,Old,New,{S2},,").bill() == shared(Town=50, Old=10, New=20 + 20 * 4 / 5)
