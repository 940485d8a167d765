import numpy as np
import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.regions.hv.candidates import candidate, from_search
from gridshare.methods.regions.hv.criteria import Directions
from gridshare.methods.regions.hv.graph import HvGraph
from gridshare.methods.regions.hv.regions import ac_interfaces, hv_regions, hvdc_interfaces
from gridshare.methods.regions.hv.verdicts import Rules, choose_boundaries
from gridshare.methods.regions.lv import Override
from tests.methods.regions.grids import network

PERIODS = 200
STEADY = np.full(PERIODS, 50.0)


def reversed_in(first, last):
    flow = STEADY.copy()
    flow[first:last] *= -1
    return flow


SWINGS = reversed_in(0, 100)


class Example:
    """Flows by corridor: "AB3" is three circuits from A to B."""

    def __init__(self, flows, more=""):
        self.flows = {f"{key[:2]}{n}": flow for key, flow in flows.items() for n in range(int(key[2:] or 1))}
        self.branches, nodes = network("\n".join([*(f"{n} {n[0]}220 {n[1]}220" for n in self.flows), more]))
        self.directions = Directions(self.flows, 0.05, 1e-9)
        self.graph = HvGraph(self.branches, nodes, 220, self.directions.used)

    def named(self, corridors):
        return [name for name in self.flows if name[:2] in corridors.split()]

    def choose(self, *cuts, overrides=(), end="sending", buses="each"):
        listed = [candidate(self.graph, cut, self.named(cut)) for cut in cuts] or from_search(self.graph, 4)
        self.boundaries, tests = choose_boundaries(
            self.graph, self.directions, listed, overrides, Rules(0.95, end, buses)
        )
        return {row["candidate"]: row for row in tests.to_dicts()}

    def verdicts(self, *cuts, **options):
        return [row["verdict"] for row in map(self.choose(*cuts, **options).get, cuts)]

    def regions(self):
        found, region = {}, hv_regions(self.graph, self.boundaries)
        for bus, station in zip(self.graph.buses, self.graph.stations, strict=True):
            found[region[bus]] = found.get(region[bus], "") + station
        return sorted(found.values())


@pytest.fixture
def book():
    """The grid of paragraphs 389 to 391. The figures are lost, so the flows are made to fit the text."""
    idle_at_times = np.where(np.arange(PERIODS) >= 170, 0, STEADY)
    return Example(
        {
            "AB3": reversed_in(0, 40),
            "AC2": reversed_in(40, 86),
            "BD3": reversed_in(0, 30),
            "CE2": reversed_in(30, 58),
            "DF2": STEADY,
            "EF2": idle_at_times,
            "FG2": STEADY,
        }
    )


def test_the_books_example(book):
    rows = book.choose("AB AC", "BD CE", "DF EF", "FG")
    figures = [(r["value"], r["prevailing_flow_test"], r["isolation_test"], r["verdict"]) for r in rows.values()]
    assert figures == [
        (0.57, "fail", None, "fail"),
        (0.71, "fail", None, "fail"),
        (1, "pass", "pass", "boundary"),
        (1, "pass", "fail", "fail"),
    ]
    assert rows["DF EF"]["detail"] == "Sending bus D: BD0, BD1, BD2 variable. Sending bus E: CE0, CE1 variable."
    assert book.directions.percentiles.filter(branch="EF0").row(0) == ("EF0", 0, 50, False)
    assert book.regions() == ["ABCDE", "FG"]


def test_the_search_finds_the_books_example_too(book):
    book.choose()
    assert book.regions() == ["ABCDE", "FG"]


@pytest.mark.parametrize(("against", "result"), [(10, "pass"), (11, "fail")])
def test_exactly_95_percent_is_enough(against, result):
    row = Example({"AB": STEADY, "AC": reversed_in(0, against), "BC": STEADY}).choose("AB AC")["AB AC"]
    assert (row["periods_agreeing"], row["periods"], row["prevailing_flow_test"]) == (200 - against, 200, result)


def test_agreement_counts_either_way_round_however_the_branches_are_drawn():
    row = Example({"AB": SWINGS, "CA": -SWINGS, "BC": STEADY}).choose("AB CA")["AB CA"]
    assert row["periods_agreeing"] == PERIODS and "reversed in 100" in row["detail"]


@pytest.mark.parametrize(
    ("before", "after", "passes"),
    [(SWINGS, STEADY, {"sending", "either"}), (STEADY, SWINGS, {"receiving", "either"}), (STEADY, STEADY, set())],
)
@pytest.mark.parametrize(("name", "sign"), [("BC", 1), ("CB", -1)])
def test_which_end_is_tested(before, after, passes, name, sign):
    grid = Example({"AB": before, name: sign * STEADY, "CD": after})
    assert {end for end in ("sending", "receiving", "either") if grid.verdicts(name, end=end) == ["boundary"]} == passes


def test_a_branch_between_two_boundary_buses_is_not_tested_but_may_join_them():
    flows = {"AB": SWINGS, "BC": SWINGS, "BD": STEADY, "CD": STEADY}
    assert "Sending bus C: none to test" in Example(flows).choose("BD CD")["BD CD"]["detail"]
    assert Example(flows).verdicts("BD CD") == ["fail"]
    assert Example(flows).verdicts("BD CD", buses="joined") == ["boundary"]
    assert Example(flows | {"AB": STEADY}).verdicts("BD CD", buses="joined") == ["fail"]


def test_a_spur_that_carries_nothing_is_no_boundary():
    assert Example({"AB": SWINGS, "BC": 0 * STEADY}).verdicts("BC") == ["fail"]


def test_what_does_not_cut_the_grid_is_reported(book):
    rows = book.choose("DF", "DF EF AB", "XY")
    assert {row["verdict"] for row in rows.values()} == {"not a cut"}
    assert "go round DF0, by" in rows["DF"]["detail"] and rows["DF"]["periods_agreeing"] is None
    assert book.regions() == ["ABCDEFG"]


def test_nested_boundaries_both_stand():
    grid = Example({"AB": SWINGS, "BC": STEADY, "CD": SWINGS, "CE": STEADY})
    assert grid.verdicts("BC", "CE") == ["boundary", "boundary"]
    assert grid.regions() == ["AB", "CD", "E"]


def test_of_rivals_the_larger_flow_stands_in_any_order():
    ring = {"AB": 2 * STEADY, "AC": STEADY, "BD": STEADY, "CD": STEADY, "AW": SWINGS, "BX": SWINGS, "CY": SWINGS}
    for rival, why in (("AC BD", "crosses AB CD"), ("BD CD", "shares CD0 with AB CD")):
        for cuts in (("AB CD", rival), (rival, "AB CD")):
            rows = Example(ring).choose(*cuts)
            assert (rows["AB CD"]["verdict"], rows[rival]["verdict"]) == ("boundary", "displaced")
            assert why in rows[rival]["detail"]


def test_the_analyst_overrules_the_tests(book):
    force = Override("Mine", "force", book.named("AB AC"), "A new town")
    forbid = Override("Not that", "forbid", book.named("DF EF"), "To be rebuilt")
    rows = book.choose("DF EF", overrides=[force, forbid])
    assert (rows["Mine"]["verdict"], rows["Mine"]["value"], rows["DF EF"]["verdict"]) == ("forced", 0.57, "forbidden")
    assert "To be rebuilt" in rows["DF EF"]["detail"]
    assert book.regions() == ["A", "BCDEFG"]
    with pytest.raises(InputError, match="Mine forces a boundary that No forbids"):
        book.choose("FG", overrides=[force, Override("No", "forbid", ["AB0"], "Why not")])
    with pytest.raises(InputError, match=r"Half cannot be forced.*go round"):
        book.choose("FG", overrides=[Override("Half", "force", book.named("AB"), "A slip")])


def test_idle_lines_join_nothing_but_are_listed_where_they_cross():
    grid = Example({"AB": SWINGS, "BC": STEADY}, more="AC0 A220 C220 off\nCD0 C220 D220 off")
    assert grid.verdicts("BC") == ["boundary"]
    assert grid.regions() == ["AB", "CD"]
    listed = ac_interfaces(grid.graph, grid.boundaries, hv_regions(grid.graph, grid.boundaries))
    assert listed["branch"].to_list() == ["BC0", "AC0"]


def test_the_hvdc_link_is_a_boundary_or_an_error():
    link = "TA A220 A144\nTB B220 B144\nDC A144 B144"
    for flows in ({"AX": STEADY, "BY": STEADY}, {"AB": STEADY}):
        grid = Example(flows, more=link)
        arguments = grid.branches.filter(pl.col("branch") == "DC"), grid.branches, hv_regions(grid.graph, [])
        if "AB" in flows:
            with pytest.raises(InputError, match="always a boundary"):
                hvdc_interfaces(*arguments)
        else:
            assert hvdc_interfaces(*arguments).row(0)[:3] == ("DC", "REGION1_HV", "REGION2_HV")


@pytest.mark.parametrize("seed", range(10))
def test_planted_regions_are_found(seed):
    """Meshes whose flows wander, in a tree of steady ties."""
    rng = np.random.default_rng(seed)
    letters = iter(rng.permutation(list("ABCDEFGHIJKLMNOPQRSTUVWXYZ")))
    planted = [[next(letters) for _ in range(rng.integers(4, 7))] for _ in range(4)]
    flows = {a + b: rng.normal(0, 50, PERIODS) for ring in planted for a, b in zip(ring, np.roll(ring, 1), strict=True)}
    for i, ring in enumerate(planted[1:], start=1):
        ties, sign = rng.integers(1, 3), rng.choice([-1, 1])
        for a, b in zip(rng.choice(planted[rng.integers(i)], ties, replace=False), ring, strict=False):
            flows[f"{a}{b}{rng.integers(1, 3)}"] = sign * rng.uniform(10, 90, PERIODS)
    grid = Example(flows)
    grid.choose()
    assert grid.regions() == sorted("".join(sorted(ring)) for ring in planted)
