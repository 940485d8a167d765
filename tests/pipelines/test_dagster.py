"""A study's assets in a user's own instance. What ran is read from the manifests' files, apart from the record."""

from datetime import timedelta
from graphlib import TopologicalSorter

import dagster as dg
import polars as pl
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

import gridshare
from gridshare.assets.graph import GRAPH
from gridshare.contracts.errors import InputError
from gridshare.pipelines.orchestration.instance import QUIET, open_instance
from gridshare.pipelines.orchestration.outline import Outline, group_of
from gridshare.warehouse.store import Store
from gridshare.warehouse.tables import Tables
from tests.studies import CUSTOMERS, JUNE, SmallStudy
from tests.studies import gridshare as command

pytestmark = pytest.mark.slow

AUGUST = JUNE + timedelta(62)
BBIS = "bbi,pricing_year,covered_cost_nzd,investment_region\nLine,2026/27,1000,B_HV\n"
MIXED_POLICIES = pytest.mark.filterwarnings("ignore:Asset job mine materializes assets with varying BackfillPolicies")


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as made:
        yield made


def loaded(study, *assets, prefix=None):
    return dg.Definitions.merge(gridshare.dagster.definitions(study.folder, study.out, prefix), dg.Definitions(assets))


def launch(study, instance, selection, *assets, **options):
    job = dg.define_asset_job("mine", selection)
    definitions = dg.Definitions.merge(loaded(study, *assets), dg.Definitions(jobs=[job]))
    return definitions.resolve_job_def("mine").execute_in_process(QUIET, instance=instance, **options)


def months(first, last):
    return {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}


def written(study):
    return {(path.parent.name, path.stem): path.stat().st_mtime_ns for path in study.out.glob("manifests/*/*.json")}


def ran_since(study, before):
    return {step for (step, part), when in written(study).items() if before.get((step, part)) != when}


def materializations(result):
    return [event.materialization for event in result.get_asset_materialization_events()]


def steps_in(result):
    return {GRAPH.maker[name].name for m in materializations(result) if (name := m.asset_key.path[-1]) in GRAPH.maker}


def stale_in_dagster(study, instance):
    graph = loaded(study).resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    return {
        key.path[-1]
        for key in graph.materializable_asset_keys
        for month in (instance.get_materialized_partitions(key) if graph.get(key).is_partitioned else [None])
        if resolver.get_status(key, month).value == "STALE"
    }


def test_the_record_has_just_the_steps_that_ran_and_agrees_on_what_is_stale(study, instance):
    study.add_case()
    instance.add_dynamic_partitions("month", ["mine"])
    result = launch(study, instance, ["allocations"])
    assert steps_in(result) == ran_since(study, {}) > {"market_data", "ira"}
    stored = Tables(study.out, [m for step in GRAPH.steps for m in Store(study.out).manifests(step).values()])
    for event in materializations(result):
        name = event.asset_key.path[-1]
        (file,) = stored.parts(name).values()
        (rows,) = (value.value for label, value in event.metadata.items() if label.endswith("row_count"))
        assert (event.tags["dagster/data_version"], rows) == (
            file.sha256,
            pl.read_parquet(study.out / file.file).height,
        )
        assert event.partition == ("2024-06" if GRAPH.is_monthly(GRAPH.contracts[name]) else None)
    checked = {check.asset_key for check in result.get_asset_check_evaluations()}
    assert checked == {event.asset_key for event in materializations(result)}
    assert instance.get_dynamic_partitions("month") == ["mine"]
    assert not materializations(launch(study, instance, ["allocations"])) and not stale_in_dagster(study, instance)

    study.write("customers.csv", CUSTOMERS.replace("Town", "City"))
    assert launch(study, instance, [dg.AssetKey(["files", "customers"])]).success
    assert stale_in_dagster(study, instance) == {"input_customers", "source_files"}
    before = written(study)
    result = loaded(study).resolve_job_def("refresh").execute_in_process(QUIET, instance=instance)
    assert steps_in(result) == ran_since(study, before) and "market_data" not in steps_in(result)
    assert not stale_in_dagster(study, instance) and not (study.out / "dagster").exists()
    (event,) = (each for each in materializations(result) if each.asset_key.path == ["allocations"])
    assert "City" in {row.data["customer"] for row in event.metadata["preview"].records}

    study.write("gridshare.toml", "[parameters]\ndemand_factor = 1.5\n")
    assert "regional_npb" in stale_in_dagster(study, instance) and "ira" not in stale_in_dagster(study, instance)


def test_a_users_asset_gets_fresh_rows_alone_or_with_all_that_is_upstream(study, instance):
    study.add_case()
    seen = []

    @dg.asset
    def mine(allocations: pl.DataFrame, arc_flows: pl.DataFrame) -> None:
        seen.append((set(allocations["customer"]), arc_flows["trading_date"].n_unique()))

    everything = dg.AssetSelection.assets(mine).upstream()
    launch(study, instance, everything, mine)
    before = written(study)
    result = launch(study, instance, everything, mine)  # nothing is stale, and the user's asset must still run
    assert steps_in(result) == ran_since(study, before) == {"market_data", GRAPH.maker["allocations"].name}

    study.write("customers.csv", CUSTOMERS.replace("Town", "City"))
    study.add_case(JUNE - timedelta(40))
    launch(study, instance, [mine], mine)
    assert seen[0] == seen[1] and "Town" in seen[0][0]
    assert seen[2] == (seen[0][0] - {"Town"} | {"City"}, 2) and not stale_in_dagster(study, instance)


def test_months_exist_from_the_start_and_can_be_backfilled_forced_and_handed_on(study, instance):
    study.add_case(), study.add_case(AUGUST, mill=[1, 2])
    key, seen = dg.AssetKey("arc_flows"), []

    @dg.asset(partitions_def=dg.MonthlyPartitionsDefinition("2024-06-01"))
    def by_month(arc_flows: pl.DataFrame) -> None:
        seen.append(set(arc_flows["trading_date"]))

    assert "2024-08" in loaded(study).resolve_asset_graph().get(key).partitions_def.get_partition_keys()
    assert not study.out.exists()
    study.write("bbis.csv", BBIS)  # which is read before anything else, whatever is selected
    assert steps_in(launch(study, instance, ["archive_intervals"])) == ran_since(study, {})
    launch(study, instance, [key], tags=months("2024-06", "2024-07"))
    assert instance.get_materialized_partitions(key) == {"2024-06"}
    assert {part for step, part in written(study) if step == "market_data"} == {"2024-06"}
    with pytest.raises(dg.Failure, match="arc_flows: no data for 2024-07"):
        launch(study, instance, [key], partition_key="2024-07")

    assert not materializations(launch(study, instance, [key], partition_key="2024-06"))
    before = written(study)
    forced = launch(study, instance, [key], partition_key="2024-06", tags={"gridshare/force": "true"})
    assert steps_in(forced) == ran_since(study, before) == {"market_data"}
    assert {event.partition for event in materializations(forced)} == {"2024-06"}

    again = launch(study, instance, [key], tags=months("2024-06", "2024-06") | {"dagster/backfill": "any"})
    assert steps_in(again) == {"market_data"}

    launch(study, instance, [by_month], by_month, partition_key="2024-08-01")
    assert seen == [{AUGUST.date()}] and instance.get_materialized_partitions(key) == {"2024-06", "2024-08"}


def test_a_backfill_may_name_months_from_before_a_first_run_narrowed_them(study, instance):
    study.add_case()
    key = dg.AssetKey("arc_flows")
    offered = loaded(study).resolve_asset_graph().get(key).partitions_def.get_partition_keys()
    study.run()  # each of Dagster's runs loads the definitions anew, but the UI keeps those that it has
    result = launch(study, instance, [key], tags=months(offered[0], offered[-1]) | {"dagster/backfill": "any"})
    assert steps_in(result) == {"market_data"} and instance.get_materialized_partitions(key) == {"2024-06"}


def test_an_empty_month_passes_no_checks(study, instance):
    study.add_case(), study.add_case(AUGUST)
    study.run()
    result = launch(study, instance, ["arc_flows"], partition_key="2024-07", raise_on_error=False)
    assert not result.success and not result.get_asset_check_evaluations()


@MIXED_POLICIES
def test_a_users_month_is_built_alone_and_can_share_a_job_with_its_table(study, instance):
    study.add_case(), study.add_case(AUGUST)
    study.write("gridshare.toml", "[window]\nfrom = 2024-06-01\n")
    shared = next(spec.partitions_def for spec in loaded(study).resolve_all_asset_specs() if spec.partitions_def)
    seen = []

    @dg.asset(partitions_def=shared)
    def by_month(arc_flows: pl.DataFrame) -> None:
        seen.append(set(arc_flows["trading_date"]))

    for selection in ([by_month], dg.AssetSelection.assets(by_month).upstream()):
        launch(study, instance, selection, by_month, partition_key="2024-08")
    assert seen == [{AUGUST.date()}] * 2
    assert {part for step, part in written(study) if step == "market_data"} == {"2024-08"}


@MIXED_POLICIES
def test_a_users_own_partitions_are_not_taken_for_months(study, instance):
    study.add_case()
    instance.add_dynamic_partitions("month", ["first", "second"])
    own, seen = dg.DynamicPartitionsDefinition(name="month"), []

    @dg.asset(partitions_def=own)
    def mine(allocations: pl.DataFrame) -> None:
        seen.append(allocations.height)

    launch(study, instance, ["mine", "allocations"], mine, partition_key="first")
    launch(study, instance, ["mine", "allocations"], mine, tags=months("first", "second"))
    assert seen[0] == seen[1] > 0


def test_two_studies_sit_beside_a_users_jobs_and_one_run_by_hand_is_taken_up(study, instance, tmp_path):
    other, seen = SmallStudy(tmp_path / "other"), []
    study.add_case(), other.add_case(mill=1)
    study.run()

    @dg.asset(ins={"a": dg.AssetIn(["a", "allocations"]), "b": dg.AssetIn(["b", "results"])})
    def both(a, b) -> None:
        seen.extend([a, b.table("allocations")])

    definitions = dg.Definitions.merge(
        loaded(study, both, prefix="a"),
        loaded(other, prefix="b"),
        dg.Definitions(
            jobs=[
                dg.define_asset_job(
                    "refresh", [both.key, dg.AssetKey(["a", "allocations"]), dg.AssetKey(["b", "results"])]
                )
            ],
            executor=dg.multiprocess_executor,
        ),
    )
    dg.Definitions.validate_loadable(definitions)
    assert definitions.resolve_job_def("a_refresh").executor_def is dg.multiprocess_executor
    assert definitions.resolve_job_def("refresh").execute_in_process(QUIET, instance=instance).success
    for frame, each in zip(seen, (study, other), strict=True):
        assert frame["allocation"].to_list() == pytest.approx(each.result("allocations")["allocation"].to_list())
    assert not seen[0].equals(seen[1])


def test_the_command_line_records_what_ran_in_the_studys_own_instance(study):
    study.add_case()
    study.command()
    before = written(study)
    study.add_case(AUGUST)
    study.command()
    with open_instance(study.out) as own:
        events = own.all_logs(own.get_runs(limit=1)[0].run_id, dg.DagsterEventType.ASSET_MATERIALIZATION)
        names = {event.asset_materialization.asset_key.path[-1] for event in events} - {"results"}
        assert {GRAPH.maker[name].name for name in names} == ran_since(study, before)
        assert not stale_in_dagster(study, own)


def test_a_failed_step_records_what_came_before_it_and_a_skipped_one_nothing(study, instance):
    study.add_case()
    study.write("customers.csv", CUSTOMERS.replace("BBB2201", "XXX2201"))
    result = launch(study, instance, dg.AssetSelection.all(), raise_on_error=False)
    assert not result.success and "BBB2201" in result.get_step_failure_events()[0].step_failure_data.error.message
    assert steps_in(result) == ran_since(study, {}) and "allocations" not in steps_in(result)


def test_the_graph_has_the_studys_subjects_with_columns_paragraphs_and_checks(study):
    study.add_case()
    graph = loaded(study).resolve_asset_graph()
    assert graph.all_group_names == {"files", "sources", "regions", "simple", "results"}
    study.write("bbis.csv", BBIS)
    graph = loaded(study).resolve_asset_graph()
    assert graph.all_group_names == {"files", "sources", "regions", "simple", "charges", "results"}
    assert graph.get(dg.AssetKey(["files", "bbis"])).is_observable
    for key in graph.materializable_asset_keys - {dg.AssetKey("results")}:
        assert graph.get(key).description and "contract" in {check.name for check in graph.get(key).check_keys}
    metadata = graph.get(dg.AssetKey("bbi_charges")).metadata
    sources = metadata["dagster/column_lineage"].deps_by_column["charge_nzd"]
    assert "covered_cost_nzd" in {source.column_name for source in sources} and "aragraph" in metadata["paragraphs"]


@pytest.mark.parametrize(("example", "subjects"), [("ftr", {"ftr"}), ("exemption", {"security", "exemptions"})])
def test_a_study_of_another_paper_shows_no_charges(tmp_path, example, subjects):
    command("init", tmp_path / "input", "--example", example)
    graph = gridshare.dagster.definitions(tmp_path / "input", tmp_path / "out").resolve_asset_graph()
    assert graph.all_group_names == {"files", "sources", "results", *subjects}


def test_the_subjects_run_one_way():
    everything, after = Outline(GRAPH.steps, {}), {}
    for step in GRAPH.steps.values():
        parents = {group_of(GRAPH.maker[name]) for name in everything.parents(step)}
        after.setdefault(group_of(step), set()).update(parents - {group_of(step)})
    order = list(TopologicalSorter(after).static_order())
    assert order[0] == "sources" and order.index("regions") < order.index("simple") < order.index("charges")


def test_a_study_that_cannot_run_still_loads_and_a_wrong_folder_is_named(study):
    study.write("gridshare.toml", "[nonsense")
    dg.Definitions.validate_loadable(loaded(study))
    with pytest.raises(InputError, match="no folder"):
        gridshare.dagster.definitions(study.folder / "nowhere", study.out)
