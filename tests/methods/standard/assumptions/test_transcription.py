"""The carried tables against the book's own text, and against EMI's list of series."""

import re
from datetime import date

import polars as pl
import pytest

from gridshare.contracts.standard import assumptions as a
from gridshare.methods.parameters import cited_table, parameter_values
from gridshare.methods.standard.assumptions.checks import check_assumptions
from tests.real import real

TABLES = {table.name: cited_table(f"assumptions/{table.name}.csv", table) for table in a.CARRIED}
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
LATIN = str.maketrans("\u0415\u0417\u0440\u041c\u0441\u041a\u0435", "E3pMcKe")  # the conversion's Cyrillic


@pytest.fixture(scope="module")
def book():
    text = real("../papers/bbc-assumptions-book-v1.1.md").read_text(encoding="utf-8")
    return re.sub(r" ?<sup>.*?</sup>|</?u>|\\", "", text).translate(LATIN)


def printed(book, start, end):
    """The table rows between two phrases, with figures as numbers."""

    def cell(text):
        figure = re.fullmatch(r"(-?[\d.]+)(%| tCO2/GJ)?", text)
        return float(figure[1]) if figure else None if text in ("", "n/a", "N/A") else text

    lines = book[(at := book.index(start)) : book.index(end, at)].splitlines()
    rows = [tuple(cell(text.strip()) for text in line.split("\t")) for line in lines if "\t" in line]
    return [row for row in rows if any(isinstance(value, float) for value in row)]


def carried(table, first, last):
    rows = TABLES[table]
    return rows[rows.columns[first:last]].rows()


def test_every_row_is_cited_dated_and_consistent():
    for table in a.CARRIED:
        table.validate(rows := TABLES[table.name])
        assert rows["source"].str.contains(r"^Assumptions book v1\.1, (paragraphs?|section) \d").all()
        assert (rows["dated"] == date(2023, 3, 16)).all()
    check_assumptions(TABLES)


@pytest.mark.parametrize(
    ("table", "columns", "start", "end"),
    [
        ("thermal_plant", 7, "75. We model", "76. We assume"),
        ("geothermal_plant", 3, "# 2.3.4.5", "113. Composite"),
        ("wind_plant", 3, "# 2.3.4.6", "115. We also"),
        ("wind_regions", 4, "116. We assume", "117. The wind"),
        ("battery_plant", 8, "124. We model", "125. We"),
        ("fuel_emissions", 2, "132. We assume", "133. For"),
        ("carbon_prices", 2, "137. We assume", "138. Short"),
    ],
)
def test_a_table_is_as_printed(book, table, columns, start, end):
    assert carried(table, 0, columns) == printed(book, start, end)


def test_the_reshaped_tables_are_as_printed(book):
    months = TABLES["cogeneration"].pivot("month", index="plant", values="generation_mw")
    assert months.rows() == printed(book, "76. We assume", "77. The following")
    fuels = TABLES["fuel_prices"].pivot("fuel", index="year", values="price_nzd_per_gj")
    assert fuels.columns[1:] == ["Natural gas", "Coal", "Diesel", "Biofuel"]
    assert fuels.rows() == printed(book, "128. Our long", "129. Short")
    repowered = TABLES["wind_plant"].select("plant", "repowered_mw", "repowering_year").drop_nulls()
    assert sorted(repowered.rows()) == sorted(printed(book, "115. We also", "116. We assume"))
    certificates = dict(carried("firm_certificates", 0, 2))
    assert certificates.pop("geothermal") == certificates["thermal"]
    assert certificates == {name.split()[0].lower(): pct for name, pct in printed(book, "194. We use", "195. A firm")}


def test_thermal_retirements_and_minimums_are_as_printed(book):
    thermal = TABLES["thermal_plant"]
    retired = printed(book, "126. We assume", "127. These")
    assert len(retired) == thermal["retirement_year"].count()
    for name, year in retired:
        name = re.sub(r" \(.*|Rankine ", "", name).lower()
        named = (pl.col("plant").str.to_lowercase() == name) | pl.col("full_name").str.contains(f"(?i)^{name}")
        assert thermal.filter(named)["retirement_year"].item() == year
    least = re.findall(r"\. ([\w ]+) \(min\. gen\. (\d+) MW\)", book)
    assert {name: float(mw) for name, mw in least} == dict(thermal["full_name", "minimum_mw"].drop_nulls().rows())


def test_geothermal_emissions_give_the_printed_rates_with_reinjection(book):
    names = {"TeMihi1": "Te Mihi", "Rotokaw": "Rotokawa", "WairakiNet": "Wairakei", "Ngawha-3": "Ngawha Stage 3"}
    ours = dict(TABLES["geothermal_plant"]["plant", "emissions_g_per_kwh"].rows())
    kept = 1 - parameter_values()["geothermal_reinjected_share"]
    for name, kind, gross, net in printed(book, "133. For", "134. For"):
        if kind == "Ex.":
            assert ours.pop(names.get(name, name)) == gross and gross * kept == pytest.approx(net)
    assert ours == {"Onepu_TA2": 0}


def test_hydro_plant_and_inflows_are_as_printed(book):
    rows = printed(book, "83. Lake Taupo", "103. SDDP")
    plant = [row for row in rows if len(row) == 6 and row[0] not in ("Lake Arapuni", "Waipori")]
    assert TABLES["hydro_plant"].drop("site", "source", "dated").rows() == plant

    sites = {"Waipori": "LakeMahinerangi", "Argyle & Branch River": "Argyle"}
    series = [(sites.get(row[0], row[0]).replace(" ", ""), *row[1:]) for row in rows if ".csv" in str(row[-1])]
    ours = [(site.replace(" ", ""), scale, f"{name}.csv") for site, name, scale in carried("hydro_inflow_series", 0, 3)]
    assert [row for row in ours if row[0] != "LakeWaikaremoana"] == series
    assert all(file in book for _, _, file in ours)


def test_lakes_and_minimum_flows_are_as_printed(book):
    for site, least, most, alert in carried("hydro_lakes", 0, 4):
        line = re.search(rf"{site}( is modelled with an available storage capacity of |\t(?=[\d.]+\t))(.*)", book)
        figures = [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*(?:\.\d+)?", line[2])]
        expected = [least] * (line[1] == "\t") + [most] + [alert] * bool(alert)
        assert figures[: len(expected)] == expected and bool(alert) == ("alert" in line[2])
    flows = {
        site: rows["least_flow_cumecs"].to_list() for (site,), rows in TABLES["hydro_minimum_flows"].group_by("site")
    }
    waitaki = []
    for span, flow in printed(book, "90. These values", "HMD Report4"):
        waitaki += [flow] * (MONTHS.index(span[-3:]) - MONTHS.index(span[:3]) + 1)
    assert flows["Waitaki"] == waitaki
    for site in ("Karapiro", "Lake Roxburgh"):
        assert flows[site] == [float(re.search(rf"{site} has a minimum outflow constraint of (\d+)", book)[1])] * 12


def test_every_series_is_one_that_emi_publishes():
    files = pl.read_csv(real("emi/hmd/indexes/FileIndex_Flows.csv"), infer_schema=False)["FileName"]
    assert set(TABLES["hydro_inflow_series"]["series"] + ".csv") <= set(files)


def test_water_reaches_every_plant_and_shared_series_are_counted_once():
    below = dict(TABLES["hydro_sites"]["site", "flows_into"].rows())
    inflows, wet = TABLES["hydro_inflow_series"], set()
    for site in inflows["site"]:
        while site:
            wet.add(site)
            site = below[site]
    assert set(TABLES["hydro_plant"]["site"]) <= wet

    def scale(series):
        return inflows.filter(pl.col("series").str.contains(series), pl.col("site") != "Karapiro")["scale"].sum()

    assert [scale("AtArapuni"), scale("Roxburgh"), scale("Wanaka")] == pytest.approx([1, 1, 0])
    assert (TABLES["hydro_plant"].group_by("site").agg(pl.col("mw_per_cumec").n_unique())["mw_per_cumec"] == 1).all()
