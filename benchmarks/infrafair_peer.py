"""Time InfraFair's tracing. It is AGPL, so this runs in an environment of its own and imports nothing of ours."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from InfraFair import InfraFair as peer

warnings.simplefilter("ignore")
case = np.load(sys.argv[1])
seconds, supplied = 0.0, []
for injection, offtake, flow in zip(case["injection"], case["offtake"], case["flow"], strict=True):
    numbers = np.arange(1, len(injection) + 1)
    source, sink = np.nonzero(flow)
    nodes = pd.DataFrame({"Node": numbers, "Generation": injection, "Demand": offtake, "Country": "NZ"}, numbers)
    names = [f"{a + 1}-{b + 1}" for a, b in zip(source, sink, strict=True)]
    lines = pd.DataFrame({"Line": names, "Flow": flow[source, sink]}, np.arange(1, len(names) + 1))

    # Its work for one snapshot, without its reading and writing of spreadsheets.
    started = time.perf_counter()
    generation, demand, _, flows, *_ = peer.get_input_matrices(lines, nodes, lines, {})
    outward = peer.get_pout_pg_matrices(
        lines, nodes, peer.get_total_nodal_flows(flows, generation, 0 * demand), generation
    )
    inward = peer.get_pin_pd_matrices(lines, nodes, peer.get_total_nodal_flows(flows, 0 * generation, demand), demand)
    of_supply, _ = (np.linalg.inv(np.eye(len(names)) - passed) @ own for passed, own in (outward, inward))
    seconds += time.perf_counter() - started

    supply_mw = np.diag(injection)
    np.add.at(supply_mw, sink, of_supply * injection)
    supplied.append(supply_mw)
np.savez(sys.argv[2], seconds=seconds, supply_mw=supplied)
