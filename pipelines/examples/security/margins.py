"""The example's plant and demand for the winter margins. Only the schemes that the standards derate are real names."""

from pathlib import Path

import polars as pl

FILES = {
    "margin_plant.csv": "Made-up plant for the winter margins. Hydro energy is left to the inflows.",
    "margin_demand.csv": "A made-up forecast of winter demand, in two scenarios.",
}
_PLANT = """\
plant,island,kind,capacity_mw,daytime_mw,winter_gwh,scenario,first_year,last_year
Huntly coal,NI,coal,750,,,,,2032
Huntly coal,NI,coal,500,,,,2033,
Example combined cycle,NI,ccgt,760,,,,,
Example peakers,NI,other thermal,400,,,,,
Example diesel,NI,other thermal,150,,60,,,
Example new peaker,NI,other thermal,200,,,high growth,2033,
Waikato,NI,controlled hydro,1050,,,,,
Tokaanu,NI,controlled hydro,240,,,,,
Matahina,NI,controlled hydro,80,,,,,
Patea,NI,controlled hydro,30,,,,,
Example northern lakes,NI,controlled hydro,170,,,,,
Example northern rivers,NI,uncontrolled hydro,200,120,,,,
Example geothermal,NI,geothermal,900,820,3600,,,
Example cogeneration,NI,cogeneration,250,150,650,,,
Example northern wind,NI,wind,600,,1000,,,
Example new wind,NI,wind,300,,520,,2032,
Example southern lakes,SI,controlled hydro,3400,,,,,
Example southern rivers,SI,uncontrolled hydro,120,70,,,,
Example southern wind,SI,wind,100,,160,,,
"""
_YEARS = range(2030, 2035)
_DEMAND = {"NI": (4600, 14_200), "SI": (2250, 8300)}  # H100 in MW and winter GWh, in the first year
_GROWTH = {"base": 1.005, "high growth": 1.02}


def write(folder: Path) -> None:
    (folder / "margin_plant.csv").write_bytes(_PLANT.encode())
    rows = [
        (scenario, year, island, *(round(figure * growth**elapsed) for figure in figures))
        for scenario, growth in _GROWTH.items()
        for elapsed, year in enumerate(_YEARS)
        for island, figures in _DEMAND.items()
    ]
    demand = pl.DataFrame(rows, ["scenario", "year", "island", "h100_mw", "winter_gwh"], orient="row")
    demand.write_csv(folder / "margin_demand.csv")
