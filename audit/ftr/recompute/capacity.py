"""The FTR grid's limits and scaling again. The power flow's own factors are taken as stored."""

from gridshare.audit.verify.audit import Audit

_TOLERANCE = 1e-6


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
