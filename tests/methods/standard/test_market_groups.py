"""Paragraphs 298 to 300 and 326 to 350, on one BBI. Unless a test says so, it has one undiscounted year."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from gridshare.assets.standard.groups import FUTURE_CONNECTIONS
from gridshare.assets.standard.model_plant import MODEL_PLANT
from gridshare.assets.standard.scenarios import SCENARIOS
from gridshare.contracts.errors import InputError
from gridshare.contracts.standard.iras import STANDARD_IRAS
from gridshare.contracts.standard.tables import BBI_METHODS, MARKET_BENEFITS, MODELLED_LINKS, MODELLED_REGIONS
from gridshare.methods.parameters import parameter_values
from gridshare.methods.standard import present_value
from gridshare.methods.standard.amalgamation import amalgamate
from gridshare.methods.standard.clauses import Test as Figures
from gridshare.methods.standard.clauses import choose_clause
from gridshare.methods.standard.market_groups import PARAMETERS, Inputs, market_groups

approx = pytest.approx


def load(node, nzd=None, **more):
    row = {"bbi": "B", "scenario": "S", "year": 2031, "node": node, "plant": "", "side": "demand"}
    return row | {"benefit_nzd": nzd} | more


def generation(node, nzd=None, **more):
    return load(node, nzd, side="supply", **more)


def ira(customer, node, mwh, side="demand", kind=None):
    return {"customer": customer, "node": node, "side": side, "ira": mwh, "basis": "test", "customer_type": kind}


def plant(name, node, technology, status="existing", mw=100):
    return {"plant": name, "node": node, "technology": technology, "status": status, "capacity_mw": mw}


def scenario(name, weight, leaver=None, year=None, bbi=None):
    leaving = {"leaving_customer": leaver, "leaving_year": year}
    return {"bbi": bbi, "scenario": name, "weight": weight, "place": "here"} | leaving


def holders(**nodes):
    return pl.DataFrame(
        {"node": list(nodes.values()), "customer": list(nodes)}, {"node": pl.String, "customer": pl.String}
    )


def region_links(*links):
    return MODELLED_LINKS.frame([{"region_a": a, "region_b": b, "hvdc": hvdc} for a, b, hvdc in links])


def run(benefits, iras, plants=(), future=(), scenarios=(), regions=None, links=(), life=1, rate=0.0, **more):
    benefits = MARKET_BENEFITS.frame(benefits)
    terms = {"bbi": "B", "commissioned": date(2030, 1, 1), "life_years": life, "discount_rate": rate}
    years = present_value.calculation_years(
        BBI_METHODS.frame([terms]), *map(parameter_values().get, present_value.PARAMETERS)
    )
    weights = present_value.scenario_weights(benefits, present_value.check_scenarios(SCENARIOS.frame(list(scenarios))))
    present_value.refuse_missing_years(benefits, years, weights, "the benefits")
    regions = dict.fromkeys(benefits["node"], "R") if regions is None else regions
    given = Inputs(
        benefits=benefits.with_columns(injection_mwh=pl.lit(None, pl.Float64)),
        years=years,
        weights=weights,
        iras=STANDARD_IRAS.frame(iras),
        plant=MODEL_PLANT.frame(list(plants)),
        future=FUTURE_CONNECTIONS.frame([row | {"place": "here"} for row in future]),
        regions=MODELLED_REGIONS.frame([{"node": n, "modelled_region": r} for n, r in regions.items()]),
        region_links=region_links(*links),
        **{name: parameter_values()[name] for name in PARAMETERS} | {"holders": holders()} | more,
    )
    return market_groups(given)


def by_customer(result):
    return dict(result.pvembd.group_by("customer").agg(pl.col("pvembd").sum()).rows())


def npb(result):
    return dict(result.groups["group", "regional_npb"].rows())


TOWN = [ira("Town", "AAA0331", 10)]


@pytest.mark.parametrize(("life", "years"), [(None, 20), (55, 20), (15, 15)])
def test_the_period_starts_the_january_after_commissioning_and_is_discounted_at_7_percent(life, years):
    result = run([load("AAA0331", 100, year=year) for year in range(2029, 2060)], TOWN, life=life, rate=None)
    assert by_customer(result) == approx({"Town": 100 * (1 - 1.07**-years) / 0.07})
    assert result.clause["first_year", "last_year"].row(0) == (2031, 2030 + years)


TWO_SCENARIOS = [load("AAA0331", 100, scenario="Low"), load("AAA0331", 200, scenario="High")]


@pytest.mark.parametrize(
    ("scenarios", "expected"),
    [
        ([], 150),
        ([scenario("Low", 3e30), scenario("High", 1e30)], 125),
        ([scenario("Low", 1), scenario("High", 0), scenario("Not modelled", 0)], 100),
        ([scenario("Low", 1), scenario("Low", 0, bbi="B"), scenario("High", 1, bbi="B")], 200),
        ([scenario("Low", 1), scenario("High", 1, "Town")], 100),
    ],
)
def test_scenarios_are_a_weighted_average_of_those_that_a_customer_stays_in(scenarios, expected):
    assert by_customer(run(TWO_SCENARIOS, TOWN, scenarios=scenarios)) == approx({"Town": expected})


@pytest.mark.parametrize(("year", "town"), [(None, (50 + 200) / 2), (2032, (50 + 100) / 2)])
def test_a_shared_location_is_the_others_once_a_customer_has_left(year, town):
    scenarios = [scenario("Low", 1), scenario("High", 1, "Mill", year)]
    result = run(TWO_SCENARIOS, [*TOWN, ira("Mill", "AAA0331", 10)], scenarios=scenarios)
    assert by_customer(result) == approx({"Town": town, "Mill": 50})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"life": 3}, "scenario High: no 2032 to 2033, of the period 2031 to 2033"),
        ({"scenarios": [scenario(name, 1) for name in ("Low", "High", "Mid")]}, "scenario Mid: no 2031"),
        ({"scenarios": [scenario("Low", 0), scenario("High", 0)]}, "weights are all zero"),
        ({"scenarios": [scenario("Low", 1, "Town"), scenario("High", 0)]}, "leave in every scenario"),
        ({"scenarios": [scenario("Low", 1), scenario("high", 1)]}, "B: High. Did you mean high"),
        ({"scenarios": [scenario("Low", 1), scenario("Low", 2, "Town")]}, "has one weight"),
        ({"iras": [ira("Town", "AAB0331", 10)]}, "unknown node AAA0331. Did you mean AAB0331"),
        ({"regions": {"BBB0331": "R"}}, "no modelled region"),
        ({"asked_clause": 51}, "asks for clause 51, which needs benefits in quantities"),
        ({"future": [{"node": "AAA0331", "side": "demand", "energy_mwh": 5}]}, "energy in 2031 is not given"),
        ({"benefits": [load("AAA0331", 1), generation("AAA0331", benefit_mwh=1)]}, "neither MWh nor dollars"),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        run(**{"benefits": TWO_SCENARIOS, "iras": TOWN} | given)


def test_the_example_of_267_and_328():
    new = {"node": "AAA0331", "side": "demand", "energy_mwh": 50_000}
    result = run([load("AAA0331", 100e6, energy_mwh=500_000)], TOWN, future=[new])
    assert npb(result) == approx({"R: non-industrial load": 90e6})
    assert by_customer(result) == approx({"Town": 90e6, None: 10e6})


def test_a_shared_load_goes_by_iras_and_its_growth_to_the_distributors():
    benefits = [load("AAA220", 100, energy_mwh=100), load("AAA220", 200, energy_mwh=200, year=2032)]
    iras = [
        ira("Town", "AAA0331", 45),
        ira("Farms", "AAA0111", 15),
        ira("Mill", "AAA2201", 40, kind="industrial"),
        ira("Store", "AAA2201", 99, kind="battery"),
    ]
    assert by_customer(run(benefits, iras, life=2)) == approx({"Mill": 40 + 40, "Town": 45 + 120, "Farms": 15 + 40})


def test_loads_that_are_modelled_apart_stay_with_their_own_customers():
    result = run([load("AAA0331", 7), load("AAA0111", 3)], [*TOWN, ira("Mill", "AAA0111", 10)])
    assert by_customer(result) == approx({"Town": 7, "Mill": 3})


def test_the_example_of_335():
    table = [
        ("1", "ABC220", 300, 0, 300e6, 0),
        ("2", "ABC220", 0, 100, 0, -100e6),
        ("3", "XYZ220", 0, 100, 0, -100e6),
        ("4", "DEF220", 100, 50, 100e6, -50e6),
        ("5", "UVW220", 50, 100, 50e6, -100e6),
    ]
    benefits = [load(n, nzd) for _, n, mw, _, nzd, _ in table if mw]
    benefits += [generation(n, nzd) for _, n, _, mw, _, nzd in table if mw]
    iras = [
        ira(c, n, mw, side) for c, n, *mws, _, _ in table for mw, side in zip(mws, ("demand", "supply"), strict=True)
    ]
    rows = run(benefits, iras).pvembd.select("customer", "group_side", pl.col("location_net") / 1e6)
    assert rows.unique().sort("customer").rows() == [
        ("1", "demand", 300),
        ("2", "supply", -100),
        ("3", "supply", -100),
        ("4", "demand", 50),
        ("5", "supply", -50),
    ]


def test_nothing_is_netted_across_locations():
    result = run([load("AAA0331", 5), generation("BBB2201", -9)], [*TOWN, ira("Town", "BBB2201", 1, "supply")])
    assert npb(result) == {"R: non-industrial load": 5}


@pytest.mark.parametrize(
    ("own", "other", "ordinary", "apart"),
    [
        (load, generation, "non-industrial load", "load with embedded generation"),
        (generation, load, "generation", "generation with embedded load"),
    ],
)
@pytest.mark.parametrize(("gross", "embedded"), [(10, -4), (10, -15), (-10, 4), (-10, 15)])
@pytest.mark.parametrize("peer", [100, -100])
def test_only_a_customer_of_its_neighbours_sign_is_grouped_apart(own, other, ordinary, apart, gross, embedded, peer):
    side, net = own("")["side"], gross + embedded
    benefits = [own("AAA0331", gross), other("AAA0331", embedded), own("BBB0331", peer), own("CCC0331", -9 * peer)]
    iras = [ira(name, f"{name * 3}0331", 1, side) for name in "ABC"]
    result = run(benefits, iras, regions={"AAA0331": "R", "BBB0331": "R", "CCC0331": "Far"})
    same = (net > 0) == (peer > 0)
    expected = {f"R: {apart}": net, f"R: {ordinary}": peer} if same else {f"R: {ordinary}": peer + net}
    if outweighed := not same and abs(embedded) > abs(gross):  # 335 takes it out of this side's groups
        expected = {f"R: {apart.replace('with', 'outweighed by')}": net, f"R: {ordinary}": peer}
    assert dict(result.potential.filter(modelled_region="R")["potential_group", "pvmrnpb"].rows()) == expected
    assert any("A at AAA has the opposite sign" in each.text for each in result.warnings) != (same or outweighed)


def test_a_customer_that_loses_neither_pays_with_nor_offsets_one_that_gains():
    benefits = [load("AAA0331", 10), generation("AAA0331", -4), load("BBB0331", 10), generation("BBB0331", -30)]
    result = run(benefits, [*TOWN, ira("Mill", "BBB0331", 10)])
    assert npb(result) == {"R: load with embedded generation": 6} and result.members["customer"].item() == "Town"


def test_a_customers_own_other_site_is_not_another_customer():
    benefits = [load("AAA0331", 10), generation("AAA0331", -4), load("BBB0331", -50)]
    assert npb(run(benefits, [*TOWN, ira("Town", "BBB0331", 1)])) == {"R: load with embedded generation": 6}


def test_embedded_generation_with_no_injection_goes_with_its_hosts_offtake():
    benefits = [load("AAA0331", -2), generation("AAA0331", 9), generation("AAA2201 AAA0", -4)]
    result = run(benefits, [*TOWN, ira("Hydro", "AAA2201", 1, "supply")])
    assert npb(result) == {"R: load with embedded generation": 7}
    assert result.members["customer", "ira"].rows() == [("Town", 10)]


@pytest.mark.parametrize("neighbour", [TOWN[0], ira("Hydro", "AAA2201", 5, "supply")])
@pytest.mark.parametrize("name", ["Farm", ""])
def test_generation_whose_customer_has_no_ira_does_not_go_to_its_neighbour(neighbour, name):
    given = [generation("AAA1101", 8, plant=name)], [neighbour], [plant("Farm", "AAA1101", "wind")]
    with pytest.raises(InputError, match=f"is Gen's by customers.csv, but would go to {neighbour['customer']}"):
        run(*given, holders=holders(Gen="AAA1101", Other="AAA0111"))
    result = run(given[0], [neighbour, ira("Gen", "AAA1101", 1, "supply")], given[2], holders=holders(Gen="AAA1101"))
    assert result.pvembd.filter(customer="Gen")["pvembd"].item() > 0


def test_a_load_or_plant_that_goes_to_a_neighbour_is_warned_of():
    (warning,) = run([load("AAA1101", 8)], TOWN, holders=holders(Mill="AAA1101")).warnings
    assert "AAA1101 (demand) to Town, not Mill" in warning.text
    # A model may put a location's load at its generator's node.
    iras = [*TOWN, ira("Gen", "AAA2201", 1, "supply")]
    assert not run([load("AAA2201", 8)], iras, holders=holders(Gen="AAA2201")).warnings
    farm, benefits = plant("Farm", "AAA1101", "wind"), [generation("AAA1101", 8, plant="Farm")]
    assert "taken to be embedded" in run(benefits, TOWN, [farm]).warnings[0].text
    assert not run(benefits, TOWN, [farm | {"customer": "Town"}]).warnings


@pytest.mark.parametrize("row", [load, generation])
def test_a_node_may_lack_a_year_with_a_warning_but_not_a_scenario(row):
    whole = [load("AAA0331", 1, scenario=name, year=year) for name in ("Low", "High") for year in (2031, 2032)]
    iras = [*TOWN, ira("Mill", "BBB0331", 1, row("")["side"])]
    first_year = [row("BBB0331", 1, scenario=name) for name in ("Low", "High")]
    assert "BBB0331 (" in (warning := run(whole + first_year, iras, life=2).warnings[0].text) and ") in 2032" in warning
    with pytest.raises(InputError, match=r"BBB0331 \(\w+\): no 2031 in High"):
        run(whole + first_year[:1], iras, life=2)


def test_unbuilt_plant_within_a_nodes_generation_is_warned_of_until_it_is_removed():
    benefits, iras = [generation("AAA2201", 9, energy_mwh=10)], [ira("Gen", "AAA2201", 1, "supply")]
    plants = [plant("New", "AAA2201", "wind", "proposed"), plant("Small", "AAA2201", "wind", "proposed", 9)]
    assert "no benefit is removed for New at AAA2201 (paragraph 328)" in run(benefits, iras, plants).warnings[0].text
    assert not run(benefits, iras, plants, [{"node": "AAA2201", "side": "supply", "energy_mwh": 5}]).warnings


def test_a_group_is_all_its_regions_customers_whether_or_not_the_model_has_their_nodes():
    benefits = [load("AAA0331", 100), generation("GGG2201", 10, plant="Mills")]
    plants = [plant("Mills", "GGG2201", "wind"), plant("Unmodelled", "HHH2201", "wind")]
    iras = [
        *TOWN,
        ira("Gen", "GGG2201", 4, "supply"),
        ira("Village", "BBB0331", 30),
        ira("Village", "BBB0331", 1, "supply"),
        ira("Mill", "BBB0111", 5, kind="industrial"),
        ira("Store", "BBB0111", 5, kind="battery"),
        ira("Breeze", "HHH2201", 6, "supply"),
        ira("Breeze", "HHH2201", 1),
        ira("South", "CCC0331", 7),
        ira("Nowhere", "DDD0331", 7),
    ]
    regions = dict.fromkeys(["AAA0331", "BBB220", "GGG2201", "HHH2201"], "R") | {"CCC0331": "S"}
    result = run(benefits, iras, plants, regions=regions)
    assert sorted(result.members["group", "customer", "ira"].rows()) == [
        ("R: non-industrial load", "Town", 10),
        ("R: non-industrial load", "Village", 30),
        ("R: wind", "Breeze", 6),
        ("R: wind", "Gen", 4),
    ]
    assert npb(result) == {"R: non-industrial load": 100, "R: wind": 10} and result.outsiders == ["DDD0331"]
    with_zero = run([*benefits, load("BBB0331", 0)], iras, plants, regions=regions | {"BBB0331": "R"})
    assert with_zero.members.sort("customer").equals(result.members.sort("customer"))


def test_an_ira_on_the_other_side_does_not_excuse_a_generators_lack_of_one():
    iras = [ira("Hydro", "AAA2201", 5, "supply"), ira("Gen", "AAA2202", 0.1)]
    with pytest.raises(InputError, match=r"is Gen's by customers\.csv, but would go to Hydro"):
        run([generation("AAA2202", 8)], iras, holders=holders(Gen="AAA2202"))


@pytest.mark.parametrize("row", [load, generation])
def test_a_benefit_stays_in_its_region_where_a_substation_is_in_two(row):
    side, regions = row("")["side"], {"AAA2201": "Main", "AAA1101": "Small"}
    iras = [ira("Large", "AAA2201", 9, side), ira("Little", "AAA1101", 1, side)]
    result = run([row("AAA1101", 5)], iras, regions=regions)
    assert by_customer(result) == {"Little": 5} and result.members["customer"].to_list() == ["Little"]
    assert by_customer(run([row("AAA1101", 5)], iras[:1], regions=regions)) == {"Large": 5}


def test_plant_at_a_shared_node_needs_its_customer():
    benefits = [generation("AAA2201", 10, plant="W"), generation("AAA2201", -5, plant="G")]
    iras = [ira("Wind", "AAA2201", 1, "supply"), ira("Gas", "AAA2201", 9, "supply")]
    wind, gas = plant("W", "AAA2201", "wind"), plant("G", "AAA2201", "thermal peaker")
    with pytest.raises(InputError, match="W between Gas and Wind"):
        run(benefits, iras, [wind, gas])
    assert "W between Gas and Wind" in run(benefits[:1], iras, [wind]).warnings[0].text
    owned = run(benefits, iras, [wind | {"customer": "Wind"}, gas | {"customer": "Gas"}])
    assert by_customer(owned) == {"Wind": 10, "Gas": -5} and not owned.warnings


@pytest.mark.parametrize(("greater", "lesser"), [(load, generation), (generation, load)])
def test_a_customer_that_is_modelled_only_on_its_lesser_side_is_warned_of(greater, lesser):
    side, other = greater("")["side"], lesser("")["side"]
    iras = [ira("A", "AAA2201", 100, side), ira("B", "BBB2201", 100, side), ira("B", "BBB2201", 1, other)]
    (warning,) = run([greater("AAA2201", 9), lesser("BBB2201", -1)], iras).warnings
    assert f"no row for B at BBB2201 ({side})" in warning.text


def test_an_unmodelled_generator_of_unknown_technology_is_warned_of():
    iras = [ira("A", "AAA2201", 1, "supply"), ira("B", "BBB2201", 1, "supply")]
    regions = dict.fromkeys(["AAA2201", "BBB2201"], "R")
    result = run([generation("AAA2201", 9, plant="W")], iras, [plant("W", "AAA2201", "wind")], regions=regions)
    assert "technology of B at BBB2201" in result.warnings[0].text
    by_node = run([generation("AAA2201", 9)], iras, regions=regions)
    assert sorted(by_node.members["customer"]) == ["A", "B"] and not by_node.warnings


def test_an_ira_is_split_between_the_technologies_behind_it():
    benefits = [
        generation("AAA220", 9, plant="Mills", energy_mwh=30),
        generation("AAA220", 90, plant="Gas", energy_mwh=10),
    ]
    plants = [plant("Mills", "AAA220", "wind"), plant("Gas", "AAA220", "thermal peaker")]
    result = run(benefits, [ira("Gen", "AAA2201", 80, "supply")], plants)
    assert dict(result.members["group", "ira"].rows()) == {"R: wind": 60, "R: thermal peaker": 20}


def run_with_new_plant(nzd, technology="wind", status="proposed", mw=100, **more):
    benefits = [
        generation("AAA220", 100, plant="Old", benefit_mwh=10, energy_mwh=50, year=year) for year in (2031, 2032)
    ] + [generation("AAA220", 2 * nzd, plant="New", benefit_mwh=10, energy_mwh=40, year=2032)]
    plants = [plant("Old", "AAA220", "wind"), plant("New", "AAA220", technology, status, mw)]
    return run(benefits, [ira("Gen", "AAA2201", 50, "supply")], plants, life=2, **more)


def test_unbuilt_large_plant_is_removed_unless_it_forms_a_future_group():
    assert npb(run_with_new_plant(50, mw=10)) == {"R: wind": 20}
    assert npb(run_with_new_plant(50, mw=9.9)) == {"R: wind": 30}
    for result, name in ((run_with_new_plant(50, "solar"), "solar"), (run_with_new_plant(101), "wind")):
        assert dict(result.groups["group", "notional_ira"].rows()) == {"R: wind": None, f"R: future {name}": 40}
        assert result.members["group", "ira"].rows() == [("R: wind", 50)]


def run_with_placeholder(technology, node="AAA220", status="proposed", **more):
    benefits = [generation("AAA220", 90, plant="Old", energy_mwh=900), generation(node, 3, plant="Tiny", energy_mwh=2)]
    plants = [plant("Old", "AAA220", "geothermal"), plant("Tiny", node, technology, status, 0.1) | more]
    return run(benefits, [ira("Gen", "AAA2201", 50, "supply"), ira("Town", "BBB0331", 5)], plants)


@pytest.mark.parametrize("technology", ["thermal peaker", "wind", "solar", "battery"])
@pytest.mark.parametrize(
    "where", [{}, {"node": "BBB220"}, {"node": "ZZZ220"}, {"customer": "Gen"}, {"status": "committed"}]
)
def test_a_placeholder_is_a_future_group_whoever_is_beside_it(technology, where):
    result = run_with_placeholder(technology, **where)
    assert sorted(result.groups["group", "regional_npb", "notional_ira"].rows()) == [
        (f"R: future {technology}", 3, 2),
        ("R: geothermal", 90, None),
    ]
    assert result.members["customer", "ira"].rows() == [("Gen", 50)] and not result.warnings


def test_a_placeholder_adds_nothing_to_a_group_that_exists():
    assert npb(run_with_placeholder("geothermal")) == {"R: geothermal": 90}


def test_existing_plant_of_a_placeholders_size_is_warned_of_until_it_has_a_customer():
    assert "but is taken to exist: Tiny" in run_with_placeholder("wind", status="existing").warnings[0].text
    assert not run_with_placeholder("wind", status="existing", customer="Gen").warnings


def test_a_future_battery_that_is_given_by_year_needs_its_injection():
    plants = [plant("Cell", "AAA0331", "battery", "proposed", 0.1)]
    net, gross = (
        run([load("AAA0331", 5), generation("AAA0331", 3, plant="Cell", energy_mwh=mwh)], TOWN, plants)
        for mwh in (-1, 9)
    )
    assert "give what it injects as its energy_mwh" in net.warnings[0].text
    assert gross.groups["notional_ira"].max() == 9 and not gross.warnings


@pytest.mark.parametrize(
    ("given", "clause", "a"),
    [
        ({"nzd": 101}, 51, 202),
        ({"nzd": 100}, 52, 200),
        ({"nzd": 101, "status": "committed"}, 52, 0),
        ({"nzd": 101, "mw": 10}, 52, 0),
    ],
)
def test_298_overrules_the_users_clause_when_new_large_plant_has_over_half(given, clause, a):
    result = run_with_new_plant(**given, asked_clause=52)
    assert result.clause["clause", "new_plant_npb", "all_plant_npb"].row(0) == approx(
        (clause, a, 200 + 2 * given["nzd"])
    )
    assert bool(result.warnings) == (clause == 51)


@pytest.mark.parametrize(("shortage", "asked", "clause"), [(51, 51, 52), (50, None, 51), (1, 52, 52), (None, None, 51)])
def test_299_needs_most_of_the_benefit_to_be_in_shortages(shortage, asked, clause):
    result = run([load("AAA0331", 100, benefit_mwh=3, shortage_benefit_nzd=shortage)], TOWN, asked_clause=asked)
    assert result.clause["clause", "shortage_npb_nzd"].row(0) == (clause, shortage)
    assert result.groups["regional_npb"].item() == {51: 3, 52: 100}[clause]


@pytest.mark.parametrize(
    ("shortage", "allowed", "clause", "warning"),
    [(9, [51, 52], 51, "The first is taken to prevail"), (0, [52], 52, "cannot be applied")],
)
def test_a_test_that_is_met_but_not_followed_is_warned_of(shortage, allowed, clause, warning):
    chosen, _, (doubt,) = choose_clause(Figures(9, 10, "NZD", 0.5), Figures(shortage, 10, "NZD", 0.5), allowed, None)
    assert chosen == clause
    assert warning in doubt.text


def test_quantities_become_dollars_in_proportion():
    figures = {"AAA0331": (30, 100), "BBB0331": (10, 700), "CCC0331": (10, -50), "DDD0331": (-5, 900)}
    benefits = [load(node, nzd, benefit_mwh=mwh) for node, (mwh, nzd) in figures.items()]
    result = run(benefits, [ira(node, node, 1) for node in figures], regions={})
    assert result.groups.sort("group")["regional_npb_nzd"].to_list() == approx([480, 160, 160])
    assert run([load("AAA0331", benefit_mwh=1)], TOWN).groups["regional_npb_nzd"].item() is None


def test_a_peak_bbi_takes_each_groups_own_peaks_before_and_after_amalgamation():
    def peaks(nodes):
        rows = [ira(node, node, {1: 2.0, 2: 1.5}[len(nodes)]) | {"ira_unit": "peak MWh"} for node in nodes]
        return STANDARD_IRAS.frame(rows)

    iras = [ira("AAA0331", "AAA0331", 1), ira("BBB0331", "BBB0331", 100, kind="industrial")]
    result = run([load("AAA0331", 10), load("BBB0331", 9)], iras, peaks=peaks)
    assert sorted(result.potential["ratio"]) == [4.5, 5]
    assert result.members["ira", "ira_unit"].rows() == [(1.5, "peak MWh")] * 2


def test_the_example_of_349_and_350():
    table = [
        ("LNI", "wind", 6, 2),
        ("CNI", "controlled hydro", 10, 4),
        ("SI", "controlled hydro", 20, 10),
        ("UNI", "thermal commitment", 3.5, 2),
        ("UNI", "controlled hydro", 1, 3),
    ]
    rows = [(f"NODE{at}", *row) for at, row in enumerate(table)]
    result = run(
        [generation(node, value, plant=node) for node, _, _, value, _ in rows],
        [ira(node, node, gwh, "supply") for node, *_, gwh in rows],
        [plant(node, node, technology) for node, _, technology, *_ in rows],
        regions={node: region for node, region, *_ in rows},
        links=[("UNI", "CNI", False), ("CNI", "LNI", False), ("LNI", "SI", True)],
    )
    groups = result.potential.sort("ratio", descending=True)
    assert groups["ratio"].round(2).to_list() == [3, 2.5, 2, 1.75, 0.33]
    assert npb(result) == {
        "LNI: wind + CNI: controlled hydro": 16,
        "SI: controlled hydro": 20,
        "UNI: thermal commitment": 3.5,
        "UNI: controlled hydro": 1,
    }
    assert "not adjacent" in groups["outcome"][3]


def amalgamated(groups, *links):
    names = ["potential_group", "modelled_region", "ratio", "side", "future"]
    rows = [(*group, *("supply", False)[len(group) - 3 :]) for group in groups]
    return amalgamate(pl.DataFrame(rows, names, orient="row"), region_links(*links), 0.8)


@pytest.mark.parametrize(
    ("others", "links", "expected"),
    [
        ([("b", "N", 2.4)], [], {"a + b"}),
        ([("b", "N", 2.399)], [], {"a", "b"}),
        ([("b", "N", 2.5), ("c", "N", 2.1)], [], {"a + b", "c"}),
        ([("b", "N", 2.9, "demand")], [], {"a", "b"}),
        ([("b", "N", 2.9, "supply", True)], [], {"a", "b"}),
        ([("b", "S", 2.9)], [("S", "N", True)], {"a", "b"}),
        ([("b", "S", 2.9), ("c", "M", 2.5)], [("N", "M", False), ("M", "S", False)], {"a + c + b"}),
    ],
)
def test_the_conditions_of_amalgamation(others, links, expected):
    assert set(amalgamated([("a", "N", 3.0), *others], *links)["group"]) == expected


@pytest.mark.parametrize("seed", range(6))
def test_invariants(seed):
    random = np.random.default_rng(seed)
    nodes = [f"{letter * 3}220" for letter in "ABCDEFGH"]
    plants = [
        plant(f"{node} {at}", node, random.choice(["wind", "solar"]), random.choice(["existing", "proposed"]))
        | {"customer": ("Town", "Mill", None)[at * random.integers(1, 3)]}
        for node in nodes
        for at in range(2)
    ]
    items = [(node, "", "demand") for node in nodes] + [(p["node"], p["plant"], "supply") for p in plants]
    benefits = [
        load(node, random.normal(1e6, 2e6), plant=name, side=side, scenario=s, year=year)
        | {"benefit_mwh": random.normal(5, 9), "energy_mwh": random.uniform(50, 100)}
        for node, name, side in items
        for s in "xy"
        for year in (2031, 2032)
    ]
    iras = [
        ira(customer, f"{node}{at}", random.uniform(1, 9), side, kind)
        for node in nodes
        for at, (customer, kind) in enumerate({"Town": "distributor", "Mill": "industrial"}.items())
        for side in ("demand", "supply")
    ]
    given = {
        "plants": plants,
        "future": [{"node": nodes[0], "side": "demand", "energy_mwh": 20}],
        "regions": {node: f"R{random.integers(3)}" for node in nodes},
        "links": [("R0", "R1", False), ("R1", "R2", True)],
        "life": 2,
        "rate": 0.07,
    }
    result = run(benefits, iras, **given)

    # No benefit is made or lost on the way to the groups.
    whole = sum(row["benefit_mwh"] / 2 / 1.07 ** (row["year"] - 2030) for row in benefits)
    removed = result.pvembd.filter(pl.col("potential_group").is_null())["pvembd"].sum()
    assert result.potential["pvmrnpb"].sum() + removed == approx(whole)
    assert result.groups["regional_npb"].sum() == approx(result.potential["pvmrnpb"].clip(0).sum())
    # A customer is on one side at a location, and no IRA counts twice.
    sides = result.pvembd.drop_nulls("customer").group_by("customer", "location").agg(pl.col("group_side").n_unique())
    assert sides["group_side"].max() == 1
    used = result.members.group_by("customer", "node", "side").agg(used=pl.col("ira").sum())
    assert (
        used.join(STANDARD_IRAS.frame(iras), on=["customer", "node", "side"])
        .select((pl.col("used") <= pl.col("ira") * (1 + 1e-9)).all())
        .item()
    )
    for group in result.potential.drop_nulls("group").partition_by("group"):
        assert group["ratio"].min() >= 0.8 * group["ratio"].max()
        assert group.n_unique(["side", "future"]) == (group["modelled_region"] == "R2").n_unique() == 1

    shuffled = run([benefits[at] for at in random.permutation(len(benefits))], iras[::-1], **given)
    for table, key in (("groups", ["group"]), ("members", ["group", "customer", "node"])):
        assert getattr(shuffled, table).sort(key).equals(getattr(result, table).sort(key))
