"""Modelled regions (306 to 310) and the periods of benefit (314 to 316)."""

from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from gridshare.methods.standard.market import owners, periods, regions

EFFECT = {periods.NEITHER: "0", periods.ALLEVIATED: "a", periods.EXACERBATED: "e"}


def derive(branches, *constraints):
    edges = pl.DataFrame(list(branches), regions.ENDS, orient="row").with_columns(place=pl.lit("branches"))
    limits = pl.DataFrame(constraints, ["constraint", *regions.ENDS], orient="row")
    limits = limits.with_columns(hvdc=pl.col("constraint") == "link", place=pl.lit("constraints"))
    return regions.derived_regions(edges, limits, regions.ends_of(edges))


def members(found):
    return sorted(found.nodes.group_by("modelled_region").agg(pl.col("node").sort().str.join(""))["node"])


def effects(found, *binding):
    """`binding` is in order of the constraints' names."""
    rows, _ = periods.price_effects(np.array([binding], np.int8), found.sides)
    return "".join(EFFECT[effect] for effect in rows[0])


@pytest.mark.parametrize(
    ("line", "link", "expected"),
    [
        (1, 0, "eea"),
        (1, 1, "0ea"),  # 315: the line is downstream of the link
        (1, -1, "eea"),
        (-1, 0, "aae"),
        (-1, -1, "0ae"),  # 316: the line is upstream of the link
        (-1, 1, "aae"),
        (0, 1, "000"),
    ],
)
@pytest.mark.parametrize(("line_way", "link_way"), [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_the_hvdc_exceptions_whichever_way_the_constraints_are_written(line, link, expected, line_way, link_way):
    found = derive(pairwise("ABCD"), ("link", *"AB"[::link_way]), ("line", *"CD"[::line_way]))
    assert members(found) == ["A", "BC", "D"]
    assert effects(found, line * line_way, link * link_way) == expected


def test_a_dc_bbi_has_the_two_islands_and_benefits_while_the_link_binds():
    found = derive(pairwise("ABCD"), ("link", "B", "C"))
    assert members(found) == ["AB", "CD"]
    assert found.links.rows() == [("B region", "C region", True)]
    assert (effects(found, 1), effects(found, -1), effects(found, 0)) == ("ea", "ae", "00")


def test_a_parallel_path_is_a_region_unless_the_constraint_covers_it_too():
    ring = ["AB", "BC", "CD", "BP", "PQ", "QC"]
    parallel = derive(map(tuple, ring), ("line", "B", "C"))
    assert (members(parallel), effects(parallel, 1), parallel.links.height) == (["AB", "CD", "PQ"], "ea0", 3)
    assert members(derive(map(tuple, ring), ("line", "B", "C"), ("line", "P", "Q"))) == ["ABP", "CDQ"]


def test_a_region_between_two_binding_constraints_is_in_doubt():
    found = derive(pairwise("ABC"), ("one", "A", "B"), ("two", "B", "C"))
    assert (effects(found, 1, 1), effects(found, 1, -1)) == ("e0a", "0a0")
    assert periods.price_effects(np.array([[1, 1], [1, 0]], np.int8), found.sides)[1] == 1


@pytest.mark.parametrize(
    ("file", "bbi"),
    [
        ("NIGUP_Flexi.csv", "NIGUP"),
        ("nigup-2 nodes.csv", "NIGUP 2"),
        ("NIGUP 2/nodes.csv", "NIGUP 2"),
        ("NIGUP 2/NIGUP.csv", "NIGUP"),
        ("NIGUPS.csv", None),
    ],
)
def test_a_file_is_named_for_a_bbi_by_whole_words(file, bbi):
    assert owners.bbi_named_by(file, ["NIGUP", "NIGUP 2"]) == bbi
