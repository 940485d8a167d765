"""The FTR grid's limits, scaling and power flow again."""

from itertools import permutations

import numpy as np
import polars as pl

from gridshare.audit.ftr.recompute._power_flow import Mask, grid_of
from gridshare.audit.verify.audit import Audit
from gridshare.contracts.ftr import capacity as c
from gridshare.contracts.ftr import outages as t

_TOLERANCE = 1e-6
_WEAKER_POLE = 3  # earlier versions left Pole 2 when the poles were out in turn


def recompute(audit: Audit) -> None:
    for table, again in (("ftr_hvdc_limits", _hvdc), ("ftr_scaling", _scaling), ("inter_hub_capacity", _capacity)):
        if table in audit.tables:
            again(audit)


def _rating(end: str) -> str:
    return f"""CASE flag % 4 WHEN 1 THEN bipole_{end}_mw WHEN 2 THEN pole_2_{end}_mw WHEN 3 THEN pole_3_{end}_mw
                             ELSE 0 END"""


def _hvdc(audit: Audit) -> None:
    v = audit.values
    reserves = f"island_risk_mw + {v['ftr_de_minimis_mw']}"
    sql = f"""SELECT era, flag, direction, floor(0.5 + 1e-9 + if(flag > 4, {v["ftr_bipole_outage_factor"]}, 1) * least(
                       {_rating("received")},
                       {reserves} + if(flag % 4 = 1, least(pole_2_received_mw, pole_3_received_mw), 0),
                       {reserves} + {v["ftr_aufls_share"]} * average_load_mw,
                       static_stability_mw * {v["ftr_dynamic_stability_factor"]})) AS limit_mw
              FROM ftr_hvdc_inputs, range(1, 8) flags(flag)"""
    audit.compare("ftr_hvdc_limits", "limit_mw", sql)
    sql = f"SELECT era, flag, direction, {_rating('sent')} AS limit_mw FROM ftr_hvdc_inputs, range(1, 5) flags(flag)"
    audit.compare("ftr_normal_hvdc_limits", "limit_mw", sql)


def _scaling(audit: Audit) -> None:
    v = audit.values
    learning = {1: v["ftr_first_auction_component"], 2: v["ftr_second_auction_component"]}
    sql = f"""SELECT month, round(product * (1 + 1e-14), {v["ftr_scaling_figures"]} - 1 - floor(log10(product))::INT)
                            * {learning.get(v["ftr.auction_month"], 1)} AS scaling_factor
              FROM (SELECT month, {v["ftr_rentals_component"]}::DOUBLE * {v["ftr_short_outage_component"]}
                                  * {v["ftr_losses_component"]}
                                  * if(outage_file <> 'none', {v["ftr_unplanned_component"]},
                                       {v["ftr_no_outage_file_component"]}) AS product
                    FROM ftr_scaling LEFT JOIN outage_files USING (month))"""
    audit.compare("ftr_scaling", "scaling_factor", sql)


def _capacity(audit: Audit) -> None:
    sql = """SELECT month, from_hub, to_hub, any_value(s.scaling_factor) * min(
                      CASE l.limited_by WHEN 'rating' THEN n.rating_mw WHEN 'HVDC limit' THEN h.limit_mw
                                        WHEN 'constraint' THEN k.limit_mw ELSE 0 END
                      / abs(intact_per_mw + coalesce(outage_factor * lost_per_mw, 0))) AS capacity_mw
             FROM inter_hub_limits l JOIN inter_hub_capacity c USING (month, from_hub, to_hub)
               JOIN ftr_scaling s USING (month)
               LEFT JOIN ftr_network n ON n.branch = l.binding_branch
               LEFT JOIN input_ftr_constraints k ON k."constraint" = l.binding_constraint
               LEFT JOIN ftr_hvdc_limits h ON h.era = c.era AND h.flag = c.hvdc_flag
                 AND h.direction = if(intact_per_mw > 0, 'northwards', 'southwards')
             GROUP BY month, from_hub, to_hub"""
    audit.compare("inter_hub_capacity", "capacity_mw", sql, _TOLERANCE)
    _power_flow(audit)


def _network(audit: Audit) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The branches, with the link as one between its terminals' highest AC buses (Rule 15); and the hubs' buses."""
    kv = audit.values["hvdc_bus_kv"]
    audit.db.execute(
        f"""CREATE TEMP TABLE marked AS
              SELECT *, {kv} IN (from_kv, to_kv) OR regexp_matches(branch, '^(BEN_HAY|HAY_BEN)[0-9]') AS link
              FROM ftr_network;
            CREATE TEMP TABLE terminals AS
              SELECT DISTINCT station, bus, min(bus) OVER (PARTITION BY station) AS joined
              FROM (FROM (SELECT unnest([from_station, to_station]) AS station, unnest([from_bus, to_bus]) AS bus,
                                 unnest([from_kv, to_kv]) AS kv FROM marked WHERE link)
                    WHERE kv <> {kv} AND station IN ('BEN', 'HAY') QUALIFY kv = max(kv) OVER (PARTITION BY station))"""
    )
    branches = audit.db.sql(
        f"""WITH ac AS (FROM marked WHERE connected AND NOT link)
            SELECT branch, coalesce(a.joined, from_bus) AS from_bus, coalesce(b.joined, to_bus) AS to_bus, susceptance,
                   coalesce(rating_mw, 0) AS rating_mw,
                   kind = 'line' AND least(from_kv, to_kv) >= {audit.values["ftr_contingency_kv"]} AS contingent
            FROM ac LEFT JOIN terminals a ON a.bus = from_bus LEFT JOIN terminals b ON b.bus = to_bus
            UNION SELECT 'HVDC', a.joined, b.joined, (SELECT coalesce(nullif(median(susceptance), 0), 1) FROM ac),
                         'infinity'::DOUBLE, false
            FROM terminals a, terminals b WHERE a.station = 'BEN' AND b.station = 'HAY' ORDER BY branch"""
    ).pl()
    sql = "SELECT node, coalesce(joined, bus) AS bus, factor FROM ftr_nodes LEFT JOIN terminals USING (bus)"
    live = pl.col("bus").is_in(branches["from_bus"].append(branches["to_bus"]).implode())
    return branches, audit.db.sql(sql).pl().filter(live, pl.col("node").is_in(audit.values["ftr.hubs"]))


def _link_mw(audit: Audit, month: str, out: pl.DataFrame) -> dict[str, float]:
    """Rules 15 and 19, from the month's outages and not from the stored flag."""
    parts = set(out["hvdc"])
    flags = [flag for pole, flag in ((t.POLE_3, 2), (t.POLE_2, 3)) if pole in parts] or [1]
    flags = flags if audit.version("inter_hub_capacity") >= _WEAKER_POLE else flags[:1]
    if t.BIPOLE in parts:
        sql = """SELECT (epoch(timezone('Pacific/Auckland', $1::DATE + INTERVAL 1 MONTH))
                         - epoch(timezone('Pacific/Auckland', $1::TIMESTAMP))) / 1800"""
        ((periods,),) = audit.db.execute(sql, [f"{month}-01"]).fetchall()
        all_month = (out.filter(hvdc=t.BIPOLE)["counted_half_hours"] >= periods).any()
        flags = [4] if all_month else [flag + 4 for flag in flags]
    flags = [given] if (given := audit.values["ftr.hvdc_flags"].get(month)) else flags
    era = c.POST_STATCOM if f"{month}-01" >= str(audit.values["ftr_statcom_date"]) else c.PRE_STATCOM
    limits = audit.tables.read(c.FTR_HVDC_LIMITS).filter(pl.col("flag").is_in(flags), era=era)
    return dict(limits.group_by("direction").agg(pl.col("limit_mw").min()).rows())


def _power_flow(audit: Audit) -> None:
    """Each capacity from the network and the outages alone, and the flow behind each rating in inter_hub_limits."""
    (branches, nodes), constraints = _network(audit), audit.db.table("input_ftr_constraints").pl()
    outages, turns, stored = map(audit.tables.read, (t.RELEVANT_OUTAGES, t.OUTAGE_TURNS, c.INTER_HUB_CAPACITY))
    ratings = audit.tables.read(c.INTER_HUB_LIMITS).filter(limited_by=c.RATING)
    names, size = branches["branch"], int(branches["from_bus", "to_bus"].to_numpy().max()) + 1
    shares = {
        node: np.bincount(own["bus"], own["factor"] / own["factor"].sum(), size).astype(float)
        for (node,), own in nodes.group_by("node")
    }

    def taken(out: pl.DataFrame, blocks: list[str]) -> Mask:
        return names.is_in(out.filter(pl.col("outage_block").is_in(blocks))["branch"].implode()).to_numpy()

    capacities, loadings = [], [ratings.clear()]
    for month in audit.values["ftr.months"]:
        out, own = outages.filter(month=month), turns.filter(month=month)
        grid = grid_of(branches, constraints, _link_mw(audit, month, out))
        kept = ~taken(out, list(set(out["outage_block"]) - set(own["outage_block"])))
        groups = [
            [taken(out, turn["outage_block"].to_list()) for turn in group.partition_by("turn")]
            for group in own.partition_by("counted_with")
        ]
        for source, sink in permutations(shares, 2):
            key, sent = {"month": month, "from_hub": source, "to_hub": sink}, shares[source] - shares[sink]
            capacities.append(key | {"unscaled_mw": grid.worst_mw(kept, sent, groups)})
            left = kept & ~taken(out, stored.filter(**key)["out_in_turn"].str.join("").item().split(", "))
            if (flows := grid.flows(left, sent)) is not None:
                rows, lost = ratings.filter(**key), [None, *names.filter(grid.contingent & left)]
                cases = rows["contingency"].replace_strict(lost, range(len(lost)), default=0, return_dtype=pl.Int32)
                at = rows["binding_branch"].replace_strict(names, range(len(names)), default=0, return_dtype=pl.Int32)
                loadings.append(rows.with_columns(flow_per_mw=flows[cases.to_numpy(), at.to_numpy()]))
    audit.db.register("capacities", pl.DataFrame(capacities))
    audit.compare("inter_hub_capacity", "unscaled_mw", "FROM capacities", _TOLERANCE)
    audit.db.register("loadings", pl.concat(loadings).select(*c.INTER_HUB_LIMITS.key, "flow_per_mw"))
    audit.compare("inter_hub_limits", "flow_per_mw", "FROM loadings", where="limited_by = 'rating'")
