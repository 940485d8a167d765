"""A BBI's grid, against figures worked out by hand.

The North Island is a triangle of equal reactances, with Haywards at C and a spur from A to D. Of 1 MW sent from one
corner to another, 2/3 goes directly and 1/3 the long way. The South Island is one line, from S to Benmore at T.
"""

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.market import assumptions as m
from gridshare.contracts.standard.assumptions import HVDC_LIMITS
from gridshare.methods.market import grid
from gridshare.methods.market.regions import regions
from gridshare.methods.parameters import cited_table

NODES = "ABCDST"
RATINGS = {"AB": 100.0, "AC": 100.0, "AD": 500.0, "BC": 100.0, "ST": 300.0}
HAYWARDS, BENMORE = grid.TERMINALS["NI"], grid.TERMINALS["SI"]
NEW = {"name": "AC2", "from_node": "A", "to_node": "C", "reactance_pu": 0.1, "limit_mw": 150.0}


def network(more=((HAYWARDS, "C", 1.0),)):
    rows = [(name, *map(NODES.index, name), -1000.0, rating, 220.0) for name, rating in RATINGS.items()]  # 0.1 per unit
    buses = {"from_bus": pl.Int32, "to_bus": pl.Int32}
    kinds = {"branch": str, **buses, "susceptance": float, "rating_mw": float, "from_kv": float}
    placed = [*((node, node, 1.0) for node in NODES), (BENMORE, "T", 1.0), *more]
    placed = [{"node": node, "bus": NODES.index(bus), "factor": factor} for node, bus, factor in placed]
    return grid.Grid(pl.DataFrame(rows, kinds, orient="row"), pl.DataFrame(placed), len(NODES))


def table(contract, rows):
    return contract.frame(list(rows)).with_columns(place=pl.lit("a row"))


def protect(branch, lost=None, **more):
    return {"constraint": branch, "branch": branch, "contingency": lost} | more


def limits(constraints, changes=(), year=2030, before=None):
    made = grid.in_force(table(m.CHANGES, changes), year)
    found = (before or network()).changed(made).limits(grid.with_limits(table(m.CONSTRAINTS, constraints), made))
    return {limit.name: limit for limit in found}


def factors(**nonzero):
    return pytest.approx([nonzero.get(node, 0) for node in NODES], abs=1e-12)


def test_shift_factors_are_to_the_islands_end_of_the_link():
    found = limits([protect("AC"), protect("AB"), protect("AD"), protect("ST")])
    assert found["AC"].by_bus == factors(A=2 / 3, D=2 / 3, B=1 / 3)
    assert found["AB"].by_bus == factors(A=1 / 3, D=1 / 3, B=-1 / 3)
    assert found["AD"].by_bus == factors(D=-1)
    assert found["ST"].by_bus == factors(S=1)
    assert (found["ST"].most_mw, found["ST"].least_mw) == (300, -300)


def test_a_contingency_sends_everything_the_other_way():
    assert limits([protect("AC", "BC")])["AC"].by_bus == factors(A=1, B=1, D=1)
    assert limits([protect("AC", "AB")])["AC"].by_bus == factors(A=1, D=1)


def test_a_contingency_that_cuts_off_a_spur_is_refused():
    with pytest.raises(InputError, match="cut part of the grid off"):
        limits([protect("AC", "AD")])


def test_a_link_that_ends_at_two_buses_takes_half_at_each():
    before = network([(HAYWARDS, "B", 0.5), (HAYWARDS, "C", 0.5), ("Split", "A", 0.25), ("Split", "B", 0.75)])
    by_bus = limits([protect("AC")], before=before)["AC"].by_bus
    assert by_bus == factors(A=1 / 2, D=1 / 2, B=1 / 6, C=-1 / 6)
    at_nodes = dict(before.at_nodes(by_bus).rows())
    assert (at_nodes[HAYWARDS], at_nodes["Split"]) == pytest.approx((0, 1 / 4))


def equation(limit_mw, lost=None, **terms):
    rows = [{"constraint": "Sum", "branch": name, "factor": it, "contingency": lost} for name, it in terms.items()]
    return [*rows[:-1], rows[-1] | {"limit_mw": limit_mw}]


def test_an_equation_sums_its_branches_and_binds_one_way():
    found = limits(equation(120.0, AC=1.2, AB=-0.6))["Sum"]
    assert found.by_bus == factors(A=0.6, D=0.6, B=0.6)
    assert (found.most_mw, found.least_mw) == (120, None)
    assert limits(equation(120.0, "BC", AC=1.2, AB=-0.6))["Sum"].by_bus == factors(A=1.2, D=1.2, B=1.8)


@pytest.mark.parametrize(
    ("year", "direct", "rating"), [(2029, 2 / 3, 110), (2030, 0.8, 110), (2034, 0.8, 110), (2035, 0.8, 180)]
)
def test_each_figure_changes_in_its_own_year_and_the_others_stay(year, direct, rating):
    changes = [
        {"name": "AC", "from_year": 2035, "limit_mw": 180.0},
        {"name": "AC", "from_year": 2030, "reactance_pu": 0.05},  # against 0.2 the long way
        {"name": "AC", "limit_mw": 110.0},
    ]
    found = limits([protect("AC")], changes, year)["AC"]
    assert found.by_bus == factors(A=direct, D=direct, B=direct / 2)
    assert (found.most_mw, found.least_mw) == (rating, -rating)


def test_a_new_branch_is_neither_protected_nor_lost_before_its_year():
    constraints = [protect("AC"), protect("AC2"), protect("BC", "AC2"), *equation(200.0, AC=1.0, AC2=1.0)]
    changes = [NEW | {"from_year": 2032}, {"name": "AC2", "from_year": 2036, "limit_mw": 250.0}]
    before, after, uprated = (limits(constraints, changes, year) for year in (2031, 2032, 2036))
    assert set(before) == {"AC", "BC", "Sum"}
    assert before["Sum"].by_bus == factors(A=2 / 3, D=2 / 3, B=1 / 3)
    assert after["Sum"].by_bus == factors(A=0.8, D=0.8, B=0.4)
    assert before["Sum"].most_mw == after["Sum"].most_mw == uprated["Sum"].most_mw == 200
    for found in (after["AC"], after["AC2"], uprated["AC2"]):
        assert found.by_bus == factors(A=0.4, D=0.4, B=0.2)
    assert (after["AC2"].most_mw, uprated["AC2"].most_mw) == (150, 250)
    for found in (before, after):
        assert found["BC"].by_bus == factors(A=1 / 3, D=1 / 3, B=2 / 3)


def test_a_given_limit_holds_until_its_branch_or_its_constraint_changes():
    constraints = [protect("AC", constraint="Winter", limit_mw=90.0), *equation(120.0, AC=1.0, BC=1.0)]
    changes = [
        {"name": "AC", "from_year": 2031, "limit_mw": 160.0},
        {"name": "Sum", "from_year": 2032, "limit_mw": 0.0},
    ]
    found = [
        {name: it.most_mw for name, it in limits(constraints, changes, year).items()} for year in (2030, 2031, 2032)
    ]
    assert found == [{"Winter": 90, "Sum": 120}, {"Winter": 160, "Sum": 120}, {"Winter": 160, "Sum": 0}]


def regions_of(*constraints):
    found = regions(network(), list(limits(constraints).values()), 0.33)
    return found, dict(found.nodes.rows())


def test_with_no_constraint_the_regions_are_the_islands():
    found, names = regions_of()
    assert [names[node] for node in NODES] == ["North Island"] * 4 + ["South Island"] * 2
    assert dict(found.sides["modelled_region", "position"].rows()) == {"North Island": 1, "South Island": -1}
    assert found.links.rows() == [("North Island", "South Island", True)]


def test_regions_lie_upstream_downstream_and_parallel_and_the_other_island_goes_with_the_link():
    found, names = regions_of(protect("AC"))
    up, beside, down = (f"North Island, {way} AC" for way in ("upstream of", "parallel to", "downstream of"))
    assert [names[node] for node in NODES] == [up, beside, down, up, "South Island", "South Island"]
    sides = found.sides.filter(constraint="AC")
    assert dict(sides["modelled_region", "position"].rows()) == {up: -1, beside: 0, down: 1, "South Island": 1}
    assert set(sides.filter("at_end")["modelled_region"]) == {up, down}
    links = {(down, up, False), (beside, up, False), (down, beside, False), (down, "South Island", True)}
    assert set(found.links.rows()) == links


def test_a_contingency_or_a_negative_factor_moves_the_regions():
    assert regions_of(protect("AC", "BC"))[1]["B"] == "North Island, upstream of AC"
    assert regions_of(protect("AC", "AB"))[1]["B"] == "North Island, downstream of AC"
    names = regions_of(*equation(50.0, AC=-1.0))[1]
    assert (names["A"], names["C"]) == ("North Island, downstream of Sum", "North Island, upstream of Sum")


def loadings(changes=()):
    """A sends 90 MW to the link, and then B takes 30 from it."""
    injections = pl.DataFrame({"sample": [0, 1], "node": ["A", "B"], "net_mw": [90.0, -30.0]})
    return network().changed(grid.in_force(table(m.CHANGES, changes), 2030)).loadings(injections, 100)


def test_loadings_are_the_highest_of_the_samples_under_each_loss_that_cuts_nothing_off():
    found = {(branch, lost): pct for branch, lost, pct in loadings()["branch", "contingency", "pct"].rows() if pct}
    assert found == {
        **{("AC", None): 60, ("AB", None): 30, ("BC", None): 30},
        **{("AC", "AB"): 90, ("BC", "AB"): 30, ("AB", "AC"): 90, ("BC", "AC"): 90, ("AC", "BC"): 90, ("AB", "BC"): 30},
    }


@pytest.mark.parametrize(
    ("change", "eased"),
    [
        (NEW, {("AB", "AC", 90, 30), ("BC", "AC", 90, 30), ("AC", "AB", 90, 45)}),
        ({"name": "AB", "limit_mw": 200.0}, {("AB", "AC", 90, 45)}),
        ({"name": "AB", "limit_mw": 104.0}, set()),  # by under 5 points
        ({"name": "AC", "reactance_pu": 0.4}, set()),  # from 60% to 30%, but not after any loss
    ],
)
def test_a_bbi_relieves_what_was_heavily_loaded_and_is_so_no_more(change, eased):
    found = grid.relieved(loadings(), loadings([change]), 80, 5)
    assert set(found["branch", "contingency", "before_pct", "after_pct"].rows()) == eased


def tranches(year, changes=(), upgraded=True):
    link = cited_table("assumptions/hvdc_limits.csv", HVDC_LIMITS)
    link = link if upgraded else link.filter(configuration="existing")
    rows = grid.hvdc(link, year, grid.in_force(table(m.CHANGES, changes), year), 50.0).sort("line", "loss_fraction")
    return rows.filter(line="HVDC north"), rows.filter(line="HVDC south")


@pytest.mark.parametrize(
    ("year", "north", "south"),
    [(2029, (1071, 0.23, 9.72), (762, 0.24, 7.32)), (2030, (1400, 0.17, 9.26), (950, 0.19, 7.17))],
)
def test_the_links_tranches_are_those_of_paragraphs_52_and_53(year, north, south):
    found = tranches(year)
    for rows, printed in zip(found, (north, south), strict=True):
        assert (rows["capacity_mw"].sum(), *(100 * rows["loss_fraction"][[0, -1]])) == pytest.approx(printed, abs=0.005)
    assert found[0]["from_node", "to_node"].unique().rows() == [(BENMORE, HAYWARDS)]
    assert found[1]["from_node", "to_node"].unique().rows() == [(HAYWARDS, BENMORE)]


def test_a_bbi_that_is_the_books_upgrade_has_its_tranches_from_its_own_year():
    changes = [
        {"name": "HVDC NORTH", "from_year": 2033, "limit_mw": 1400.0},
        {"name": "HVDC SOUTH", "from_year": 2035, "limit_mw": 950.0},
    ]
    old, new = tranches(2029), tranches(2030)
    for year, wanted in {2032: old, 2033: (new[0], old[1]), 2035: new}.items():
        assert [rows.rows() for rows in tranches(year, changes, False)] == [rows.rows() for rows in wanted]


@pytest.mark.parametrize("limit_mw", [500.0, 1071.0, 1200.0])
def test_a_limit_within_the_links_rating_leaves_its_losses_alone(limit_mw):
    north = tranches(2029, [{"name": "HVDC NORTH", "limit_mw": limit_mw}])[0]
    assert north["capacity_mw"].sum() == limit_mw
    assert north["capacity_mw"].dot(north["loss_fraction"]) == pytest.approx(66 * (limit_mw / 1200) ** 2)
