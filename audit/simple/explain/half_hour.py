"""One trading period: contributions, flows by branch, netted volumes and source files (paragraphs 402 to 409)."""

from dataclasses import replace
from math import fsum

import polars as pl

from gridshare.audit.explain.derivation import Derivation, Source, derived, heading
from gridshare.audit.explain.run import Row, Run, TradingPeriod
from gridshare.audit.sources.explain import MW, VOLUME, estimate_of, gross_volumes, how_estimated, readings
from gridshare.contracts.errors import InputError
from gridshare.contracts.labels import ESTIMATED
from gridshare.contracts.regions.tables import BRANCH_REGIONS, HVDC, NODE_REGIONS, PERIOD_LAYOUTS
from gridshare.contracts.simple import inputs
from gridshare.contracts.simple.tables import (
    COVERAGE,
    CUSTOMER_ENERGY,
    INTERFACE_FLOWS,
    NET_VOLUMES,
    PERIOD_SMC,
    PERIOD_WEIGHTS,
    REGIONAL_VOLUMES,
)
from gridshare.contracts.sources import metered
from gridshare.contracts.sources.estimate import ESTIMATED_FLOWS
from gridshare.contracts.sources.market import ARC_FLOWS, ARCHIVE, CASES, INGESTED_PERIODS
from gridshare.methods.simple.flows import crosses_a_boundary

_UNTRACED = "It has no weight, so it was not traced and adds nothing. --table arc_flows shows any flows that were read."
Group = tuple[str, str]  # region and side


def half_hour(run: Run, customer: str, region: str, groups: list[Row], period: TradingPeriod) -> Derivation:
    if (weighed := run.during(PERIOD_WEIGHTS, period)).is_empty():
        first, last = run.read(COVERAGE).select(pl.col("first_date").min(), pl.col("last_date").max()).row(0)
        raise InputError(
            f"{period} is outside the window of {run.snapshot.root}. Choose a date from {first} to {last}."
        )
    weight, reason = weighed.select("weight", "reason").row(0)
    why = [reason] if reason else []
    children = [Derivation("Weight", weight, paragraph="410", table=PERIOD_WEIGHTS.name, decisions=why)]
    if weight > 0:
        children += _traced(run, region, [(group["region"], group["side"]) for group in groups], period)
    return heading(
        f"Trading period {period}",
        [*children, *_meters(run, customer, period), *how_estimated(run, period), *_sources(run, period)],
        notes=[] if weight > 0 else [_UNTRACED],
        facts={"trading_date": str(period.day), "trading_period": period.number},
    )


def _traced(run: Run, region: str, groups: list[Group], period: TradingPeriod) -> list[Derivation]:
    trace, flows, volumes = _Trace(run, period), _flows(run, period), _volumes(run, period)
    shares = trace.smc.get(region, {})
    everyone = [
        Derivation(" ".join(group), shares[group], table=PERIOD_SMC.name)
        for group in sorted(shares, key=lambda group: -shares[group])
    ]
    own = [trace.contribution(region, group) for group in groups if group in shares]
    near = {*groups, (region, "supply"), (region, "demand")}
    idle = [f"{' '.join(group)} contributes nothing in this period." for group in groups if group not in shares]
    elsewhere = [node for pair, node in flows.items() if region not in pair]
    elsewhere += [node for group, node in volumes.items() if group not in near]
    return [
        heading(
            f"Contributions to {region}",
            [*own, derived("Every group's contribution", "sum", everyone, paragraph="409", folded=True)],
            notes=["The formula is our reconstruction, by proportional sharing.", *idle],
        ),
        heading(f"Flows into and out of {region}", [node for pair, node in flows.items() if region in pair]),
        heading(
            "Netted volumes",
            [node for group, node in volumes.items() if group in near],
            parameters=run.settings("negligible_mw"),
        ),
        heading("Flows and volumes elsewhere", elsewhere, folded=True),
    ]


class _Trace:
    """A contribution from its neighbours' stored ones: one row of the linear system, with the numbers in."""

    def __init__(self, run: Run, period: TradingPeriod) -> None:
        self.smc: dict[str, dict[Group, float]] = {}
        for row in run.during(PERIOD_SMC, period).to_dicts():
            self.smc.setdefault(row["investment_region"], {})[row["region"], row["side"]] = row["smc"]
        self._volumes = {row["region"]: row for row in run.during(REGIONAL_VOLUMES, period).to_dicts()}
        self._flows = run.during(INTERFACE_FLOWS, period).select("from_region", "to_region", "flow_mw").rows()

    def contribution(self, region: str, group: Group) -> Derivation:
        side = group[1]
        terms = self._own(region, side) if group[0] == region else []
        for neighbour, flow in self._links(region, side):
            if group in self.smc[neighbour]:
                parts = [
                    Derivation(f"Its contribution to {neighbour}", self.smc[neighbour][group], table=PERIOD_SMC.name),
                    Derivation(f"All {side} contributions to {neighbour}", self._side_total(neighbour, side)),
                ]
                mix = derived(f"The group's part in {neighbour}'s {side}", "ratio", parts, folded=True)
                terms.append(derived(f"Through {neighbour}", "product", [flow, mix], unit=MW))
        through = [
            derived(name, "sum", [*self._own(region, way), *(flow for _, flow in self._links(region, way))], unit=MW)
            for name, way in (("In: injection and imports", "supply"), ("Out: offtake and exports", "demand"))
        ]
        children = [
            derived("Power traced to the group", "sum", terms, unit=MW, paragraph="407"),
            derived(f"Power into and out of {region}", "sum", through, unit=MW, folded=True),
        ]
        stored = self.smc[region][group]
        return derived(" ".join(group), "ratio", children, stored, paragraph="409", table=PERIOD_SMC.name)

    def _own(self, region: str, side: str) -> list[Derivation]:
        mw = self._volumes.get(region, {}).get(f"{VOLUME[side]}_mw")
        return [Derivation(f"{region} {VOLUME[side]}", mw, MW, table=REGIONAL_VOLUMES.name)] if mw else []

    def _side_total(self, region: str, side: str) -> float:
        return fsum(smc for (_, its_side), smc in self.smc.get(region, {}).items() if its_side == side)

    def _links(self, region: str, side: str) -> list[tuple[str, Derivation]]:
        """Imports for supply, exports for demand; but not power from no injection, or that reaches no offtake."""
        found = []
        for sender, receiver, mw in self._flows:
            here, there = (receiver, sender) if side == "supply" else (sender, receiver)
            if here == region and self._side_total(there, side) > 0:
                found.append((there, Derivation(f"{sender} to {receiver}", mw, MW, table=INTERFACE_FLOWS.name)))
        return found


def _flows(run: Run, period: TradingPeriod) -> dict[tuple[str, str], Derivation]:
    layout = run.during(PERIOD_LAYOUTS, period)["layout_id"].item()
    interfaces = run.read(BRANCH_REGIONS, period.month).filter(crosses_a_boundary(), layout_id=layout)
    table = ESTIMATED_FLOWS if (estimate_of(run, period) or {}).get("flows") == ESTIMATED else ARC_FLOWS
    # Each branch is listed under the way that it is drawn, and again under the opposite way.
    ways: dict[tuple[str, str, bool], list[Derivation]] = {}
    for row in interfaces.join(run.during(ARC_FLOWS, period), on="branch").sort("branch").to_dicts():
        flow = Derivation(row["branch"], row["flow_mw"], MW, table=table.name)
        terms = [flow, Derivation("Its direction is the other way", -1.0)]
        against = derived(f"{row['branch']}, reversed", "product", terms, unit=MW, folded=True)
        ways.setdefault((row["from_region"], row["to_region"], row["hvdc"]), []).append(flow)
        ways.setdefault((row["to_region"], row["from_region"], row["hvdc"]), []).append(against)

    branches: dict[tuple[str, str], list[Derivation]] = {}
    for (sender, receiver, hvdc), terms in ways.items():
        if fsum(term.value or 0 for term in terms) > 0:
            # The link is a region of its own (380), which its net flow enters and leaves.
            for pair in [(sender, HVDC), (HVDC, receiver)] if hvdc else [(sender, receiver)]:
                branches[pair] = terms
    stored = run.during(INTERFACE_FLOWS, period).select("from_region", "to_region", "flow_mw").rows()
    return {
        (a, b): derived(
            f"{a} to {b}", "sum", branches.get((a, b), []), mw, unit=MW, paragraph="406", table=INTERFACE_FLOWS.name
        )
        for a, b, mw in stored
    }


def _volumes(run: Run, period: TradingPeriod) -> dict[Group, Derivation]:
    from gridshare.methods.simple.volumes import (  # it loads NumPy, which only --period needs
        UNNAMED_UNITS,
        place_volumes,
    )

    net = run.during(NET_VOLUMES, period)
    nodes = _netted(run, period, dict(net.select("node", "net_mw").rows()))
    placed = place_volumes(net, run.during(PERIOD_LAYOUTS, period), run.read(NODE_REGIONS, period.month))
    members: dict[Group, list[Derivation]] = {}
    for name, region, mw in placed.sort("node").select("node", "region", "net_mw").rows():
        node = nodes[name.split(f" {UNNAMED_UNITS}")[0]]
        if (share := abs(mw) / (node.value or 1)) != 1:
            part = Derivation(f"Its share in {region}", share, paragraph="401", table=NODE_REGIONS.name)
            node = derived(f"Part of {node.label}", "product", [node, part], unit=MW)
        members.setdefault((region, "supply" if mw > 0 else "demand"), []).append(node)
    return {
        (row["region"], side): derived(
            f"{row['region']} {volume}",
            "sum",
            members.get((row["region"], side), []),
            row[f"{volume}_mw"],
            unit=MW,
            paragraph="405" if side == "supply" else "404",
            table=REGIONAL_VOLUMES.name,
        )
        for row in run.during(REGIONAL_VOLUMES, period).to_dicts()
        for side, volume in VOLUME.items()
        if row[f"{volume}_mw"]
    }


def _netted(run: Run, period: TradingPeriod, net: dict[str, float]) -> dict[str, Derivation]:
    """Each node's net injection or offtake, as a positive number, from the gross volumes at its point."""
    equivalents = {row["point_of_connection"]: row for row in run.user_rows(inputs.EQUIVALENT_NODES)}
    volumes, points = gross_volumes(run, period), dict[str, list[str]]()
    for node in volumes:
        point = node.split(" ")[0]
        points.setdefault(f"the group {equivalents[point]['group']}" if point in equivalents else point, []).append(
            node
        )

    def gross(node: str, injects: bool) -> Derivation:
        return derived(
            node, "difference", volumes[node][:: 1 if injects else -1], unit=MW, folded=True, name_terms=True
        )

    found = {}
    for point, names in points.items():
        for name in (name for name in names if name in net):
            own, peers = gross(name, net[name] > 0), [gross(peer, net[name] > 0) for peer in names]
            alike = [peer for peer in peers if (peer.value or 0) >= 0]
            if len(alike) == len(peers):
                found[name] = replace(own, value=abs(net[name]), table=NET_VOLUMES.name)
                continue
            sums = [
                derived(f"Net at {point}", "sum", peers, unit=MW),
                derived("The nodes there that pull the same way", "sum", alike, unit=MW, folded=True),
            ]
            listed = equivalents.get(name.split(" ")[0])
            found[name] = derived(
                f"{name}, netted",
                "product",
                [own, derived("The part left after netting", "ratio", sums)],
                abs(net[name]),
                unit=MW,
                paragraph="403",
                table=NET_VOLUMES.name,
                decisions=[f"It is netted with {point}, by {listed['place']}"] if listed else [],
            )
    return found


def _meters(run: Run, customer: str, period: TradingPeriod) -> list[Derivation]:
    """Where IRAs are not from market volumes, the readings at the customer's meters."""
    if (basis := run.values["simple.ira_basis"]) == "market":
        return []
    table = metered.METERED_VOLUMES if basis == "metered" else metered.RECONCILED_VOLUMES
    held = [row["node"] for row in run.rows(CUSTOMER_ENERGY, customer=customer)]
    own = [reading for (node, _), reading in readings(run, table, period).items() if node in held]
    left_out = [
        f"IRAs leave this period out: {why}" for why in run.during(metered.METERED_PERIODS, period)["reason"] if why
    ]
    return [heading(f"The {basis} volumes behind its IRAs, before netting", own, decisions=left_out)]


def _sources(run: Run, period: TradingPeriod) -> list[Derivation]:
    if not (cases := run.during(CASES, period).sort("start_utc", "has_volumes").to_dicts()):
        return []
    if (estimate_of(run, period) or {}).get("flows") == ESTIMATED:
        cases = [case | {"has_flows": False} for case in cases if case["has_volumes"]]
    means = ["Flows and volumes are means over these intervals."] * (len({case["start_utc"] for case in cases}) > 1)
    return [
        heading("Source files for this period", [*map(_case, cases), *_network(run, period, cases)], notes=means)
    ] * bool(cases)


def _case(case: Row) -> Derivation:
    gives = " and ".join(what for what in ("flows", "volumes") if case[f"has_{what}"]).capitalize()
    about = [case["kind"], f"{case['case_type']} case {case['case_id']}".strip()]
    about += [f"run {case['run_time']}"] if case["run_time"] else []
    about += ["SYNTHETIC"] if case["synthetic"] else []
    return heading(
        f"{gives} from {case['start_utc']:%Y-%m-%d %H:%M} UTC ({', '.join(about)})",
        source=Source(case["file"], case["sha256"], case["member"] or None),
    )


def _network(run: Run, period: TradingPeriod, cases: list[Row]) -> list[Derivation]:
    if estimate_of(run, period) or (network := run.during(INGESTED_PERIODS, period)["network_id"].item()) is None:
        return []
    last = [case for case in cases if case["has_flows"]][-1]
    if last["network_file"]:
        source = Source(last["network_file"], last["network_sha256"], last["network_member"])
        return [heading(f"Network {network}, from the nearest case archive", paragraph="401", source=source)]
    # A network serves from the interval in which it was read, which is stored only to its trading period.
    day = run.read(INGESTED_PERIODS, period.month).filter(trading_date=period.day, network_id=network)
    archived = run.read(CASES, period.month).filter("has_flows", trading_date=period.day, kind=ARCHIVE)
    archived = archived.join(day, on="trading_period", how="semi").sort("start_utc")
    first = archived["trading_period"][0]
    sources = [Source(*row) for row in archived.filter(trading_period=first).select("file", "sha256", "member").rows()]
    label = f"Network {network}, read in trading period {first}"
    if len(sources) == 1:
        return [heading(label, paragraph="401", source=sources[0])]
    return [heading(f"{label} from one of", [heading(s.file, source=s) for s in sources], paragraph="401")]
