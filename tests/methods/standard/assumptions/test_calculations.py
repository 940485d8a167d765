import numpy as np
import polars as pl
import pytest

from gridshare.contracts.standard import assumptions as a
from gridshare.methods.parameters import cited_table, parameter_values
from gridshare.methods.standard.assumptions import capacity, costs, losses, wind
from gridshare.methods.standard.assumptions.self_supply import SelfSupply

TABLES = {table.name: cited_table(f"assumptions/{table.name}.csv", table) for table in a.CARRIED}
# Paragraphs 52 and 53, in per cent.
TRANCHES = {
    ("existing", "north", 1071): "0.23 0.69 1.15 1.60 2.06 2.52 2.98 3.44 3.90 4.35 4.81 5.27 5.73 6.19 6.65 7.10 "
    "7.56 8.02 8.48 8.94 9.40 9.72",
    ("existing", "south", 762): "0.24 0.73 1.21 1.70 2.18 2.66 3.15 3.63 4.12 4.60 5.09 5.57 6.05 6.54 7.02 7.32",
    ("upgraded", "north", 1400): "0.17 0.51 0.84 1.18 1.52 1.85 2.19 2.53 2.86 3.20 3.54 3.87 4.21 4.55 4.88 5.22 "
    "5.56 5.89 6.23 6.57 6.90 7.24 7.58 7.91 8.25 8.59 8.92 9.26",
    ("upgraded", "south", 950): "0.19 0.58 0.97 1.36 1.75 2.13 2.52 2.91 3.30 3.68 4.07 4.46 4.85 5.24 5.62 6.01 "
    "6.40 6.79 7.17",
}


@pytest.mark.parametrize(("configuration", "direction", "limit"), TRANCHES)
def test_the_tranche_tables_of_paragraphs_52_and_53(configuration, direction, limit):
    tranches = losses.hvdc_loss_tranches(TABLES["hvdc_limits"], 50.0)
    ours = tranches.filter(configuration=configuration, direction=direction)
    printed = map(float, TRANCHES[configuration, direction, limit].split())
    differences = {
        book: round(pct, 4) for pct, book in zip(ours["loss_pct"], printed, strict=True) if round(pct, 2) != book
    }
    # Paragraph 51 rounds its coefficient, which makes this one 6.055. Ours is not rounded.
    assert differences == ({6.05: 6.0554} if limit == 762 else {})
    assert ours["from_mw"].to_list() == list(range(0, limit, 50)) and ours["to_mw"][-1] == limit


@pytest.mark.parametrize("width", [1.0, 33.3, 762.0, 5000.0])
def test_tranches_of_any_width_add_up_to_the_quadratic(width):
    for _, rows in losses.hvdc_loss_tranches(TABLES["hvdc_limits"], width).group_by("configuration", "direction"):
        lost = ((rows["to_mw"] - rows["from_mw"]) * rows["loss_pct"] / 100).sum()
        assert lost == pytest.approx(rows["rated_loss_mw"][0] * (rows["limit_mw"][0] / rows["rated_mw"][0]) ** 2)


def scale(outputs, target):
    profile = pl.DataFrame({"wind_region": "R", "hour": range(len(outputs)), "output": outputs})
    scaling, scaled = wind.scale_profiles(
        profile, pl.DataFrame({"wind_region": "R", "capacity_factor_pct": target * 100})
    )
    return scaling.row(0, named=True), scaled.sort("hour")["output"].to_numpy()


def test_the_wind_transform_of_paragraph_122_by_hand():
    # The mean is 0.5 and the mean square 0.375, so 0.55 needs a coefficient of -0.4.
    scaling, scaled = scale([0.0, 0.5, 0.5, 1.0], 0.55)
    assert scaling["coefficient"] == pytest.approx(-0.4) and list(scaled) == pytest.approx([0, 0.6, 0.6, 1])


@pytest.mark.parametrize("seed", range(20))
def test_the_wind_transform_reaches_its_target_within_its_limits_and_keeps_the_order(seed):
    random = np.random.default_rng(seed)
    x, target = np.sort([0, 1, *random.beta(1.2, 2, 200)]), random.uniform(0.1, 0.7)
    scaling, y = scale(x, target)
    coefficient = (target - x.mean()) / ((x**2).mean() - x.mean())
    assert scaling["reached"] == (abs(coefficient) <= 1)
    limited = np.clip(coefficient, -1, 1)
    assert y == pytest.approx(limited * x**2 + (1 - limited) * x)
    assert y.mean() == pytest.approx(target if scaling["reached"] else scaling["scaled_mean"])
    assert (y[0], y[-1]) == (0, 1) and (np.diff(y) >= 0).all()


def test_a_profile_that_is_only_on_or_off_cannot_be_moved():
    scaling, scaled = scale([0.0, 1.0], 0.4)
    assert not scaling["reached"] and list(scaled) == [0, 1]


@pytest.mark.parametrize("seed", range(5))
def test_a_price_path_is_a_straight_line_between_the_years_that_have_prices(seed):
    random = np.random.default_rng(seed)
    given = {
        fuel: (np.sort(random.choice(30, n, replace=False)), random.uniform(0, 50, n))
        for fuel, n in enumerate((1, 2, 6))
    }
    prices = pl.concat(pl.DataFrame({"fuel": fuel, "year": years, "price": at}) for fuel, (years, at) in given.items())
    path = costs.price_path(prices.sample(fraction=1, shuffle=True, seed=seed), "price", "fuel")
    for fuel, (years, at) in given.items():
        ours = path.filter(fuel=fuel)
        assert ours["year"].to_list() == list(range(years[0], years[-1] + 1))
        assert ours["price"].to_numpy() == pytest.approx(np.interp(ours["year"], years, at))
        assert ours.filter(~pl.col("interpolated"))["price"].to_list() == list(at)


def test_short_run_costs_by_hand():
    fuel = costs.price_path(TABLES["fuel_prices"], "price_nzd_per_gj", "fuel")
    carbon = costs.price_path(TABLES["carbon_prices"], "price_nzd_per_tonne")
    found = costs.short_run_costs(
        TABLES["thermal_plant"], TABLES["geothermal_plant"], TABLES["fuel_emissions"], fuel, carbon, 0.8
    )
    cost = {(plant, year): nzd for plant, year, nzd in found["plant", "year", "cost_nzd_per_mwh"].rows()}
    assert cost["E3p", 2036] == pytest.approx(5.2 + 7.4 * (6.89 + 0.05 * 165.28)) and ("E3p", 2037) not in cost
    assert cost["Glenbrk", 2050] == 9.6
    assert cost["Ohaaki", 2050] == pytest.approx(0.068 * 250)


def test_plant_is_derated_retired_and_repowered():
    found = capacity.plant_capacity(TABLES, 2022, 2050)
    mw = {(plant, year): rest for plant, year, *rest in found["plant", "year", "available_mw", "firm_mw"].rows()}
    assert mw["HuntC1", 2029] == [195, 250] and ("HuntC1", 2030) not in mw
    assert mw["Te Apiti", 2033] == pytest.approx([90.8, 4.54]) and mw["Te Apiti", 2034] == [220, 11]
    assert mw["Southdown", 2050] == [1, 1] and mw["Manapouri", 2022] == [784, 800]


def test_earliest_commissioning_dates():
    def years(now):
        found = capacity.earliest_commissioning(TABLES["commissioning_leads"], now).sort("technology", "consent")
        return dict(found.group_by("technology").agg("earliest_year").rows())

    assert years(2022) == {
        "wind": [2024, 2026],
        "solar": [2023, 2025],
        "geothermal": [2026, 2028],
        "battery": [2025],
        "thermal": [2026],
        "hydro": [2037, 2037],
        "biofuel peaker": [2035],
    }
    assert years(None)["wind"] == [None, None] and years(None)["hydro"] == [2037, 2037]
    assert years(2040)["hydro"] == [2040, 2040]


def test_the_cost_of_self_supply_is_the_lower_of_the_lrmc_and_the_deficit_cost():
    supply = SelfSupply.of(parameter_values().__getitem__)

    def cost(peak, factor, carbon=100.0, rate=0.07):
        return pl.select(
            supply.cost_nzd_per_mwh(pl.lit(peak), pl.lit(factor), pl.lit(carbon, pl.Float64), pl.lit(rate))
        ).item()

    running = 13.8 + 9 * 24 + 9 * 0.074 * 100
    yearly = 2e6 / sum(1.07**-t for t in range(1, 31)) + 18_200
    assert cost(False, 0.5) == pytest.approx(running + yearly / 4380)
    assert cost(True, 0.01) == pytest.approx(running + yearly / 87.6)
    assert cost(False, 1.0, rate=0.0) == pytest.approx(running + (2e6 / 30 + 18_200) / 8760)
    assert [cost(False, 0.01), cost(False, 0.0), cost(True, 0.0)] == [600, 600, 10_000]
    assert cost(False, 0.5, carbon=None) is None
