from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

from gridshare.contracts.errors import InputError
from gridshare.contracts.security.risk import RISK_CURVE_FITS
from gridshare.contracts.security.tables import STORAGE_ENERGY
from gridshare.methods.parameters import parameter_values
from gridshare.methods.security.risk import curves as c
from gridshare.methods.security.risk import requirements as q
from gridshare.methods.security.risk.system import MONTH_STARTS, System, appendix_tables, core_system
from tests.hydro import by_day, real_risk_inflows, synthetic_inflows

JUNE = np.array([1527, 1348, 1321, 1014, 981, 976, 951, 923, 915, 907, 873, 867, 861, 857, 816.0])  # Table 1


def paper_system(tables=None, **parameters):
    return core_system(appendix_tables() | (tables or {}), parameter_values(parameters).__getitem__)


@pytest.fixture(scope="module")
def system():
    return paper_system()


@pytest.fixture(scope="module")
def inflows():
    return by_day(synthetic_inflows(20, scale=0.9))


def test_the_fit_to_table_1s_june():
    intercept, slope = c.fit_tail(JUNE, 77)
    assert (intercept, slope) == pytest.approx((359.6, -602.1), abs=0.05)
    assert intercept + slope * np.log10(0.04) == pytest.approx(1200, abs=2)
    assert c.interpolate(JUNE, 77, 0.1) == pytest.approx(930, abs=2)


def test_demand_adds_up_to_table_2(system):
    gwh = (system.demand_mw * system.hours).sum(axis=(1, 2)) / 1000 / 0.98 / [1.0285, 1.045]
    assert gwh == pytest.approx([25471, 15082], abs=1.01)  # its totals are rounded apart from its months
    weekly = system.weekly()
    assert (weekly.demand_mw * weekly.hours).sum() == pytest.approx((system.demand_mw * system.hours).sum())


@pytest.mark.parametrize(
    ("plant", "day", "by_day", "by_night"),
    [
        ("Huntly units 1-4", date(2009, 2, 4), 722 * 0.97, 729 * 0.97 - 130),  # river heating
        ("Huntly units 1-4", date(2009, 4, 1), 486 * 0.97, 486 * 0.97 - 130),  # two outages
        ("Huntly units 1-4", date(2009, 7, 1), 972 * 0.97, 972 * 0.97 - 130),
        ("Huntly units 1-4", date(2009, 7, 4), 789.75 * 0.97, 789.75 * 0.97 - 130),  # a Saturday
        ("Huntly U5", date(2009, 12, 20), 0, 0),
        ("Stratford peaker", date(2009, 11, 30), 0, 0),
        ("Stratford peaker", date(2009, 12, 1), 194, 194),
    ],
)
def test_thermal_capacity(system, plant, day, by_day, by_night):
    mw = system.thermal_mw[system.thermal_plant.index(plant), day.timetuple().tm_yday - 1]
    assert mw == pytest.approx([by_day, by_night])


def small_case(rng, steps=6):
    def mw(low, high, *shape):
        return rng.uniform(low, high, (*shape, steps, 2))

    return System(
        hours=np.tile([600.0, 400.0], (steps, 1)),
        demand_mw=mw(40, 100, 2),
        demand_response=0.0,
        must_run_mw=mw(0, 15, 2),
        thermal_mw=mw(0, 70, 1),
        thermal_plant=("Thermal",),
        thermal_island=(0,),
        hydro_mw=mw(75, 130, 2),
        hvdc_south_mw=mw(0, 40),
        wellington_limit_mw=mw(10, 50),
        wellington_share=mw(0.1, 0.3, 3),
        hvdc_losses=0.05,
        north_mw=mw(20, 50),
        reservoir_gwh=rng.uniform(40, 200, 2),
    )


def by_linear_programme(s, lakes, area, north_gwh=None):
    """Dispatch, transfer, spill and each lake's storage, each a variable. None if no starting storage will do."""
    bounds, equal, most = [], [], []

    def variable(low=0.0, high=None):
        bounds.append((low, high))
        return len(bounds) - 1

    sizes = [s.reservoir_gwh[i] * share for i, share in zip(lakes.island, lakes.share, strict=True)]
    start = held = [variable(0, full) for full in [north_gwh or sizes[0], *sizes[1:]]]
    for t, hours in enumerate(s.hours):
        after = [variable(0, full) for full in sizes]
        water = [{now: 1, before: -1} for now, before in zip(after, held, strict=True)]
        for b in (0, 1):
            loads = s.wellington_share[:, t, b] * (s.demand_mw[0, t] @ hours) / hours.sum()
            sent = np.mean([min(s.hvdc_south_mw[t, b], s.wellington_limit_mw[t, b] - load) for load in loads])
            lost = s.hvdc_losses * max(sent, 0)
            south = variable(-s.north_mw[t, b], sent - lost)
            for i in (0, 1):
                turbines = {}
                for lake in np.flatnonzero(lakes.island == i):  # a GWh in the step is a MW
                    release, spill, running = variable(), variable(), variable(0, lakes.uncontrolled[lake, 0, t])
                    water[lake] |= dict.fromkeys((release, spill), hours[b] / 1000)
                    most.append(({release: -1, spill: -1}, -lakes.least_release[lake, 0, t]))
                    turbines |= {release: 1, running: 1}
                other = variable(0, s.must_run_mw[i, t, b] + (s.thermal_mw[0, t, b] if i == 0 else 0))
                most.append((turbines, s.hydro_mw[i, t, b]))
                equal.append((turbines | {other: 1, south: 1 if i else -1}, s.demand_mw[i, t, b] + (0 if i else lost)))
        equal += zip(water, lakes.storable[:, 0, t], strict=True)
        held = after

    def dense(rows):
        return [[terms.get(v, 0) for v in range(len(bounds))] for terms, _ in rows], [value for _, value in rows]

    cost = [v in {"NZ": start, "NI": start[:1], "SI": start[1:]}[area] for v in range(len(bounds))]
    return linprog(np.array(cost, dtype=float), *dense(most), *dense(equal), bounds=bounds).fun


def test_requirements_agree_with_a_linear_programme():
    rng, seen, steps = np.random.default_rng(7), set(), np.arange(6)[:, None]
    for _ in range(60):
        case, water = (
            small_case(rng),
            rng.gamma(1.0, np.multiply.outer([1, 1, 0.2], [22, 8, 8, 8])[..., None, None], (3, 4, 1, 6)),
        )
        lakes = q.Lakes(np.array([0, 1, 1, 1]), np.array([1, 0.5, 0.3, 0.2]), *water)
        needed, beyond = q.least_storage(case, lakes, steps, 0.3)
        whole = by_linear_programme(case, lakes, "NZ")
        if q.capacity_shortfall_mw(case).max() > 0 or beyond[0] > 0:
            assert whole is None
            seen.add("lakes too small" if beyond[0] > 0 else "plant too small")
            continue
        north = max(0.3 * case.reservoir_gwh[0], by_linear_programme(case, lakes, "NI"))
        assert needed[:, 0] == pytest.approx([whole, by_linear_programme(case, lakes, "SI", north)], abs=1e-6)
        free = q.least_storage(case, replace(lakes, least_release=0 * water[2]), steps, 0.3)[0]
        seen |= {"least releases bind"} if whole > free[0, 0] + 1 else set()
        seen |= {"the North's start binds"} if needed[1] > q.least_storage(case, lakes, steps, 1)[0][1] + 1 else set()
    assert seen >= {"lakes too small", "least releases bind", "the North's start binds"}


@pytest.mark.parametrize(("full_gwh", "needed_gwh"), [(1000, 365), (200, 100)])
def test_a_minimum_flow_needs_water_in_its_own_lake_and_is_no_shortage(system, full_gwh, needed_gwh):
    """One river is always in flood. The other has half of the storage and no inflow, and must release 1 GWh a day."""
    wet = by_day(synthetic_inflows(2)).with_columns(storable_gwh=500.0, storage_share=0.5)
    dry = wet.filter(island="SI").with_columns(reservoir=pl.lit("Dry"), storable_gwh=0.0, least_release_gwh=1.0)
    small = replace(system, reservoir_gwh=np.array([684.0, full_gwh]))
    needed = q.storage_requirements(small, pl.concat([wet, dry]), 1)
    assert needed["storage_gwh"].to_numpy() == pytest.approx(needed_gwh)
    assert needed["beyond_full_gwh"].max() == 0


def test_wellingtons_peaks_and_the_losses_come_off_southward_transfer():
    """On 1 June, Wellington's load is 170% of its mean for a tenth of the day block, and 130% for the rest."""
    by_tenth = pl.when(block="night").then(32).when(tenth=10).then(170).otherwise(130)  # whose mean is 100
    shape = appendix_tables()["risk_load_shape"].with_columns(load_pct=by_tenth.cast(pl.Float64))
    system = paper_system({"risk_load_shape": shape})
    wellington, arrives = 0.12 * 0.98 * 2315e3 / 720, 868 / 1.0285
    by_day = arrives - wellington * (0.9 * 1.3 + 0.1 * 1.7)
    assert system.south_mw[151] == pytest.approx([by_day, 489])
    received = q.energy_balance(system).filter(island="SI", month=6)["import_gwh"].item()
    assert received == pytest.approx((16 * by_day + 8 * 489) * 30 / 1000 * 465 / 489, rel=1e-4)
    # In January only the peak is cut, though the day's mean would leave the link its whole 489 MW.
    metered = shape.with_columns(
        month=pl.lit(1, pl.Int16), load_pct=by_tenth.replace({130: 90, 32: 104}).cast(pl.Float64)
    )
    system = paper_system({"risk_load_shape": shape, "metered_load_shape": metered})
    peak = arrives - 0.12 * 0.98 * 1942e3 / 744 * 1.7
    assert system.south_mw[[0, 151], 0] == pytest.approx([0.9 * 489 + 0.1 * peak, by_day])


def test_demand_that_is_already_net_is_not_cut_again():
    system = paper_system(risk_demand_is_net=True)
    assert q.energy_balance(system).filter(island="SI", month=6)["demand_gwh"].item() == pytest.approx(1331 * 1.045)
    assert system.demand_response == 0.02  # which the water values put back at low prices


def test_the_gap_is_to_the_papers_own_fit_while_its_demand_is_in_force():
    demand, fits = appendix_tables()["risk_demand"], c.paper_fits()
    june = pl.col("month") == 6
    lower = c.risk_curves(fits.with_columns(pl.col("intercept_gwh") - 240 * june))
    row = c.against_paper(lower, demand).filter(june, risk=0.04).row(0, named=True)
    assert (row["paper_gwh"], row["gap_gwh"]) == pytest.approx((1201.3, -240), abs=0.05)
    assert row["paper_risk"] == pytest.approx(0.04 * 10 ** (240 / 602.1), rel=1e-3)
    said = c.widest_gap(c.against_paper(lower, demand))
    assert "in 1 of the 12 months" in said
    assert said.endswith(
        "1 June: 961 GWh against 1,201 in the paper. By the paper's figures, storage that low has a risk of shortage "
        "of 10%."
    )
    # June's fit gives 400 GWh a risk of 86%, but the 15 driest of 77 sequences reach only 19%.
    far_lower = lower.with_columns(storage_gwh=pl.when(month=6).then(400.0).otherwise("storage_gwh"))
    assert c.widest_gap(c.against_paper(far_lower, demand)).endswith("a risk of shortage of over 10%.")
    assert c.widest_gap(c.against_paper(c.risk_curves(fits), demand)) is None
    assert c.against_paper(lower, demand.with_columns(pl.col("demand_gwh") + 0.5)).is_empty()


def test_the_manual_gives_the_gap_on_the_real_inflows(system):
    needed = q.storage_requirements(system, real_risk_inflows(2007), parameter_values()["risk_north_start_share"])
    compared = c.against_paper(c.risk_curves(c.tail_fits(needed, 15)), appendix_tables()["risk_demand"])
    manual = (Path(__file__).parents[3] / "docs/trust.md").read_text(encoding="utf-8")
    for column in ("storage_gwh", "paper_gwh", "gap_gwh"):
        assert " | ".join(f"{round(gwh):,}" for gwh in compared.filter(risk=0.04)[column]) in manual


def test_a_sequence_starts_on_the_first_and_runs_into_the_next_year(system):
    """Ample water but for the first week of the first year, when there is none."""
    dry = (pl.col("year") == 1981) & (pl.col("week") == 1)
    rows = synthetic_inflows(3).with_columns(storable_gwh=0.0, uncontrolled_gwh=pl.when(dry).then(0).otherwise(9e3))
    needed = q.storage_requirements(system, by_day(rows), 1).filter(pl.col("storage_gwh") > 0, area="SI")
    assert needed["month", "year"].rows() == [(1, 1981), *((month, 1983) for month in range(2, 13))]
    lacking = system.demand_mw[1] - system.must_run_mw[1] - system.south_mw * (1 - 0.049)
    assert needed["storage_gwh"].to_numpy() == pytest.approx((lacking * system.hours)[:7].sum() / 1000)
    assert MONTH_STARTS[5] == date(2009, 6, 1).timetuple().tm_yday - 1


def test_more_demand_never_lowers_a_requirement(system, inflows):
    rng, before = np.random.default_rng(1), q.storage_requirements(system, inflows, 1)
    for _ in range(8):
        system = replace(system, demand_mw=system.demand_mw * (1 + 0.06 * rng.random(system.demand_mw.shape) ** 2))
        after = q.storage_requirements(system, inflows, 1)
        rise = after["storage_gwh"] - before["storage_gwh"]
        assert rise.min() >= -1e-9
        assert rise.max() > 1
        before = after


def test_demand_growth_raises_the_curves(system, inflows):
    grown = (replace(system, demand_mw=system.demand_mw * scale) for scale in (0.95, 1, 1.02, 1.05, 1.1))
    curves = [c.risk_curves(c.tail_fits(q.storage_requirements(each, inflows, 1), 15)) for each in grown]
    levels = np.array([each["storage_gwh"] for each in curves])
    assert (np.diff(levels, axis=0) >= 0).all()
    assert levels[-1].sum() > levels[0].sum()
    assert (np.diff(levels.reshape(-1, 6)) <= 0).all()  # and a greater risk is a lower curve


def test_the_papers_fit_can_fall_when_only_the_foot_of_the_tail_rises():
    (a, b), (raised_a, raised_b) = c.fit_tail(JUNE, 77), c.fit_tail(np.maximum(JUNE, 857), 77)
    assert (raised_a - 2 * raised_b) - (a - 2 * b) == pytest.approx(-5.9, abs=0.05)


def test_row_order_does_not_matter(system, inflows):
    shuffled = {name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in appendix_tables().items()}
    again = q.storage_requirements(paper_system(shuffled), inflows.reverse(), 1)
    assert again.equals(q.storage_requirements(system, inflows, 1))


def test_too_little_plant_stops(system, inflows):
    with pytest.raises(InputError, match="MW short of mean day demand"):
        q.storage_requirements(replace(system, demand_mw=system.demand_mw * 2), inflows, 1)


@pytest.mark.parametrize(
    ("south", "north", "curve", "governs", "words"),
    [
        (1700, 500, None, "SI", "None"),
        (1500, 500, 0.01, "SI", "Watch"),
        (1300, 500, 0.02, "SI", "All thermal"),
        (1100, 500, 0.04, "SI", "Reserve plant"),
        (1050, 500, 0.06, "SI", "Reserve plant"),
        (900, 500, 0.1, "SI", "emergency"),
        (1300, 0, 0.04, "NZ", "Reserve plant"),
    ],
)
def test_the_response_follows_the_higher_risk(south, north, curve, governs, words):
    # Midway from December to January, the South Island's fit is 360 - 600 log z.
    fits = RISK_CURVE_FITS.frame(
        [
            {"area": area, "month": month, "intercept_gwh": base + shift, "slope_gwh": -600.0, "synthetic": False}
            for area, base in (("NZ", 500.0), ("SI", 360.0))
            for month, shift in ((12, -150), (1, 160))
        ]
    )
    readings = [("NI", 16, north), ("SI", 16, south), ("SI", 17, 0)]
    storage = STORAGE_ENERGY.frame(
        [{"island": i, "date": date(2009, 12, d), "storage_gwh": gwh, "synthetic": False} for i, d, gwh in readings]
    )
    now = c.current_risk(c.storage_risk(fits, storage))
    assert now.filter(area="SI")["risk"].item() == pytest.approx(10 ** ((360 - south) / 600))
    (worst,) = now.filter("governs").to_dicts()
    assert (worst["area"], worst["below_curve"]) == (governs, curve)
    assert words in worst["response"].split(". ")[0]
