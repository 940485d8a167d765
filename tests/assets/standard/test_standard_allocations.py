"""IRAs over CMP B, and resiliency, reliability, ancillary service and other benefits, through to allocations."""

import random
from datetime import datetime

import polars as pl
import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.audit.explain import explain
from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError
from gridshare.contracts.standard.benefits import STANDARD_GROUPS, STANDARD_MEMBERS, YEARLY_BENEFITS
from gridshare.contracts.standard.iras import STANDARD_IRAS
from gridshare.contracts.standard.tables import STANDARD_ALLOCATIONS
from gridshare.methods.standard import individual_npb, iras
from gridshare.warehouse.snapshot import Snapshot
from tests.explanations import follows, labelled
from tests.metering import grid
from tests.studies import SmallStudy

pytestmark = pytest.mark.slow

BBIS = "bbi,covered_cost_nzd,value_nzd,need,decision_date,commissioned,life_years,discount_rate,peak\n"
VOLUMES = "capacity_year,node,customer,offtake_mwh,injection_mwh,peak_offtake_mwh,peak_kvar\n"
EACH_YEAR = ("AAA2201,Hydro,,900,,", "BBB2201,Mill,300,,1,", "CCC1101,Town,150,,6,30", "CCC1101,Farm,50,,1,10")
GROUPS = "bbi,group,benefit,side,node,island,customer,notional_ira\n"
GIVEN = "bbi,group,scenario,year,benefit_nzd,group_mwh,new_mwh\n"
OUTAGES = (
    "bbi,group,outage,curve,scale,counterfactual_limit_mw,counterfactual_probability,counterfactual_loses,"
    "factual_limit_mw,factual_probability,factual_loses,value_nzd_per_mwh\n"
)
YEAR = 366 * 48  # periods in the capacity year from September 2023


class Standard(SmallStudy):
    """One BBI, X, whose CMP B is the capacity years 2019 to 2023, and whose only modelled year is 2026."""

    def given(self, need="cascade failure", years=range(2019, 2024), terms="1,0,", **files):
        self.write("bbis.csv", f"{BBIS}X,1000,30000000,{need},2024-09-01,2025-06-30,{terms}\n")
        self.write("node_islands.csv", "node,island\nAAA2201,SI\nBBB2201,NI\nCCC1101,NI\n")
        if need == "cascade failure":
            self.write("resiliency_regions.csv", "bbi,island\nX,NI\n")
        if years:
            self.write("annual_volumes.csv", VOLUMES + "".join(f"{y},{row}\n" for y in years for row in EACH_YEAR))
        for name, text in files.items():
            self.write(f"{name}.csv", text)
        return self

    def add(self, name, text):
        self.write(name, (self.folder / name).read_text(encoding="utf-8") + text)

    def allocate(self, **overrides):
        self.study = new_study(self.folder, self.out, overrides)
        self.study.bring_up_to_date(GRAPH.maker[STANDARD_ALLOCATIONS.name])
        return self.by("customer", "allocation", STANDARD_ALLOCATIONS)

    def by(self, key, column, table, **where):
        rows = self.study.read(table)
        return pytest.approx(dict((rows.filter(**where) if where else rows)[key, column].rows()))

    def said(self, kind):
        return " ".join(note.text for note in self.study.tables_of(GRAPH.steps.values()).notes(kind))

    def audit(self, **overrides):
        self.run(**overrides)
        assert verify(self.out).faults == []
        return follows(explain(Snapshot.load(self.out), "Town", bbi="X"))


@pytest.fixture
def x(tmp_path):
    return Standard(tmp_path)


@pytest.mark.parametrize(("day", "last"), [("2024-08-31", 2022), ("2024-09-01", 2023), ("2025-01-01", 2023)])
def test_cmp_b_is_the_five_complete_capacity_years_before_the_decision(day, last):
    assert iras.cmp_b(datetime.fromisoformat(day).date(), 5) == range(last - 4, last + 1)


def test_resiliency_shares_an_islands_offtake_without_batteries_or_years_outside_cmp_b(x):
    x.given(customer_types="customer,node,type\nFarm,,distributor\nFarm,CCC1101,battery\nMill,,industrial\n")
    x.add("annual_volumes.csv", "2018,BBB2201,Mill,9999,,,\n2024,BBB2201,Mill,9999,,,\n")
    assert x.allocate() == {"Mill": 2 / 3, "Town": 1 / 3}
    assert x.by("customer", "individual_npb", STANDARD_ALLOCATIONS) == {"Mill": 300, "Town": 150}
    assert "Farm at CCC1101 is a grid-connected battery" in x.said("decision")
    assert "none is taken to be one: Town." in x.said("warning") and "partial" not in x.said("warning")
    assert x.by("data", "coverage", STANDARD_ALLOCATIONS) == {"market": 1}
    x.write("gridshare.toml", "synthetic = true\n")
    x.write("resiliency_regions.csv", "bbi,node\nX,ccc1101\n")
    assert x.allocate() == {"Town": 1}
    assert x.by("data", "coverage", STANDARD_ALLOCATIONS) == {"synthetic": 1}


def test_a_short_record_is_annualised_and_a_node_is_shared_by_customers_csv(x):
    x.given(years=(), annual_volumes="capacity_year,node,offtake_mwh\n2022,CCC1101,100\n2023,CCC1101,300\n")
    x.add("annual_volumes.csv", "2023,BBB2201,400\n")
    x.allocate()
    assert x.by("customer", "ira", STANDARD_IRAS) == {"Town": 150, "Farm": 50, "Mill": 200}
    assert x.study.read(STANDARD_IRAS)["partial"].all()
    assert x.by("bbi", "coverage", STANDARD_ALLOCATIONS) == {"X": 0.4}
    assert "rest on 40% of CMP B" in x.said("warning") and "for BBB2201 (demand, 2022)" in x.said("warning")


def test_late_recent_new_and_departed_customers(x):
    x.given(
        customers="node,customer,share,from_date,to_date\nBBB2201,Mill,1,,2024-01-31\nCCC1101,Town,1,,\n"
        "DDD1101,Late,1,2021-09-01,\nEEE1101,Recent,1,2023-09-01,\nFFF1101,New,1,2024-09-01,\n",
        resiliency_regions="bbi,node\nX,BBB2201\nX,DDD1101\nX,EEE1101\nX,FFF1101\n",
    )
    x.add("annual_volumes.csv", "".join(f"{y},DDD1101,Late,60,,,\n" for y in (2021, 2022, 2023)))
    x.add("annual_volumes.csv", "2023,EEE1101,Recent,40,,,\n")
    assert x.allocate() == {"Late": 0.6, "Recent": 0.4}
    assert all(f"{name} joined the modelled region" in x.said("warning") for name in ("New", "Recent"))
    assert "Mill has no IRA" in x.said("decision")
    estimates = "bbi,customer,node,offtake_mwh\n,Recent,EEE1101,999\nX,Recent,EEE1101,100\n,New,FFF1101,40\n"
    x.write("standard_ira_estimates.csv", estimates)
    assert x.allocate() == {"Late": 0.3, "Recent": 0.5, "New": 0.2}
    assert "too recently" not in x.said("warning")


def test_ingested_market_volumes_fill_the_years_that_the_table_lacks(x):
    x.given(years=()).add_case(mill=[40, 20], town=[60, 100])
    assert x.allocate() == {"Mill": 3 / 11, "Town": 6 / 11, "Farm": 2 / 11}
    assert x.by("customer", "ira", STANDARD_IRAS, side="supply") == {"Hydro": 55 * YEAR}
    assert x.by("data", "coverage", STANDARD_ALLOCATIONS) == {"synthetic": 2 / YEAR / 5}
    x.given(years=[2022]).allocate()
    assert x.by("customer", "ira", STANDARD_IRAS, side="supply") == {"Hydro": (900 + 110) / (1 + 2 / YEAR)}
    x.audit()
    assert x.given(years=[2023]).allocate() == {"Mill": 0.6, "Town": 0.3, "Farm": 0.1}


def test_metered_volumes_are_netted_and_are_not_limited_by_the_window(x):
    x.given(years=()).add_case()
    x.write("x.csv", grid("X", {"BBB2201 MILL": 3000, "CCC1101 TOWN": 4000}, ["2020-06-01"]))
    x.write("i.csv", grid("I", {"AAA2201 HYDR": 6000, "BBB2201 MILL": 1000}, ["2020-06-01"]))
    found = x.allocate(simple={"ira_basis": "metered"}, window={"from": "2024-01-01"})
    assert found == {"Mill": 1 / 3, "Town": 1 / 2, "Farm": 1 / 6}


def test_peaks_are_the_groups_own_and_coincide(x):
    groups = GROUPS + "X,North,reliability,demand,,NI,,\n"
    x.given("reliability", (), "1,0,true", benefit_groups=groups, group_benefits=GIVEN + "X,North,,,100,,\n")
    x.add_case(mill=[90, 60, 40, 0], town=[0, 80, 80, 100])
    x.allocate(parameters={"peak_periods_per_year": 2})
    assert x.by("customer", "ira", STANDARD_MEMBERS) == {"Mill": 25, "Town": 30, "Farm": 10}
    x.write("benefit_groups.csv", GROUPS + "X,North,reliability,demand,BBB2201,,,\n")
    x.allocate(parameters={"peak_periods_per_year": 2})
    assert x.by("customer", "ira", STANDARD_MEMBERS) == {"Mill": 37.5}


def test_reliability_from_a_duration_curve(x):
    x.given(
        "reliability",
        terms="2,0.1,",
        benefit_groups=GROUPS + "X,C,reliability,demand,CCC1101,,,\nX,A,reliability,supply,AAA2201,,,\n",
        duration_curves="curve,hours,mw\nload,760,50\nload,7000,25\nload,1000,40\n",
        outage_scenarios=OUTAGES + "X,C,Line,load,2,50,0.01,all,90,0.02,excess,1000\n"
        "X,A,Line,load,,45,0.01,all,0,0.01,all,100\n",
    )
    assert x.allocate() == {"Town": 0.75, "Farm": 0.25}
    curtailed = 0.01 * (760 * 100 + 1000 * 80), 0.02 * 760 * 10  # a level at the limit is not above it
    assert x.by("counterfactual_mwh", "factual_mwh", YEARLY_BENEFITS, group="C") == dict([curtailed])
    erbd = (curtailed[0] - curtailed[1]) * 1000
    assert x.by("group", "regional_npb", STANDARD_GROUPS) == {"C": erbd / 1.1 + erbd / 1.21}
    assert "A is dropped" in x.said("decision")
    assert labelled(x.audit(), "ERBD")["value"] == pytest.approx(erbd)


def test_the_example_of_paragraph_267_and_a_future_group(x):
    groups = GROUPS + "X,C,reliability,demand,CCC1101,,,\nX,Future,reliability,supply,,,,70\n"
    figures = GIVEN + "X,C,,,100000000,500000,50000\nX,Future,,,5,70,70\n"
    found = x.given("reliability", benefit_groups=groups, group_benefits=figures).allocate()
    assert x.by("group", "regional_npb", STANDARD_GROUPS) == {"C": 90e6, "Future": 5}
    assert found == {"Town": 0.75, "Farm": 0.25}


def test_each_service_has_its_ira_and_a_leaver_does_not_weigh_its_scenario(x):
    x.given(
        "ancillary",
        benefit_groups=GROUPS + "X,IR,instantaneous reserve,,,,Hydro,\nX,FK,frequency keeping,,,NI,,\n"
        "X,VS,voltage support,,,NI,,\nX,Other,other,demand,CCC1101,,Farm,\n",
        group_benefits=GIVEN + "X,IR,,,7,,\nX,FK,,,100,,\nX,FK,Shut,,20,,\nX,VS,Stay,,40,,\nX,VS,Shut,,80,,\n"
        "X,Other,,,1,,\n",
        scenarios="scenario,weight,leaving_customer\nStay,3,\nShut,1,Mill\n",
    )
    x.add("annual_volumes.csv", "2023,DDD1101,Port,,,,0\n")
    x.allocate()
    keeping = 0.6 * 100 + 0.4 * (0.75 * 100 + 0.25 * 20)
    npb = {"Hydro": 7, "Mill": 0.6 * keeping, "Town": 0.3 * keeping + 37.5, "Farm": 0.1 * keeping + 12.5 + 1}
    assert x.by("customer", "individual_npb", STANDARD_ALLOCATIONS) == npb
    assert x.by("customer", "ira", STANDARD_MEMBERS, group="VS") == {"Town": 30, "Farm": 10}


C = GROUPS + "X,C,reliability,demand,CCC1101,,,\n"
RELIABLE = {"need": "reliability", "benefit_groups": C, "group_benefits": GIVEN + "X,C,,,1,,\n"}


def test_other_benefits_are_weighed_over_the_market_benefits_scenarios(x):
    market = "bbi,scenario,year,node,side,benefit_nzd\n" + "".join(f"X,{s},2026,BBB2201,demand,1\n" for s in "ABCD")
    x.given(**RELIABLE | {"group_benefits": GIVEN + "X,C,,,100,,\nX,C,D,,900,,\n"}, node_benefits=market).allocate()
    assert x.by("group", "regional_npb", STANDARD_GROUPS, benefit="reliability") == {"C": 300}
    assert x.said("decision").count("4 scenarios weigh the same") == 1


@pytest.mark.parametrize("seller_stays", [False, True])
def test_a_node_that_changed_hands_is_warned_of_until_it_is_estimated(x, seller_stays):
    held = "node,customer,share,from_date,to_date\nAAA2201,Hydro,1,,\nBBB2201,Mill,1,,\nCCC1101,Town,1,,2022-08-31\n"
    held += "CCC1101,Mill,1,2022-09-01,\n" + "DDD1101,Town,1,,\n" * seller_stays
    volumes = "capacity_year,node,offtake_mwh\n" + "".join(f"{year},CCC1101,100\n" for year in range(2019, 2024))
    x.given(customers=held, annual_volumes=volumes).allocate()
    assert "CCC1101 passed from Town to Mill on 2022-09-01" in x.said("warning")
    x.write("standard_ira_estimates.csv", "customer,node,offtake_mwh\nMill,CCC1101,100\nTown,CCC1101,0\n")
    assert x.allocate() == {"Mill": 1} and "passed from" not in x.said("warning")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("customers.csv", "node,customer,share,from_date\nDDD1101,Late,1,2023-09-01\n"),
        ("standard_ira_estimates.csv", "customer,node,offtake_mwh\nLate,CCC1101,100\n"),
    ],
)
def test_a_customer_with_only_some_years_at_a_shared_node_is_warned_of_until_that_is_explained(x, name, text):
    x.given().add("annual_volumes.csv", "2023,CCC1101,Late,100,,,\n")
    x.allocate()
    assert "no figure for Late at CCC1101 (demand, 2019 to 2022)" in x.said("warning")
    x.write(name, text)
    x.allocate()
    assert x.by("customer", "ira", STANDARD_IRAS, customer="Late") == {"Late": 100}
    assert "no figure for" not in x.said("warning")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"years": [2010]}, "no volumes for its IRAs in CMP B.*2019-09-01 to 2024-08-31.*annual_volumes.csv"),
        ({"bbis": "bbi,covered_cost_nzd,value_nzd,need\nX,1,3e7,market\n"}, "Give decision_date"),
        ({"resiliency_regions": "bbi,island\n"}, "needs its modelled region"),
        ({"resiliency_regions": "bbi,node\nX,CCC1102\n"}, "line 2: unknown node CCC1102. Did you mean CCC1101"),
        ({"resiliency_regions": "bbi,island\nX,SI\n"}, "X has no beneficiaries"),
        ({"node_islands": "node,island\nBBB2201,NI\n"}, "node_islands.csv.*CCC1101"),
        ({"annual_volumes": VOLUMES + "2020,CCC1101,,1,,,\n2020,CCC1101,Town,1,,,\n"}, "would count twice"),
        ({"standard_ira_estimates": "customer,node,injection_mwh\nHydro,AAA2201 AAA0,5\n"}, "measured as AAA2201"),
        (RELIABLE | {"need": "market"}, "X has no market benefits"),
        ({"need": "reliability"}, "X has no reliability benefits"),
        (RELIABLE | {"group_benefits": GIVEN}, "have no figures"),
        (RELIABLE | {"group_benefits": GIVEN + "X,C,,,-1,,\n"}, "no beneficiaries"),
        (RELIABLE | {"group_benefits": GIVEN + "X,C,,2026,1,,\n", "terms": "3,0,"}, "for C.*no 2027 to 2028"),
        (RELIABLE | {"group_benefits": GIVEN + "X,C,A,,1,,\nX,C,,2026,1,,\n"}, "both apply"),
        (RELIABLE | {"group_benefits": GIVEN + "X,C,,,1,,\nX,C,Growth,,9,,\n"}, "leave none.*line 2: X, C"),
        *(
            (
                RELIABLE | {"group_benefits": f"{GIVEN}{base}X,C,High,2027,9,,\n", "terms": "2,0,"},
                "leave none.*C in 2027",
            )
            for base in ("X,C,,,1,,\n", "X,C,,2026,1,,\nX,C,,2027,1,,\n")
        ),
        (RELIABLE | {"scenarios": "bbi,scenario,weight\nXx,Growth,1\n"}, "unknown BBI Xx"),
        (RELIABLE | {"scenarios": "scenario,weight,leaving_customer\nGrowth,1,Mil\n"}, "unknown customer Mil"),
        (RELIABLE | {"group_benefits": GIVEN + "X,C,,,1,,5\n"}, "new_mwh is a part of group_mwh"),
        (RELIABLE | {"benefit_groups": C.replace("CCC1101", "AAA2201")}, "no member has an IRA"),
        (RELIABLE | {"duration_curves": "curve,hours,mw\nc,1,5\n"}, "c has 1.0 hours"),
        (
            RELIABLE | {"terms": "1,0,true", "annual_volumes": VOLUMES + "2020,CCC1101,Town,1,,,\n"},
            "no volumes.*peak_offtake_mwh",
        ),
        (
            RELIABLE | {"terms": "1,0,true", "standard_ira_estimates": "customer,node,offtake_mwh\nNew,CCC1101,5\n"},
            "annual offtake alone",
        ),
    ],
)
def test_what_is_missing_is_named(x, given, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        x.given(**given).allocate()


def groups_and_members(seed):
    rng = random.Random(seed)
    keys = [{"bbi": "X", "benefit": benefit, "group": f"G{n}"} for n, benefit in enumerate(["market"] * 3 + ["other"])]
    groups = pl.DataFrame(
        [
            key | {"regional_npb": rng.uniform(1, 1e9), "regional_npb_nzd": rng.uniform(1, 1e9), "notional_ira": None}
            for key in keys
        ]
    ).with_columns(unit=pl.when(benefit="market").then(pl.lit("MWh")).otherwise(pl.lit("NZD")))
    members = [key | {"customer": name, "ira": rng.uniform(1, 1e6)} for key in keys for name in rng.sample("ABCDE", 3)]
    return groups, pl.DataFrame(members)


@pytest.mark.parametrize("seed", range(3))
def test_individual_npb_adds_up_to_the_groups_in_dollars_in_any_order(seed):
    def allocate(groups, members):
        groups = individual_npb.with_group_iras(individual_npb.in_one_unit(groups), members)
        return individual_npb.allocations(individual_npb.members_npb(groups, members)).sort("customer")

    groups, members = groups_and_members(seed)
    found, market = allocate(groups, members), groups.head(3)
    assert found.equals(allocate(groups.reverse(), members.reverse()))
    assert found["individual_npb"].sum() == pytest.approx(market["regional_npb_nzd"].sum() + groups["regional_npb"][3])
    assert allocate(market, members)["individual_npb"].sum() == pytest.approx(market["regional_npb"].sum())
    with pytest.raises(InputError, match="paragraph 344"):
        allocate(groups.with_columns(regional_npb_nzd=pl.lit(None, pl.Float64)), members)


@pytest.mark.parametrize("seller", ["", "Builder"])
def test_a_battery_that_is_named_by_its_unit_is_left_out_and_its_points_other_load_is_not(x, seller):
    owner = seller or "Mill"
    x.given(years=(), customer_types=f"customer,node,type\nMill,,industrial\n{owner},BBB2201 BBB0,battery\n")
    x.add("customers.csv", f"BBB2201 BBB0,{owner},1\n")
    if seller:
        x.write("adjustments.csv", "event,date,kind,customer,successor\nSold,2024-07-01,sale,Builder,Mill\n")
    x.add_case(mill=40, load_mw={"BBB2201": 20, "BBB2201 BBB0": 20, "CCC1101": 60})
    assert x.allocate() == {"Mill": 20 / 80, "Town": 45 / 80, "Farm": 15 / 80}


def test_a_units_type_that_cannot_be_used_is_warned_of_until_the_point_is_named(x):
    x.given(customer_types="customer,node,type\nMill,BBB2201 BAT0,battery\n").allocate()
    assert "type of BBB2201 BAT0 is not used" in x.said("warning")
    x.write("customer_types.csv", "customer,node,type\nMill,BBB2201,battery\n")
    assert x.allocate() == {"Town": 0.75, "Farm": 0.25}


SALES = "event,date,kind,customer,successor,location,side,ira_mwh\n"


@pytest.mark.parametrize(("mill", "buyer", "paid"), [("battery", "industrial", 0), ("industrial", "battery", 0.6)])
def test_a_sold_site_keeps_its_type(x, mill, buyer, paid):
    x.given(
        customer_types=f"customer,type\nMill,{mill}\nNew,{buyer}\n",
        adjustments=SALES + "S,2022-01-01,sale,Mill,New,,,\n",
    )
    assert x.allocate().expected.get("New", 0) == pytest.approx(paid)


@pytest.mark.parametrize(
    ("named", "buyer", "expected"),
    [
        ("Mill", "Farm", {"Farm": 2 / 3, "Town": 1 / 3}),
        ("Farm", "Farm", {"Farm": 1 / 4, "Town": 3 / 4}),
        ("New", "New", {"New": 2 / 3, "Town": 1 / 3}),
    ],
)
def test_a_sale_neither_adds_to_nor_takes_from_a_group_that_names_customers(x, named, buyer, expected):
    groups = f"{GROUPS}X,G,other,demand,,,Town,\nX,G,other,demand,,,{named},\n"
    sale = f"{SALES}S,2022-01-01,sale,Mill,{buyer},BBB2201,,\n"
    x.given("other", benefit_groups=groups, group_benefits=GIVEN + "X,G,,2026,100,,\n", adjustments=sale)
    assert x.allocate() == expected


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("A,2024-10-01,plant leaves,Mill,,BBB2201,demand,100\nB,2024-11-01,rename,Mill,Z,,,", {"Z": 200, "Farm": 50}),
        ("A,2024-10-01,new customer,N,,CCC1101,demand,70\nB,2024-11-01,sale,N,Farm,,,", {"Mill": 300, "Farm": 120}),
    ],
)
def test_an_event_between_cmp_b_and_the_decision_survives_a_later_succession(x, events, expected):
    x.given(adjustments=f"{SALES}{events}\n", adjustment_groups="event,bbi,group\nA,X,NI demand\n")
    x.add("customers.csv", "DDD1101,N,1\n")
    x.write("bbis.csv", f"pricing_year,{BBIS}2026/27,X,1000,30000000,cascade failure,2025-01-01,2025-06-30,1,0,\n")
    x.audit()
    whole = 150 + sum(expected.values())
    billed = dict(x.result("bbi_charges")["customer", "allocation"].rows())
    assert billed == pytest.approx({name: mwh / whole for name, mwh in (expected | {"Town": 150}).items()})
