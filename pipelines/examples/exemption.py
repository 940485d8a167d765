"""A small synthetic study of the exemption tests, with a plant for each ground."""

from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from gridshare.contracts.calendar import periods_in_day
from gridshare.contracts.exemptions.tables import EXEMPTION_PLANT

_ABOUT = """\
This study is SYNTHETIC. Its plant, generation, emissions and demand are made up.

  gridshare run THIS_FOLDER --out OUTPUT_FOLDER
  gridshare explain OUTPUT_FOLDER --table exemption_tests --where "plant=Example diesel" --where position=3
  gridshare verify OUTPUT_FOLDER

See exemption_tests.csv and exemption_verdicts.csv in OUTPUT_FOLDER/results, and OUTPUT_FOLDER/report.html.

exemption_plant.csv
    What is known of each plant. A criterion that needs a blank fact cannot be assessed.
exemption_emissions.csv
    Past emissions of the plant that is to be replaced.
margin_plant.csv, margin_demand.csv
    The winter margins, with a scenario in which the replacement is made.
generation_synthetic.csv
    Three years of the gas peaker's generation, in the layout of EMI's Generation_MD.
"""
_GAS, _DIESEL = ({"emissions_factor_kt_per_pj": factor} for factor in (57.5, 73.4))
_PLANT: dict[str, dict[str, Any]] = {
    "Example gas peaker": _GAS
    | {"capacity_mw": 100, "commissioned_year": 2020, "gen_code": "example_peaker", "measured_to": date(2024, 12, 31)}
    | {"heat_rate_mj_per_mwh": 10_200, "start_up_minutes": 12},
    "Example diesel": _DIESEL
    | {"commissioned_year": 2020, "load_factor_pct": 35, "heat_rate_mj_per_mwh": 11_000, "start_up_minutes": 11},
    "Example dairy cogeneration": {"load_factor_pct": 70, "commissioned_year": 2022}
    | {"fuel_gj": 3_000_000, "fossil_fuel_gj": 3_000_000, "electricity_mwh": 250_000, "useful_heat_gj": 1_100_000},
    "Example wood and gas": {"fuel_gj": 2_000_000, "fossil_fuel_gj": 900_000, "electricity_mwh": 155_000},
    "Example combined cycle": _GAS
    | {"commissioned_year": 2025, "load_factor_pct": 75, "heat_rate_mj_per_mwh": 7000, "start_up_minutes": 720}
    | {"replaces": "Example coal", "projection_year": 2025, "projection_method": "supplied"}
    | {"projected_emissions_kt": 3900, "new_emissions_kt": 1325, "residual_emissions_kt": 1750}
    | {"capacity_mw": 500, "margin_scenario": "replaced", "last_winter": 2027},
}
_COAL_KT = dict(enumerate((3600, 3900, 3500, 4100, 4400, 3800, 4300, 4700, 4200, 3700), 2015))
_MARGIN_PLANT = """\
plant,island,kind,capacity_mw,daytime_mw,winter_gwh,scenario
Example coal,NI,coal,1000,,,
Example coal,NI,coal,500,,,replaced
Example combined cycle,NI,ccgt,500,,,replaced
Huntly gas,NI,ccgt,1100,,,
Waikato,NI,controlled hydro,1050,,2400,
Tokaanu,NI,controlled hydro,240,,420,
Matahina,NI,controlled hydro,80,,160,
Patea,NI,controlled hydro,30,,70,
Example geothermal,NI,geothermal,1100,1000,4400,
Example wind,NI,wind,600,,1000,
Example southern lakes,SI,controlled hydro,3400,,7700,
"""
_MARGIN_DEMAND = """\
year,island,h100_mw,winter_gwh
2025,NI,4300,14000
2025,SI,2200,8300
2026,NI,4350,14150
2026,SI,2220,8380
2027,NI,4400,14300
2027,SI,2240,8460
"""


def _generation() -> pl.DataFrame:
    """At 100 MW through the day in winter, and in the evening otherwise. One day is lost."""
    day = pl.col("Trading_Date")
    days = pl.DataFrame({"Trading_Date": pl.date_range(date(2022, 1, 1), date(2024, 12, 31), eager=True)})
    first = pl.when(day.dt.month().is_between(5, 9)).then(15 + 2 * (day.dt.year() % 3)).otherwise(35)
    codes = {"Site_Code": "EXP", "POC_Code": "EXP2201", "Nwk_Code": "EXMP", "Gen_Code": "example_peaker"}
    return days.filter(day != date(2023, 2, 14)).select(
        *(pl.lit(code).alias(name) for name, code in (codes | {"Fuel_Code": "Gas", "Tech_Code": "Thrml"}).items()),
        day,
        *(
            pl.when(periods_in_day(day) >= n).then(((first <= n) & (n <= 42)) * 50_000).alias(f"TP{n}")
            for n in range(1, 51)
        ),
    )


def write(folder: Path) -> None:
    texts = {
        "README.txt": _ABOUT,
        "gridshare.toml": "synthetic = true  # the tables here are made up\n",
        "exemption_plant.csv": EXEMPTION_PLANT.frame([{"plant": k} | facts for k, facts in _PLANT.items()]).write_csv(),
        "exemption_emissions.csv": "plant,year,emissions_kt\n"
        + "".join(f"Example coal,{year},{kt}\n" for year, kt in _COAL_KT.items()),
        "margin_plant.csv": _MARGIN_PLANT,
        "margin_demand.csv": _MARGIN_DEMAND,
        "generation_synthetic.csv": _generation().write_csv(),
    }
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
