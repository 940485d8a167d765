"""The terms of each margin's formula (2.4 to 2.11), plant by plant. Each is a quantity times a factor.

Below the start of Table 1, the South Island contributes 0, since the paper is silent. Our copy lacks Figure 1, but that
table has the curve's values (5.2).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from gridshare.contracts.security import margins as m
from gridshare.methods.security.margins import winter
from gridshare.methods.security.margins.cases import fed_by_inflows
from gridshare.methods.security.margins.winter import Values
from gridshare.methods.sums import exact_sum

_OUTAGES = {m.CCGT: "wem_ccgt_derating", m.COAL: "wem_coal_derating", m.OTHER_THERMAL: "wem_other_thermal_derating"}
ENERGY_PARAMETERS = (
    *winter.PARAMETERS,
    *_OUTAGES.values(),
    *(f"{area}_wem_{name}" for area in ("nz", "si") for name in ("storage_gwh", "losses")),
    "wem_demand_response",
    "si_wem_transfer_mw",
)
CAPACITY_PARAMETERS = (
    "wcm_thermal_derating",
    "wcm_hydro_derating",
    "wcm_wind_factor",
    *(f"wcm_{island}_{name}" for island in ("north", "south") for name in ("losses", "response_mw")),
    "wcm_south_offset_mw",
)
CONTRIBUTION = "South Island contribution"
_KIND, _MW, _GWH = pl.col("kind"), pl.col("capacity_mw"), pl.col(m.WINTER)


@dataclass(frozen=True)
class Balance:
    """All that the margins rest on, as the tables winter_plant, winter_forecast, winter_inflows and scheme_deratings.

    To ask what a plant is worth, drop its rows from `plant` or lower their `winter_gwh`, which limits thermal plant.
    """

    plant: pl.DataFrame
    demand: pl.DataFrame
    inflows: pl.DataFrame
    deratings: pl.DataFrame
    values: Values

    @property
    def cases(self) -> pl.DataFrame:
        return self.demand.select(m.CASE).unique()


@dataclass(frozen=True)
class _Component:
    name: str
    paragraph: str
    rows: pl.DataFrame  # scenario, year, item, quantity and basis
    factor: float = 1
    parameter: str | None = None
    side: str = m.SUPPLY


def _plant(rows: pl.DataFrame, quantity: pl.Expr, what: str) -> pl.DataFrame:
    return rows.select(*m.CASE, item="plant", quantity=quantity, basis=f"{what}, from " + pl.col("place"))


def _demand(rows: pl.DataFrame, measure: str, scale: float = 1, what: str = "") -> pl.DataFrame:
    basis = f"{measure}{what}, from " + pl.col(f"{measure}_basis")
    return rows.select(*m.CASE, item="island", quantity=pl.col(measure) * scale, basis=basis)


def _allowance(balance: Balance, area: str, parameter: str) -> pl.DataFrame:
    quantity = pl.lit(float(balance.values[parameter]))
    return balance.cases.with_columns(item=pl.lit(area), quantity=quantity, basis=pl.lit(parameter))


def _schemes(plant: pl.DataFrame, available: pl.Expr, deratings: pl.DataFrame, column: str) -> pl.DataFrame:
    """Each scheme's derating, once, and never more than it has."""
    has = plant.drop_nulls("scheme").group_by(*m.CASE, "scheme").agg(available=exact_sum(available))
    capped = pl.when(pl.col("available") < pl.col(column)).then(pl.lit(", cut to what the scheme has"))
    return has.join(deratings.drop_nulls(column), on="scheme").select(
        *m.CASE,
        item="scheme",
        quantity=pl.min_horizontal(column, "available"),
        basis=f"{column}, from " + pl.col("source") + capped.fill_null(""),
    )


def _terms(margin: str, components: Iterable[_Component], first: int = 1) -> pl.DataFrame:
    frames = (
        each.rows.with_columns(
            margin=pl.lit(margin),
            position=position,
            side=pl.lit(each.side),
            component=pl.lit(each.name),
            factor=pl.lit(float(each.factor)),
            parameter=pl.lit(each.parameter, pl.String),
            amount=pl.col("quantity") * each.factor,
            unit=pl.lit("MW" if margin == m.WCM else "GWh"),
            paragraph=pl.lit(each.paragraph),
        )
        for position, each in enumerate(components, first)
    )
    return pl.concat(map(m.WINTER_MARGIN_TERMS.conform, frames))


def capacity_terms(balance: Balance, curve: pl.DataFrame) -> pl.DataFrame:
    """The South Island's surplus, what the curve makes of it, and the North Island's own terms (2.4)."""
    offset = _allowance(balance, "SI", "wcm_south_offset_mw")
    south = [*_capacity(balance, "SI"), _Component("Offset", "5.2, 5.4", offset, -1, "wcm_south_offset_mw")]
    surplus = _terms(m.WCM, south).with_columns(side=pl.lit(m.SOUTH))
    totals, curve = surplus.group_by(m.CASE).agg(exact_sum("amount")), curve.sort("surplus_mw")
    contribution = totals.select(
        *m.CASE,
        item=pl.lit("SI"),
        quantity=pl.Series(np.interp(totals["amount"].to_numpy(), curve["surplus_mw"], curve["contribution_mw"])),
        basis=pl.lit("south_island_contribution, at the surplus less its offset"),
    )
    north = [*_capacity(balance, "NI"), _Component(CONTRIBUTION, "2.4, Table 1", contribution)]
    return pl.concat([surplus, _terms(m.WCM, sorted(north, key=lambda each: each.side == m.DEMAND), len(south) + 1)])


def _capacity(balance: Balance, island: str) -> Iterator[_Component]:
    """An island's expected available capacity (2.5, 2.6), and its expected demand (2.7)."""
    plant, values, name = balance.plant.filter(island=island), balance.values, "north" if island == "NI" else "south"
    formula = "2.5" if island == "NI" else "2.6"
    for label, kinds, rate, outages, fixed in (
        ("Thermal", m.THERMAL, "wcm_thermal_derating", "3.1(c)", "2.5"),
        ("Controlled hydro", (m.CONTROLLED,), "wcm_hydro_derating", "3.6", "3.7"),
    ):
        own = plant.filter(_KIND.is_in(kinds))
        installed = _plant(own, _MW, "capacity_mw")
        yield _Component(f"{label} capacity", formula, installed)
        yield _Component(f"{label} outages", outages, installed, -values[rate], rate)
        schemes = _schemes(own, _MW * (1 - values[rate]), balance.deratings, "peak_mw")
        yield _Component(f"{label} constraints", fixed, schemes, -1)
    wind = _plant(plant.filter(kind=m.WIND), _MW, "capacity_mw")
    yield _Component("Wind", "3.12, 3.13", wind, values["wcm_wind_factor"], "wcm_wind_factor")
    for kind in (m.UNCONTROLLED, *m.OTHER):
        yield _Component(
            kind.capitalize(), formula, _plant(plant.filter(kind=kind), pl.col("daytime_mw"), "daytime_mw")
        )

    peak = _demand(balance.demand.filter(island=island), m.H100)
    losses, response = f"wcm_{name}_losses", f"wcm_{name}_response_mw"
    yield _Component("H100 demand", "2.7", peak, -1, side=m.DEMAND)
    yield _Component("Losses", "4.4(a)", peak, -values[losses], losses, m.DEMAND)
    yield _Component("Demand response", "4.6", _allowance(balance, island, response), 1, response, m.DEMAND)


def energy_terms(balance: Balance) -> pl.DataFrame:
    return pl.concat([_terms(m.NZ_WEM, _energy(balance, "NZ")), _terms(m.SI_WEM, _energy(balance, "SI"))])


def _energy(balance: Balance, area: str) -> Iterator[_Component]:
    """An area's expected available energy (2.10), and its expected demand (2.11)."""
    values, national = balance.values, area == "NZ"
    plant, demand = (rows if national else rows.filter(island="SI") for rows in (balance.plant, balance.demand))
    if national:
        yield from _thermal_energy(balance)

    inflows = (
        fed_by_inflows(plant)
        .select(*m.CASE, "island")
        .unique()
        .join(balance.inflows, on="island", how="left")
        .select(
            *m.CASE,
            item=pl.col("island") + " inflows",
            quantity=_GWH,
            basis=pl.format("winter_gwh, the mean of {} winters from {} to {}", "winters", "first_year", "last_year"),
        )
    )
    yield _Component("Hydro, from inflows", "2.10", inflows)
    for name, kinds in {"Hydro": m.HYDRO, **{kind.capitalize(): (kind,) for kind in (m.WIND, *m.OTHER)}}.items():
        yield _Component(name, "2.10", _plant(plant.filter(_KIND.is_in(kinds), _GWH.is_not_null()), _GWH, m.WINTER))

    storage, losses = f"{area.lower()}_wem_storage_gwh", f"{area.lower()}_wem_losses"
    yield _Component("Starting storage", "3.9" if national else "3.10", _allowance(balance, area, storage), 1, storage)
    if not national:
        transfer = _allowance(balance, "NI", "si_wem_transfer_mw")
        yield _Component("North Island contribution", "5.6", transfer, winter.gwh_per_mw(values), "si_wem_transfer_mw")

    used, with_losses = _demand(demand, m.WINTER), _demand(demand, m.WINTER, 1 + values[losses], " with losses")
    yield _Component("Winter demand", "2.11", used, -1, side=m.DEMAND)
    yield _Component("Losses", "4.4(b)" if national else "4.4(c)", used, -values[losses], losses, m.DEMAND)
    # Our reading of 4.5: demand that responds takes its losses with it.
    yield _Component(
        "Demand response", "4.5", with_losses, values["wem_demand_response"], "wem_demand_response", m.DEMAND
    )


def _thermal_energy(balance: Balance) -> Iterator[_Component]:
    values, plant = balance.values, balance.plant.filter(_KIND.is_in(m.THERMAL))
    hours = winter.gwh_per_mw(values)
    yield _Component("Thermal at full output", "2.10", _plant(plant, _MW, "capacity_mw"), hours)
    for kind, name, paragraph in (
        (m.CCGT, "CCGT", "3.1(a)"),
        (m.COAL, "Coal", "3.1(b)"),
        (m.OTHER_THERMAL, "Other thermal", "2.10"),
    ):
        full = _plant(plant.filter(kind=kind), _MW * hours, "GWh at full output")
        yield _Component(f"{name} outages", paragraph, full, -values[_OUTAGES[kind]], _OUTAGES[kind])

    rates = {kind: float(values[name]) for kind, name in _OUTAGES.items()}
    available = _MW * hours * (1 - _KIND.replace_strict(rates, return_dtype=pl.Float64))
    unfuelled = _plant(plant.filter(available > _GWH), available - _GWH, "GWh available beyond its winter_gwh")
    yield _Component("Fuel limits", "3.5", unfuelled, -1)
    reserve = _schemes(plant, pl.min_horizontal(available, _GWH), balance.deratings, m.WINTER)
    yield _Component("Reserve and frequency keeping", "3.4", reserve, -1)
