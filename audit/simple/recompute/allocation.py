"""The simple method again, from the months' contributions and the IRAs to the allocations (410 to 424)."""

from gridshare.audit.verify.audit import Audit

_COVERAGE = """
SELECT year(trading_date - INTERVAL 8 MONTH) AS capacity_year, count(*) FILTER (weight > 0) AS periods_used,
       sum(weight) AS total_weight
FROM period_weights GROUP BY ALL
"""

_SMC = """
SELECT investment_region, region, side, sum(weighted_smc) / (SELECT sum(weight) FROM period_weights) AS smc
FROM monthly_smc GROUP BY investment_region, region, side
"""

_REGIONAL_NPB = """
WITH scale AS (SELECT if({total}, sum(smc) FILTER (side = 'supply') / sum(smc) FILTER (side = 'demand'), 1) AS scale
               FROM smc)
SELECT investment_region, region, side, if(side = 'demand', {factor} * scale, 1) AS factor, smc * factor AS regional_npb
FROM smc, scale
"""

_SMF = """
SELECT customer, region, side, ira_mwh, sum(ira_mwh) OVER (PARTITION BY region, side) AS group_ira_mwh,
       ira_mwh / group_ira_mwh AS smf
FROM ira WHERE ira_mwh > 0
"""

_INDIVIDUAL_NPB = """
SELECT investment_region, customer, regional_npb * smf AS individual_npb FROM regional_npb JOIN smf USING (region, side)
"""

_ALLOCATIONS = """
SELECT investment_region, customer,
       individual_npb / nullif(sum(individual_npb) OVER (PARTITION BY investment_region), 0) AS allocation
FROM individual_npb
"""


def recompute(audit: Audit) -> None:
    if "regional_npb" in audit.tables:
        audit.compare_each("coverage", ("periods_used", "total_weight"), _COVERAGE)
        audit.compare("smc", "smc", _SMC)
        total, factor = audit.values["simple.demand_scaling"] == "total", float(audit.values["demand_factor"])
        audit.compare_each("regional_npb", ("regional_npb", "factor"), _REGIONAL_NPB.format(total=total, factor=factor))
    if "allocations" in audit.tables:
        audit.compare_each("smf", ("smf", "ira_mwh", "group_ira_mwh"), _SMF)
        audit.compare("individual_npb", "individual_npb", _INDIVIDUAL_NPB)
        audit.compare("allocations", "allocation", _ALLOCATIONS)
        audit.passed.append("The periods' weights, and the regions of nodes and branches, were taken as stored.")
