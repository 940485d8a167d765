"""Inflows and storage as energy, from files to results."""

import shutil
from datetime import date

import polars as pl
import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.audit.explain import explain_row
from gridshare.audit.security.report.inflows import section
from gridshare.contracts.errors import InputError
from gridshare.contracts.security.inflows import INFLOW_TERMS, RIVER_COEFFICIENTS, SITE_INFLOWS
from gridshare.contracts.security.tables import INFLOW_ENERGY, STORAGE_ENERGY
from gridshare.contracts.standard.assumptions import HYDRO_INFLOW_SERIES
from gridshare.methods.parameters import cited_table
from gridshare.methods.security.inflows.series import weeks_of_days, weeks_of_jade, whole_years
from gridshare.pipelines.examples.security import inflows as example
from gridshare.warehouse.snapshot import Snapshot
from tests.hydro import LEAVE_OUT, real_inflows, real_storage
from tests.real import real
from tests.studies import gridshare, run_engine

OHAU = "SI_OHU_Natural_LakeOhau_Inflow_98614(3)"
BENMORE = "SI_BEN_Actual_LakeBenmoreCombined_Tribflow_98615(2)"
TAUPO = "NI_TPO_Actual_LakeTaupoInfrastructure_Inflow_72790(1)"
MANAPOURI = "SI_MAN_Actual_LakeManapouri(WithMararoaSpillAndMinFlowRegime)_Inflow_99552(1)"
TE_ANAU = "SI_TAU_Natural_LakeTeAnau_Inflow_9570(1)"
CUMECS = {OHAU: 80, BENMORE: 130, TAUPO: 150, MANAPOURI: 120, TE_ANAU: 280}
KEPT = {"Lake Ohau", "Benmore", "Aviemore", "Lake Taupo", "Manapouri"}
SITES = set(cited_table("assumptions/hydro_inflow_series.csv", HYDRO_INFLOW_SERIES)["site"])
FEW = {"leave_out": dict.fromkeys(SITES - KEPT, "A small test")}


def days(first=date(1999, 7, 1), last=date(2001, 12, 31)):
    return pl.date_range(first, last, eager=True)


def write_flows(folder, cumecs=CUMECS):
    folder.mkdir(exist_ok=True)
    for name, flow in cumecs.items():
        pl.DataFrame({"Date": days(), "Flow (m³/s)": flow, "QualityCode": 320}).write_csv(folder / f"{name}.csv")
    return folder


def built(folder, **hydro):
    """A study with only these steps run."""
    study = new_study(folder, folder.parent / "out", {"hydro": hydro} if hydro else {}, workers=1)
    for table in (INFLOW_ENERGY, STORAGE_ENERGY):
        study.bring_up_to_date(GRAPH.maker[table.name])
    return study


def decisions(study):
    return " ".join(note.text for note in study.tables_of(GRAPH.steps.values()).notes("decision"))


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    return run_engine(write_flows(root / "input"), root / "out", hydro=FEW)


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    root = tmp_path_factory.mktemp("example")
    (root / "input").mkdir()
    example.write(root / "input")
    return run_engine(root / "input", root / "out")


def test_the_books_scales_and_subtractions_give_each_sites_inflow(book):
    flows = dict(book.read(SITE_INFLOWS).filter(year=2000, week=9)["site", "flow_cumecs"].rows())
    assert flows == pytest.approx({"Lake Ohau": 80, "Benmore": 50, "Aviemore": 20, "Lake Taupo": 150, "Manapouri": 400})
    assert TE_ANAU in decisions(book)
    assert "Lake Pukaki" in decisions(book)


def test_a_whole_leap_year_by_hand(book):
    inflows = book.read(INFLOW_ENERGY)
    assert inflows["year"].unique().sort().to_list() == [2000, 2001]
    years = inflows.filter(year=2000).group_by("island").sum().sort("island")
    below_benmore = 0.310 + 0.162
    waitaki = 80 * (0.501 + 2 * 0.417) + 130 * (0.818 + below_benmore) + 20 * below_benmore
    waikato = 150 * (0.29 + 0.27 + 0.20 + 0.37 + 0.49 + 0.13 + 0.45 + 0.26)  # Arapuni's two plants count once
    assert years["storable_gwh"].to_list() == pytest.approx([waikato * 8.784, 400 * 1.531 * 8.784])
    assert years["uncontrolled_gwh"].to_list() == pytest.approx([0, waitaki * 8.784])


def test_overrides_of_the_book_reach_the_energy_and_te_anau_counts_once(tmp_path):
    folder = write_flows(tmp_path / "input")
    (folder / "hydro_plant.csv").write_text("plant,mw_per_cumec\nManapouri,2\n")
    (folder / "hydro_inflow_series.csv").write_text(f"site,series,scale,action\nManapouri,{TE_ANAU},0.5,add\n")
    week = built(folder, **FEW).read(SITE_INFLOWS).filter(site="Manapouri", year=2000, week=1)
    assert week["energy_gwh"].item() == pytest.approx((120 + 140) * 2 * 0.168)


def test_a_missing_series_skips_a_folder_and_stops_a_study_that_asks(tmp_path):
    folder = write_flows(tmp_path / "input", {name: flow for name, flow in CUMECS.items() if name != OHAU})
    named = f"{OHAU} for Aviemore, Benmore"
    assert named in built(folder).skipped[INFLOW_ENERGY.name]
    for hydro, message in (
        (FEW, named),
        (FEW | {"source": "jade"}, "JADE's file"),
        ({"leave_out": {"Lake Taup": "Misspelt"}}, "Did you mean Lake Taupo"),
        ({"leave_out": {"Cobb": " "}}, "leave_out.Cobb"),
        ({"leave_out": dict.fromkeys(SITES - {"Manapouri"}, "All")}, "No site in NI"),
        ({"first_year": 2001, "last_year": 2000}, "swap them"),
    ):
        with pytest.raises(InputError) as refused:
            built(folder, **hydro)
        assert message in str(refused.value)


@pytest.mark.parametrize("blank", [False, True])
def test_a_day_without_a_value_is_never_averaged_over(blank):
    daily = pl.DataFrame({"series": "a", "date": days(date(1999, 1, 1)), "flow_cumecs": 1.0})
    others = pl.col("date") != date(2000, 1, 9)
    daily = daily.with_columns(pl.when(others).then("flow_cumecs")) if blank else daily.filter(others)
    with pytest.raises(InputError, match="a lacks 1 of its weeks, first week 2 of 2000"):
        whole_years(weeks_of_days(daily), ["a"], None, None)
    assert whole_years(weeks_of_days(daily), ["a"], 2001, None).height == 52


@pytest.mark.parametrize(("first", "last"), [(None, 2001), (2001, None), (1999, None), (None, 1990)])
def test_years_that_jade_fills_or_lacks_are_refused(first, last):
    rows = [("a", year, week, 1.0, year > 2000) for year in (2000, 2001) for week in range(1, 53)]
    schema = {"catchment": pl.String, "year": pl.Int32, "week": pl.Int16, "flow_cumecs": pl.Float64, "filled": bool}
    weekly = weeks_of_jade(pl.DataFrame(rows, schema, orient="row"))
    assert whole_years(weekly, ["a"], None, None)["days"].sum() == 366
    with pytest.raises(InputError, match="do not cover"):
        whole_years(weekly, ["a"], first, last)


def test_storage_needs_every_lake_on_the_day(tmp_path):
    (folder := tmp_path / "input").mkdir()
    header = "Date,Active storage (Mm³),QualityCode\n2020-01-01,"
    (folder / "SI_MAN_Storage_LakeManapouri.csv").write_text(f"{header}100,1\n2020-01-02,90,1\n", "utf-8")
    others = dict.fromkeys(SITES - {"Manapouri"}, "A small test")

    def storage():
        study = new_study(folder, tmp_path / "out", {"hydro": {"leave_out": others}}, workers=1)
        study.bring_up_to_date(GRAPH.maker[STORAGE_ENERGY.name])
        return study

    assert "SI_TAU_Storage_LakeTeAnau for Manapouri" in storage().skipped[STORAGE_ENERGY.name]
    (folder / "SI_TAU_Storage_LakeTeAnau.csv").write_text(f"{header}260,1\n2020-01-02,,1\n", "utf-8")
    assert storage().read(STORAGE_ENERGY).rows() == [("SI", date(2020, 1, 1), pytest.approx(153.1), False)]


def test_the_example_is_labelled_synthetic(made_up):
    assert all(made_up.read(table)["synthetic"].all() for table in (INFLOW_ENERGY, SITE_INFLOWS, STORAGE_ENERGY))
    assert section(Snapshot.load(made_up.store.root).tables).data == {"synthetic"}


def test_real_series_set_all_the_synthetic_ones_aside(made_up, tmp_path):
    folder = shutil.copytree(made_up.folder / "synthetic", tmp_path / "input")
    write_flows(folder)
    study = built(folder, **FEW)
    assert set(study.read(INFLOW_TERMS)["dataset", "synthetic"].rows()) == {("book", False)}
    assert "synthetic ones are not used" in study.skipped[STORAGE_ENERGY.name]
    with pytest.raises(InputError, match="synthetic ones are not used"):
        built(folder, leave_out=LEAVE_OUT)


def test_results_explain_and_verify(book, made_up):
    for study in (book, made_up):
        snapshot = Snapshot.load(study.store.root)
        row = study.read(INFLOW_ENERGY).filter(island="SI", year=2000, week=52).row(0, named=True)
        tree = explain_row(snapshot, INFLOW_ENERGY.name, island="SI", year=2000, week=52)
        assert tree.checked().value == pytest.approx(row["storable_gwh"] + row["uncontrolled_gwh"])
        assert "values of site_inflows.energy_gwh" in gridshare("verify", study.store.root).output
    assert "SYNTHETIC" in explain_row(snapshot, STORAGE_ENERGY.name, island="SI", date="2007-06-01").checked().text()
    assert explain_row(snapshot, RIVER_COEFFICIENTS.name, site="Lake Hawea").value == pytest.approx(0.88)


def test_the_real_series_give_history_only():
    inflows = real_inflows()
    assert (inflows["year"].min(), inflows["year"].max(), inflows.height) == (1932, 2022, 91 * 52 * 2)
    assert not inflows["synthetic"].any()
    assert real_storage()["date"].max() == date(2024, 12, 31)


def test_jade_counts_te_anau_at_manapouri_and_has_our_weeks():
    def daily(name):
        rows = pl.read_csv(real(f"emi/hmd/flows/{name}.csv").read_bytes(), try_parse_dates=True)
        return rows.select(series=pl.lit(name), date="Date", flow_cumecs="Flow (m³/s)")

    both = weeks_of_days(pl.concat([daily(MANAPOURI), daily(TE_ANAU)])).filter(pl.col("year").is_between(1932, 2022))
    ours = both.group_by("year", "week").agg(pl.col("flow_cumecs").sum()).sort("year", "week")["flow_cumecs"]
    lines = real("emi/hmd/jade_inflows_2025w52.csv").read_text().splitlines()
    column = lines[2].split(",").index("Lakes_Manapouri_Te_Anau")
    jade = pl.Series([float(line.split(",")[column]) for line in lines[5 : 5 + len(ours)]])
    assert (ours - jade).abs().median() < 1
