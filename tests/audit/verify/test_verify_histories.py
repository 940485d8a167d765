"""The two implementations agree on random five-year histories of joiners, leavers, sales and renames."""

import random
from datetime import date, datetime, timedelta

import pytest

from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError
from gridshare.pipelines.examples.synthetic.archive import Grid, Node
from tests.studies import GRID, SmallStudy

pytestmark = pytest.mark.slow

DAYS = [(2016, 9, 1), (2017, 9, 5), (2018, 9, 5), (2019, 9, 5), (2019, 9, 20), (2020, 9, 5), (2021, 8, 31)]
POINTS = {"BBB2202": "BBB 220", "BBB2203": "BBB 220", "CCC1102": "CCC 110", "CCC1103": "CCC 110", "MOV1101": "CCC 110"}
LATE = "CCC1103"  # has volume on the last two days only
DATES = [date(2017, 3, 1), date(2018, 3, 1), date(2019, 3, 1), date(2019, 9, 10), date(2020, 3, 1), date(2021, 3, 1)]
FIXED = "node,customer,share,from_date,to_date\nAAA2201,Hydro,1,,\nBBB2201,Mill,1,,\nCCC1101,Town,1,,\n"


def five_years(root):
    study, draw = SmallStudy(root), random.Random(0)
    for number, day in enumerate(DAYS):
        buses = POINTS | ({"MOV1101": "BBB 220"} if number > 3 else {})
        loads = {point: draw.randint(5, 50) for point in ("BBB2201", "CCC1101", *POINTS) if point != LATE or number > 4}
        town = sum(mw for point, mw in loads.items() if buses.get(point, point).startswith("CCC"))
        grid = Grid(GRID.branches, [*GRID.nodes, *(Node(point, bus) for point, bus in buses.items())])
        study.add_case(datetime(*day), sum(loads.values()) - town, town, grid, load_mw=loads)
    return study


def write_history(study, seed):
    """Each event is one that could happen, given those before it."""
    draw, events, estimates = random.Random(seed), [], []
    rows = [[point, draw.choice(["Mill", "Town", "Ann", "Bob"]), 1, "", ""] for point in POINTS]
    holder = {row[0]: row[1] for row in rows} | {"BBB2201": "Mill", "CCC1101": "Town"}
    newest = {row[0]: row for row in rows}

    def hand_over(point, day, customer):
        newest[point][4] = day - timedelta(1)
        rows.append([point, customer, 1, day, ""])
        newest[point] = rows[-1]

    for number, day in enumerate(sorted(draw.sample(DATES, draw.randint(1, 4)))):
        kind = draw.choice(["sale", "sale", "part", "rename", "exit", "pass", "join"])
        point = draw.choice([point for point in POINTS if point in holder])
        who, fresh = holder[point], f"New{number}"
        to = draw.choice([fresh, *sorted(set(holder.values()) - {who})])
        theirs = [point] if kind in ("part", "pass", "join") else [p for p in holder if holder[p] == who]
        if kind == "exit" and who in ("Mill", "Town"):
            continue
        to = fresh if kind in ("rename", "exit", "join") else to
        if kind in ("pass", "join", "exit") or draw.random() < 0.5:
            for each in sorted(set(theirs) & set(newest)):
                hand_over(each, day, to)
        holder |= dict.fromkeys(theirs, to)
        events += {
            "sale": [f"sale,{who},{to},,,"],
            "part": [f"sale,{who},{to},{point},,"],
            "rename": [f"rename,{who},{to},,,"],
            "exit": [f"exit,{who},,,,"],
            "join": [f"new customer,{to},,{point},demand,123456"],
        }.get(kind, [])
        events = [event if event.startswith("E") else f"E{number},{day},{event}" for event in events]
        if draw.random() < 0.2:
            estimates.append(f"{draw.choice([who, to])},{draw.choice(['B_HV', 'C_LV'])},demand,200000")
    if newest[LATE][3] == "" and not any(LATE in event for event in events) and draw.random() < 0.5:
        newest[LATE][1] = "Late"
        events.append(f"Late,{draw.choice(DATES)},new customer,Late,,{LATE},demand,77777")
    study.write("customers.csv", FIXED + "".join(",".join(map(str, row)) + "\n" for row in rows))
    study.write("adjustments.csv", "\n".join(["event,date,kind,customer,successor,location,side,ira_mwh", *events, ""]))
    study.write("ira_estimates.csv", "\n".join(["customer,region,side,ira_mwh", *sorted(set(estimates)), ""]))


@pytest.fixture(scope="module")
def long_study(tmp_path_factory):
    return five_years(tmp_path_factory.mktemp("histories"))


@pytest.mark.parametrize("seed", [*range(6), 21, 58, 60, 62, 64, 65, 103])
def test_a_random_history_verifies(long_study, seed):
    write_history(long_study, seed)
    try:
        long_study.run()
    except InputError as error:
        assert "bought from another and were then sold" in str(error)
        long_study.write("ira_estimates.csv", "customer,region,side,ira_mwh\n")
        long_study.run()
    assert verify(long_study.out).faults == []
