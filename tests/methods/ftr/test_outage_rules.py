import random
from datetime import datetime, timedelta

import polars as pl
import pytest

from gridshare.assets.sources.files import as_stored
from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr import outages as t
from gridshare.contracts.sources.network import NETWORK
from gridshare.methods.ftr import backtests, outages, spells
from gridshare.methods.ftr.matching import match_blocks
from gridshare.warehouse.sources.outages import LAYOUT, read_outages
from tests.real import real, real_network

NONE_GIVEN = as_stored(t.OUTAGE_BRANCHES).empty()


def outage(block, start, end, **more):
    start, end = (datetime.fromisoformat(f"2021-{x}") if isinstance(x, str) else x for x in (start, end))
    row = {"owner": "", "outage_block": block, "start_time": start, "end_time": end}
    return row | {"timing": "continuous", "status": "Confirmed"} | more


def listed(*rows):
    return t.OUTAGE_LISTS.frame([{"outage_id": str(n), "place": f"line {n}"} | row for n, row in enumerate(rows)])


def judged(*rows, month="2021-03", exclusions=(), as_one=True):
    latest = spells.latest_revisions(listed(*rows))
    stretches = spells.spells_by_month(spells.out_or_open(spells.planned(latest), ["clo"]), [month], 15)
    out = outages.periods_out(stretches, match_blocks(latest["outage_block"], NETWORK.empty(), NONE_GIVEN), 16)
    excluded = as_stored(t.OUTAGE_EXCLUSIONS).frame(
        [{"month": month, "place": "x", "reason": "r"} | e for e in exclusions]
    )
    return outages.verdicts(out, excluded, 16, as_one)


def relevant(*rows, **options):
    return set(
        judged(*rows, **options).filter(verdict=t.RELEVANT).select(pl.coalesce("hvdc", "outage_block")).to_series()
    )


@pytest.mark.parametrize(
    ("start", "end", "timing", "month", "expected"),
    [
        ("03-01 07:15", "03-01 15:00", "continuous", "03", 16),
        ("03-01 07:15:01", "03-01 15:15", "continuous", "03", 15),
        ("03-01 08:00", "03-03 10:00", "daily", "03", 12),
        ("03-01 22:00", "03-03 06:00", "daily", "03", 32),
        ("02-27 22:00", "03-01 06:00", "daily", "03", 12),
        ("03-31 20:00", "04-02 00:00", "continuous", "03", 8),
        ("04-04 00:00", "04-05 00:00", "continuous", "04", 50),
        ("09-26 00:00", "09-27 00:00", "continuous", "09", 46),
        ("09-25 02:30", "09-27 04:00", "daily", "09", 8),
    ],
)
def test_duration(start, end, timing, month, expected):
    rows = judged(outage("A", start, end, timing=timing), month=f"2021-{month}")
    assert rows.select("half_hours", "verdict").row(0) == (expected, t.RELEVANT if expected >= 16 else t.TOO_SHORT)


def test_a_period_is_out_exactly_when_its_middle_is():
    draw, first = random.Random(3), datetime(2021, 3, 1)
    middles = [first + timedelta(minutes=15 + 30 * n) for n in range(31 * 48)]
    rows, expected = [], {}
    for number in range(60):
        start = first + timedelta(minutes=5 * draw.randrange(-1500, 9500))
        end, daily = start + timedelta(minutes=5 * draw.randrange(1, 2000)), number % 2
        rows.append(outage(f"B{number}", start, end, timing="daily" if daily else "continuous"))
        window = (end - start) % timedelta(1) or timedelta(1)
        if count := sum(start <= m < end and (not daily or (m - start) % timedelta(1) < window) for m in middles):
            expected[f"B{number}"] = count
    assert dict(judged(*rows).select("outage_block", "half_hours").rows()) == expected


def test_only_the_latest_revision_counts_and_only_if_planned_and_out():
    day, old, new = ("03-01 00:00", "03-02 00:00"), datetime(2021, 1, 1), datetime(2021, 2, 1)
    assert relevant(
        outage("CANCELLED", *day, outage_id="a", modified=new, status="Cancelled"),
        outage("CANCELLED", *day, outage_id="a", modified=old),
        outage("RENAMED", *day, outage_id="b", modified=old),
        outage("TENTATIVE", *day, outage_id="b", modified=new, status="Tentative"),
        outage("OTHER OWNER", *day, outage_id="b", modified=old, owner="Else"),
        outage("DONE", *day, status="Completed"),
        outage("CLOSED", *day, nature="CLO"),
    ) == {"TENTATIVE", "OTHER OWNER"}
    for modified in (None, new):
        with pytest.raises(InputError, match="does not say which is later"):
            relevant(
                outage("A", *day, outage_id="a", modified=modified),
                outage("A", *day, outage_id="a", modified=new, status="Cancelled"),
            )


def test_parallel_circuits_count_as_one_and_a_period_counts_once():
    monday, tuesday = ("03-01 08:00", "03-01 12:00"), ("03-02 08:00", "03-02 12:00")
    in_turn = outage("ABC_DEF_1", *monday), outage("DEF_ABC_2", *tuesday)
    assert judged(*in_turn)["verdict", "counted_half_hours"].rows() == [(t.IN_TURN, 16)] * 2
    assert relevant(*in_turn, exclusions=[{"outage_block": "ABC_DEF_1", "outweighed_by": "DEF_ABC_2"}]) == {"DEF_ABC_2"}
    assert relevant(*in_turn, as_one=False) == {"ABC_DEF_1", "DEF_ABC_2"}
    assert relevant(*in_turn, outage("DEF_ABC_2", *monday)) == {"ABC_DEF_1", "DEF_ABC_2"}
    assert not relevant(outage("ABC_DEF_1", *monday), outage("ABC_DEF_2", *monday))
    for one, other in (("ABC_DEF_1", "ABC_GHI_1"), ("ABC_T1", "ABC_T2"), ("ABC_DEF_GXP_TIE_1", "ABC_DEF_GXP_TIE_2")):
        assert not relevant(outage(one, *monday), outage(other, *tuesday))


@pytest.mark.parametrize(
    ("days", "always", "expected"),
    [
        (["1", "2", "2", "3"], "", ["2", "1", "3"]),
        (["1", "23"], "", ["1", "23"]),
        (["1", "12", "2", "23", "3"], "2", ["1", "3"]),
        (["12", "23", "13"], "", ["12", "13", "23"]),
        (["1", "12", "123"], "123", []),
    ],
)
def test_a_turn_is_a_largest_set_of_circuits_that_are_out_together(days, always, expected):
    rows = [outage(f"ABC_DEF_{n}", f"03-0{d} 00:00", f"03-0{d} 20:00") for d, out in enumerate(days, 1) for n in out]
    matches = match_blocks([row["outage_block"] for row in rows], NETWORK.empty(), NONE_GIVEN)
    out = outages.periods_out(spells.spells_by_month(listed(*rows), ["2021-03"], 15), matches, 16)
    turns = outages.turns(judged(*rows).filter(verdict=t.IN_TURN), out)
    numbers = turns.group_by("turn").agg(pl.col("outage_block").sort().str.tail(1).str.join("")).sort("turn")
    assert numbers["outage_block"].to_list() == expected
    assert relevant(*rows) == {f"ABC_DEF_{n}" for n in always}


def test_poles_out_together_are_the_bipole():
    pole_2 = outage("BEN_HAY_2", "03-01 00:00", "03-03 00:00")
    assert relevant(pole_2) == {t.POLE_2}
    assert relevant(pole_2, outage("HAY_POLE_3", "03-01 00:00", "03-02 00:00")) == {t.POLE_2, t.BIPOLE}
    assert relevant(pole_2, outage("BEN_BIPOLE", "03-01 00:00", "03-03 00:00")) == {t.BIPOLE}
    assert t.BIPOLE not in relevant(pole_2, outage("BEN_BIPOLE", "03-01 00:00", "03-01 07:30"))


def test_rule_4():
    rows = [outage(b, f"03-0{d} 00:00", f"03-0{d} 20:00") for b, d in (("A", 1), ("B", 2), ("C", 1), ("BEN_HAY_2", 5))]

    def excluding(*pairs):
        return relevant(*rows, exclusions=[{"outage_block": a, "outweighed_by": b} for a, b in pairs])

    assert excluding(("A", "B"), ("C", None)) == {"B", t.POLE_2}
    for pairs, fault in (
        ([("A", "C")], "overlaps"),
        ([("A", "B"), ("B", "A")], "stays in"),
        ([("Z", None)], "only HVAC"),
        ([("BEN_HAY_2", None)], "only HVAC"),
    ):
        with pytest.raises(InputError, match=fault):
            excluding(*pairs)


def test_the_real_list_on_the_real_network():
    path, (network, nodes) = real("other/pocp_transmission_outages.csv"), real_network("2020-01-08")
    rows = read_outages(path, path.name, LAYOUT)
    matches = match_blocks(rows["outage_block"], network, NONE_GIVEN)
    branches = dict(matches.group_by("outage_block").agg(pl.col("branch").drop_nulls().sort()).rows())
    assert branches["OTA_WKM_1"] == ["OTA_WKM1.1"]
    assert branches["OHB_TWZ_3"] == ["OHB_TWZ.1"]
    assert branches["CYD_CML_TWZ_2"] == ["CYD_TWZ2.1", "CYD_TWZ2.2"]
    assert branches["OTA_T3"] == ["OTA_T3.L3", "OTA_T3.M3", "OTA_T3.T3"]
    assert branches["TIM_T8"] == ["TIM_T8A.T8A", "TIM_T8B.T8B"]
    assert branches["OTA_WKM_1_PROT1"] == branches["BEN_HAY_1"] == []
    group = dict(matches.select("outage_block", "counted_with").rows())
    assert group["ALB_HEN_1"] == group["ALB_HEN_2"] != group["ALB_HEN_3"]
    stretches = spells.spells_by_month(rows, ["2021-02"], 15)
    verdicts = outages.verdicts(
        outages.periods_out(stretches, matches, 16), as_stored(t.OUTAGE_EXCLUSIONS).empty(), 16, True
    )
    assert verdicts.filter(outage_block="BEN_BIPOLE").select("hvdc", "half_hours").row(0) == (t.BIPOLE, 82)
    studied = set(backtests.blocks_studied(matches, network, nodes, "OTA2201", 110)["outage_block"])
    assert studied & {"OTA_WKM_1", "OTA_T3", "OTA_T11", "ISL_KIK_1", "BEN_HAY_1"} == {"OTA_WKM_1", "OTA_T3"}
