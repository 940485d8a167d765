"""Fetching from Azurite, through a proxy that plants faults."""

import _thread
import errno
import gzip
import os
import random
import shutil
from datetime import date
from threading import Barrier, Event
from types import SimpleNamespace

import pytest
from filelock import FileLock

from gridshare.contracts.errors import InputError, StoreError
from gridshare.contracts.sources.settings import Fetch, Folders
from gridshare.warehouse.fetch import container, downloads, transfer
from gridshare.warehouse.fetch.mirror import fetch
from gridshare.warehouse.fetch.outcome import FetchError, Progress
from tests.real import real
from tests.studies import gridshare
from tests.warehouse.fetch.emulator import document, listing, refusal

EXPORT, HYDROLOGY = Folders().grid_export, Folders().hydrology
PRICING = "Datasets/Wholesale/DispatchAndPricing/"
DATA, OTHER = (random.Random(seed).randbytes(3_500) for seed in (1, 2))


@pytest.fixture(autouse=True)
def small_ranges(monkeypatch):
    monkeypatch.setattr(transfer, "RANGE_BYTES", 1_000)


def blob(month):
    return f"{EXPORT}2024{month:02}_Grid_export.csv"


def file(month):
    return f"emi/grid_export/2024{month:02}_Grid_export.csv"


def get(server, into, dataset="grid-export", **options):
    return fetch(dataset, into, date(2024, 1, 1), date(2024, 6, 30), endpoint=server.endpoint, **options)


def failing(server, into, dataset="grid-export"):
    with pytest.raises(FetchError) as caught:
        get(server, into, dataset)
    return caught.value.outcome


def command(server, into, *arguments):
    return gridshare("fetch", *arguments, "--into", into, "--endpoint", server.endpoint)


def visible(into):
    paths = (path.relative_to(into).as_posix() for path in into.rglob("*") if path.is_file())
    return {path: (into / path).read_bytes() for path in paths if "/." not in path and path != "gridshare.toml"}


def configure(into, text):
    with (into / "gridshare.toml").open("a") as settings:
        settings.write(text + "\n")


def link(path, to):
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.symlink_to(to, to.is_dir())
    except OSError:
        pytest.skip("needs the right to make symbolic links")


def test_the_command_takes_both_eras_of_cases_and_names_the_absent_days(emi, into):
    final, first = "2022/MSS_301112022101100001_0X.ZIP", "2022/20221101/MSS_311012022101100002_0X.zip"
    emi.publish(f"{PRICING}Pre1November2022Archive/CaseFiles/{final}", DATA)
    emi.publish(f"{PRICING}CaseFiles/RTD/{first}", OTHER)
    emi.publish(f"{PRICING}CaseFiles/RTD/2022/20221031/MSS_311012022101055003_0X.zip")
    emi.publish(f"{PRICING}CaseFiles/RTD/2022/20221101/marker", b"")
    arguments = ("cases", "--from", "2022-10-31", "--to", "2022-11-03")

    dry = command(emi, into, *arguments, "--dry-run")
    assert "would fetch 2 new and 0 republished, 7.0 kB" in dry.stdout
    assert not emi.downloads and list(into.iterdir()) == [into / "gridshare.toml"]
    assert len(emi.prefixes) == 5

    ran = command(emi, into, *arguments)
    assert ran.exit_code == 0 and "2022-11-02 to 2022-11-03" in ran.stdout and "marker" not in ran.stdout
    assert visible(into) == {f"emi/final_cases/{final}": DATA, f"emi/dispatch_cases/{first}": OTHER}


def test_only_new_republished_and_damaged_files_are_taken_again(emi, into):
    for month in (1, 2, 3, 4, 5):
        emi.publish(blob(month))
    assert get(emi, into).absent == ["2024-06"]
    emi.mend()
    assert get(emi, into).unchanged == 5 and not emi.downloads

    emi.publish(blob(2), b"same")
    emi.publish(blob(6))
    emi.client.delete_blob(blob(5))
    (into / file(3)).unlink()
    (into / file(4)).write_bytes(b"d")
    outcome = get(emi, into)
    assert (outcome.new, outcome.republished) == ([file(3), file(4), file(6)], [file(2)])
    assert (outcome.unchanged, outcome.withdrawn) == (1, [file(5)])
    assert visible(into) == {file(month): b"same" if month == 2 else b"data" for month in range(1, 7)}


def test_a_listing_is_paged_and_a_failed_page_is_asked_for_again(emi, into, monkeypatch):
    monkeypatch.setattr(container, "PAGE_BLOBS", 2)
    for month in range(1, 6):
        emi.publish(blob(month))
    emi.fault = lambda seen, forward: refusal(503) if len(emi.seen) == 2 else forward()
    assert len(get(emi, into, dry_run=True).new) == 5
    markers = [seen.query.get("marker") for seen in emi.seen]
    assert len(markers) == 4 and markers[1] == markers[2] != markers[3]


def test_downloads_run_together_and_progress_adds_up(emi, into):
    together, told = Barrier(3, timeout=30), []

    class Counting(Progress):
        def downloading(self, files, size_bytes):
            told[:] = [-size_bytes]

        def advance(self, amount):
            told.append(amount)

    def meet(seen, forward):
        if seen.name and not seen.offset:
            together.wait()
        return forward()

    for month in (1, 2, 3):
        emi.publish(blob(month), DATA)
    emi.fault = meet
    assert len(get(emi, into, progress=Counting()).new) == 3
    assert told[0] == -3 * len(DATA) and sum(told) == 0


def cut(answer):
    answer.body = answer.body[:100]
    return answer


def flip(answer):
    answer.body = bytes([answer.body[0] ^ 1]) + answer.body[1:]
    return answer


def unsummed(answer):
    answer.headers.pop("content-md5", None)
    return answer


def short(answer):
    answer.headers["content-length"] = "100"
    return cut(unsummed(answer))


@pytest.mark.parametrize(
    "spoil", [cut, flip, short, lambda _: None, lambda _: refusal(429), lambda _: refusal(500)], ids=range(6)
)
def test_a_passing_fault_costs_only_its_range(emi, into, spoil):
    emi.publish(blob(1), DATA)
    emi.fault = lambda seen, forward: spoil(forward()) if len(emi.downloads) == 2 else forward()
    get(emi, into)
    assert visible(into) == {file(1): DATA}
    assert [seen.offset for seen in emi.downloads if seen.offset % 1_000 == 0] == [0, 1_000, 1_000, 2_000, 3_000]


def test_waits_double(server):
    waits = []
    server.fault = lambda *_: refusal(503)
    with (
        container.Container(Fetch(endpoint=server.endpoint), SimpleNamespace(wait=waits.append)) as remote,
        pytest.raises(container.Unavailable, match="after 5 tries"),
    ):
        remote.blobs(EXPORT)
    assert all(least <= waited <= 1.25 * least for least, waited in zip((1, 2, 4, 8), waits, strict=True))


@pytest.mark.parametrize(("republish", "offsets"), [(False, [2_000, 3_000]), (True, [0, 1_000, 2_000, 3_000])])
def test_a_part_is_resumed_unless_the_blob_was_republished(emi, into, republish, offsets):
    emi.publish(blob(1))
    get(emi, into)
    emi.publish(blob(1), DATA)
    emi.fault = lambda seen, forward: None if seen.offset == 2_000 else forward()
    failing(emi, into)
    assert visible(into) == {file(1): b"data"}
    if republish:
        emi.publish(blob(1), OTHER)
    emi.mend()
    get(emi, into)
    assert [seen.offset for seen in emi.downloads] == offsets
    assert visible(into) == {file(1): OTHER if republish else DATA}
    assert not any((into / "emi/.fetch/grid_export").iterdir())


@pytest.mark.parametrize("condition_is_honoured", [True, False])
def test_editions_are_not_mixed_when_one_is_published_during_the_download(emi, into, condition_is_honoured):
    def republish(seen, forward):
        if len(emi.seen) == 3:
            emi.publish(blob(1), OTHER[:3_200])
        if not condition_is_honoured:
            seen.headers.pop("if-match", None)
        return forward()

    emi.publish(blob(1), DATA)
    emi.fault = republish
    get(emi, into)
    assert visible(into) == {file(1): OTHER[:3_200]}
    assert get(emi, into).unchanged == 1


def test_every_failure_is_reported_and_the_rest_is_kept(emi, into):
    for month in (1, 2, 3, 5):
        emi.publish(blob(month), md5_of=b"data")
    emi.publish(blob(4), DATA, md5_of=OTHER)
    (into / file(5)).mkdir(parents=True)
    statuses = {blob(2): 403, blob(3): 404}
    emi.fault = lambda seen, forward: refusal(statuses[seen.name]) if seen.name in statuses else forward()
    ran = command(emi, into, "grid-export", "--from", "2024-01-01", "--to", "2024-05-01")
    assert ran.exit_code == 1 and "fetched 1 new" in ran.stdout
    for phrase in (f"{blob(2)}: anonymous", f"{blob(3)}: it was not found", "published MD5", f"{file(5)}: cannot be"):
        assert phrase in ran.stderr
    assert visible(into) == {file(1): b"data"}
    assert [seen.name for seen in emi.downloads].count(blob(2)) == 1


def test_a_blob_is_stored_as_it_is_published_whatever_its_encoding(emi, into):
    packed = gzip.compress(DATA)
    emi.publish(blob(1) + ".gz", packed, md5_of=packed, content_encoding="gzip")
    get(emi, into)
    assert visible(into) == {file(1) + ".gz": packed}


def test_a_full_disk_stops_the_fetch_and_the_next_one_completes(emi, into, monkeypatch):
    def sync(_):
        if len(emi.downloads) > 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    configure(into, "workers = 1")
    for month in (1, 2, 3):
        emi.publish(blob(month), DATA)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5_000))
        assert "need 10.5 kB" in failing(emi, into).failures[0] and not emi.downloads
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        full, stopped = failing(emi, into).failures
    assert "disk is full" in full and "1 more" in stopped and visible(into) == {file(1): DATA}
    with (into / "emi/.fetch/grid_export.jsonl").open("a") as ledger:
        ledger.write('\n["202402_Gri')
    assert get(emi, into).new == [file(2), file(3)]
    assert get(emi, into).unchanged == 3 and set(visible(into).values()) == {DATA}


def test_an_outage_ends_the_fetch_early(server, into, monkeypatch):
    monkeypatch.setattr(downloads, "OUTAGE_FILES", 2)
    configure(into, "workers = 1")
    server.fault = lambda seen, _: refusal(503) if seen.name else listing(map(blob, range(1, 7)))
    assert "4 more to go" in failing(server, into).failures[-1]


def test_an_empty_listing_is_a_moved_folder_which_a_setting_mends(emi, into):
    emi.publish(EXPORT + "2024", b"")
    emi.publish("Moved/2024/202401_Grid_export.csv")
    [failure] = failing(emi, into).failures
    assert "probably moved" in failure and "fetch.folders.grid_export" in failure
    configure(into, f'endpoint = "{emi.endpoint}"\nfolders.grid_export = "/Moved/{{year}}"')
    configure(into, "[window]\nfrom = 2024-01-01\nto = 2024-01-31")
    assert fetch("grid-export", into, endpoint=emi.endpoint).new == ["emi/grid_export/2024/202401_Grid_export.csv"]


def test_a_folder_that_cannot_be_listed_is_not_called_absent(emi, into):
    emi.publish(f"{PRICING}CaseFiles/RTD/2024/20240601/MSS_11012024060000001_0X.ZIP")
    emi.fault = lambda seen, forward: refusal(500) if "20240602" in seen.query.get("prefix", "") else forward()
    ran = command(emi, into, "cases", "--from", "2024-06-01", "--to", "2024-06-02")
    assert ran.exit_code == 1 and "20240602/ could not be listed" in ran.stderr
    assert "fetched 1 new" in ran.stdout and "Nothing is published" not in ran.stdout


def test_a_private_container_is_named(emi, into):
    emi.client.set_container_access_policy({})
    assert "anonymous access was refused" in failing(emi, into).failures[0]


@pytest.mark.parametrize(
    ("answer", "phrase"),
    [
        (refusal(404), "not found (HTTP 404)"),
        (refusal(302, location="/elsewhere"), "HTTP 302"),
        (document(b"<html><body>Sign in</body></html>", "text/html"), "not that of an Azure"),
        (document(b"<html><body>Sign in</body></html>"), "not that of an Azure"),
        (document(b"<Enumer"), "not that of an Azure"),
        (document(b""), "not that of an Azure"),
        (None, "cut short"),
    ],
)
def test_an_endpoint_that_is_no_container_is_one_clear_failure(server, into, answer, phrase):
    server.fault = lambda *_: answer
    [failure] = failing(server, into, "cases").failures
    assert phrase in failure and server.endpoint in failure
    assert len(set(server.prefixes)) < 20 and not server.downloads


def test_an_unreachable_endpoint_is_named_once(server, into):
    server.close()
    ran = command(server, into, "cases", "--from", "2024-01-01", "--to", "2024-01-03")
    assert ran.exit_code == 1 and ran.stderr.count("could not be reached") == 1
    assert "refused" in ran.stderr and "restype" not in ran.stderr


def test_ctrl_c_reaches_the_workers():
    stop, told = Event(), []

    def work(_):
        _thread.interrupt_main()
        told.append(stop.wait(30))

    with pytest.raises(KeyboardInterrupt):
        downloads.in_parallel(work, [1, 2], 1, stop)
    assert stop.is_set() and all(told) and len(told) < 2


def test_no_credential_is_looked_up(server, into, monkeypatch):
    (into.parent / "netrc").write_text("machine 127.0.0.1 login analyst password made-up\n")
    monkeypatch.setenv("NETRC", str(into.parent / "netrc"))
    server.fault = lambda *_: listing([blob(1)])
    get(server, into, dry_run=True)
    assert "authorization" not in server.seen[0].headers


def test_a_real_listing_is_read_by_the_client(server, into):
    page = document(real("emi/listings/emi_generation_md_page.xml").read_bytes())
    server.fault = lambda seen, _: listing([]) if "marker" in seen.query else page
    outcome = fetch("generation", into, date(1997, 8, 1), date(1997, 10, 1), dry_run=True, endpoint=server.endpoint)
    assert outcome.size_bytes == 406_762 + 385_184 + 397_923
    assert server.seen[1].query["marker"].startswith("2!152!")


def test_no_name_writes_outside_the_target_or_plants_a_table(server, into):
    folders = ["..", "../../..", "a/../..", ".", "", str(into.parent), "C:", "C:\\x", "..\\..", "\\\\host\\share"]
    folders += ["CON", "nul.txt", "Com1 ", "LPT²", "a.", "a ", ".fetch", "PROGRA~1", "a\u202e", "a\tb", "é" * 128]
    unsafe = [f"{folder}/SI_a.csv" for folder in folders] + ["SI_..\\..\\a.csv", "SI_a:stream.csv"]
    unsafe += ["SI_b.csv", "si_B.CSV", "Lake/SI_c.csv", "LAKE/SI_d.csv", "\u0101/SI_e.csv", "a\u0304/SI_e.csv"]
    planted = ["gridshare.toml", "../../gridshare.toml", "customers.csv", "a/Weights.csv", "SI_a/bbis.csv"]
    server.fault = lambda *_: listing([*(HYDROLOGY + name for name in unsafe + planted), "/SI_a.csv"])
    with pytest.raises(FetchError) as caught:
        get(server, into, "hydrology")
    outcome = caught.value.outcome
    assert len(outcome.failures) == len(unsafe) and len(outcome.passed_over) == len(planted) + 1
    assert "\u202e" not in str(caught.value)
    assert not server.downloads and not visible(into) and list(into.parent.iterdir()) == [into]


def test_a_name_that_differs_by_case_from_a_file_already_there_is_refused(emi, into):
    emi.publish(blob(1))
    get(emi, into)
    emi.client.delete_blob(blob(1))
    emi.publish(blob(1).replace(".csv", ".CSV"), DATA)
    assert "letter case" in failing(emi, into).failures[0]
    assert visible(into) == {file(1): b"data"}


@pytest.mark.parametrize(
    "place",
    [
        "emi",
        "emi/hydrology",
        "emi/hydrology/a",
        "emi/hydrology/a/SI_a.csv",
        "emi/.fetch",
        "emi/.fetch/hydrology",
        "emi/.fetch/hydrology.jsonl",
        "emi/.fetch/hydrology.lock",
    ],
)
def test_a_link_in_the_target_is_not_followed(server, into, place):
    outside = into.parent / "outside"
    outside.mkdir()
    link(into / place, outside / "file" if place.endswith(("csv", "jsonl", "lock")) else outside)
    server.fault = lambda *_: listing([HYDROLOGY + "a/SI_a.csv"])
    with pytest.raises((FetchError, InputError), match="Remove the link"):
        get(server, into, "hydrology")
    assert not any(outside.iterdir()) and not server.downloads


def test_the_study_itself_may_be_a_link(emi, into):
    link(into.parent / "shortcut", into)
    emi.publish(HYDROLOGY + "2_Flows_20241231/SI_Lake (Ōhau) #1 100%.csv")
    get(emi, into.parent / "shortcut", "hydrology")
    assert visible(into) == {"emi/hydrology/2_Flows_20241231/SI_Lake (Ōhau) #1 100%.csv": b"data"}


def test_a_second_fetch_of_the_dataset_is_refused(server, into):
    with FileLock(into / "emi/.fetch/grid-export.lock"), pytest.raises(StoreError, match="Another fetch"):
        get(server, into)


@pytest.mark.parametrize(
    ("arguments", "setting", "phrase"),
    [
        (["cases"], "", "Give --from and --to"),
        (["cases", "--from", "2024-02-01", "--to", "2024-01-01"], "", "Swap"),
        (["cases", "--from", "2124-01-01", "--to", "2124-01-01"], "", "no data"),
        (["cases", "--from", "0001-01-01", "--to", "0001-01-01"], "", "1900 to 2200"),
        (["hydrology"], 'folders.generation = "a/{yyyy}"', "fetch.folders.generation"),
        (["hydrology"], 'folders.hydrology = "a/{year}"', "not fetched by date"),
        (["hydrology"], 'folders.hydrolgy = "a"', "Did you mean fetch.folders.hydrology"),
    ],
)
def test_bad_requests_are_explained_before_any_is_sent(server, into, arguments, setting, phrase):
    configure(into, setting)
    ran = command(server, into, *arguments)
    assert ran.exit_code == 1 and phrase in ran.stderr and not server.seen


@pytest.mark.parametrize(
    "form", ["{}", "http://{}", "ftp://{}/a", "http://{}/a?sig=x", "http://me:x@{}/a", "http://{}x/a"]
)
def test_an_endpoint_is_a_plain_address(server, into, form):
    ran = gridshare("fetch", "hydrology", "--into", into, "--endpoint", form.format(server.endpoint.split("/")[2]))
    assert ran.exit_code == 2 and "--endpoint" in ran.stderr and not server.seen
