"""Tracing, against InfraFair on the same regions and periods."""

import subprocess
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, Figure, best_of, in_turn, ratio
from gridshare.contracts.simple.tables import INTERFACE_FLOWS, REGIONAL_VOLUMES
from gridshare.methods.simple.tracing import as_arrays, contributions
from gridshare.warehouse.snapshot import Snapshot

_PEER_PERIODS = 96


def measure(bench: Bench) -> Iterator[Figure]:
    out, _ = bench.cold_run(bench.archives(max(1, bench.days // 10)))
    tables = Snapshot.load(out).tables
    month = min(tables.parts(REGIONAL_VOLUMES.name))
    _, _, injection, offtake, flow = as_arrays(
        tables.read(REGIONAL_VOLUMES, month), tables.read(INTERFACE_FLOWS, month)
    )
    month_of = partial(contributions, injection, offtake, flow)
    periods = len(flow)

    def ours() -> float:
        return best_of(5, month_of) / periods

    yield Figure(
        "Tracing one trading period", ours() * 1e6, "microseconds", f"{flow.shape[1]} regions, a month at once"
    )
    if (python := bench.infrafair_python) is None:
        return

    injection, offtake, flow = (values[:_PEER_PERIODS] for values in (injection, offtake, flow))
    case, answer = bench.work / "tracing-case.npz", bench.work / "tracing-answer.npz"
    np.savez(case, injection=injection, offtake=offtake, flow=flow)

    def theirs() -> float:
        subprocess.run([python, Path(__file__).parents[1] / "infrafair_peer.py", case, answer], check=True)
        return float(np.load(answer)["seconds"]) / len(flow)

    peer_seconds, our_seconds = in_turn(theirs, ours)
    peer = np.load(answer)
    through = injection + offtake + flow.sum(axis=1) + flow.sum(axis=2)
    gap = np.abs(contributions(injection, offtake, flow)[0] * through[:, :, None] - peer["supply_mw"]).max()
    speed = ratio("Tracing, times as fast as InfraFair", peer_seconds, our_seconds, at_least=500)
    yield replace(speed, detail=f"{speed.detail}; supply agrees within {gap:.0e} MW")
