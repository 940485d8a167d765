"""Where the simple method's columns come from, and the book's paragraphs. contracts/lineage.py has the notation."""

_PERIOD = "trading_date trading_period"
_GROUP = "investment_region region side"
_VOLUMES = "nodal_volumes estimate_volumes"
_NODE_PLACES = f"period_layouts: {_PERIOD} layout_id, node_regions: layout_id node region"
_PLACED = f"net_volumes: {_PERIOD} node net_mw, {_NODE_PLACES} share"
_INTERFACES = f"period_layouts: {_PERIOD} layout_id, branch_regions: layout_id branch from_region to_region basis hvdc"
_FLOW = f"{_PERIOD} branch flow_mw"
_REGIONAL = f"regional_volumes: {_PERIOD} region injection_mw offtake_mw"
_TRACED_REGIONS = "regional_volumes: region, interface_flows: from_region to_region"
_WEIGHTS = f"period_weights: {_PERIOD} weight"
_BOTH_KINDS = f"estimated_periods: {_PERIOD} has_market_flows reason"
_COVERED = "periods_used periods_in_window"
_DATA = "coverage: synthetic forecast_periods, estimate_coverage: periods_estimated"

_DAILY = "daily_energy metered_energy"
_LAST_REGION = (
    "node_regions: layout_id node region first_date last_date, daily_energy: node region, "
    "daily_point_regions input_point_regions: point_of_connection region, daily_point_regions: trading_date"
)
_EVENTS = "input_adjustments: event date kind customer successor location"
_WINDOW = "coverage: first_date last_date, metered_periods: trading_date"
_NAMES = f"input_customers: customer from_date to_date, {_EVENTS}, {_WINDOW}"
_HELD = (
    f"{_DAILY}: trading_date node, input_customers: node customer share from_date to_date, {_EVENTS}, "
    f"{_WINDOW}, {_LAST_REGION}"
)
_MEMBERS = "memberships: customer region held_as status"
_YEARS = f"{_MEMBERS} periods_used periods_in_year"
_ENERGY = "member_energy: customer region side held_as"
_ESTIMATED = "used_estimates: customer region side held_as"
_IRA = f"{_ENERGY} energy_mwh, {_YEARS}, {_ESTIMATED} estimate"
_ESTIMATES = (
    f"input_ira_estimates: customer region side, {_EVENTS} side, {_MEMBERS}, ira_coverage: last_date, "
    "input_customers: customer from_date, connection_regions: node region last_date, member_energy: node region"
)
_DOUBTED = (
    "input_customers: node customer, input_ira_estimates customer_energy: customer region side, "
    "input_equivalent_nodes: point_of_connection, input_weights: trading_date, coverage: first_date last_date, "
    "connection_regions customer_energy meter_days estimate_meter_days: node"
)
_BY_KIND = f"compared_smc: flows {_GROUP} weighted_smc, smf: customer region side smf"

LINEAGE = {
    "regional_volumes": {
        "net_volumes": {
            _PERIOD: f"{_VOLUMES} period_layouts: =",
            "node": f"{_VOLUMES}: =",
            "net_mw": f"{_VOLUMES}: generation_mw load_mw {_PERIOD} node, "
            "input_equivalent_nodes: point_of_connection group",
        },
        "regional_volumes": {
            _PERIOD: "net_volumes: =",
            "region": "node_regions: =",
            "injection_mw offtake_mw": _PLACED,
        },
        "daily_energy": {
            "trading_date node": "net_volumes: =",
            "node region": "node_regions: =",
            "region": f"net_volumes: node, {_NODE_PLACES}",
            "side": "net_volumes: net_mw",
            "energy_mwh": _PLACED,
        },
    },
    "interface_flows": {
        "interface_flows": {
            _PERIOD: "arc_flows estimated_flows period_layouts: =",
            "from_region to_region flow_mw": f"arc_flows estimated_flows: {_FLOW}, {_INTERFACES}",
            "flow_mw": f"estimated_periods: {_PERIOD} flows",
        },
    },
    "period_smc": {
        "period_smc": {
            _PERIOD: "regional_volumes interface_flows: =",
            "investment_region region": _TRACED_REGIONS,
            "side": "regional_volumes: injection_mw offtake_mw",
            "smc": f"{_REGIONAL}, interface_flows: {_PERIOD} from_region to_region flow_mw",
        },
        "monthly_smc": {
            "month": "period_weights: trading_date",
            _GROUP: "period_smc: =",
            "weighted_smc": f"period_smc: smc, {_WEIGHTS}",
        },
    },
    "smc": {
        "smc": {_GROUP: "monthly_smc: =", "smc": f"monthly_smc: weighted_smc {_GROUP}, coverage: total_weight"},
    },
    "regional_npb": {
        "regional_npb": {
            _GROUP: "smc: =",
            "regional_npb": f"smc: smc {_GROUP}, regional_npb: factor",
            "factor": "smc: side smc",  # the contributions count only under total scaling
            "coverage": f"coverage: {_COVERED}",
            "data": _DATA,
        },
    },
    "customer_energy": {
        "ira_coverage": {
            "capacity_year first_date last_date periods_in_year periods_in_window periods_used synthetic": (
                "coverage: = capacity_year, metered_periods: trading_date"
            ),
            "periods_used synthetic": "metered_periods: reason",
            "synthetic": "metered_periods: =",
            "basis": "estimate_coverage: periods_used periods_metered",
        },
        "memberships": {
            "customer held_as": _NAMES,
            "region": _LAST_REGION,
            "capacity_year periods_in_year": _WINDOW,
            "first_date last_date periods_used status": _HELD,
            "periods_used": "period_weights: trading_date weight, metered_periods: trading_date reason",
        },
        "member_energy": {
            "customer region held_as": "memberships: =",
            "side node": f"{_DAILY}: =",
            "capacity_year": f"{_DAILY}: trading_date",
            "energy_mwh": f"{_DAILY}: energy_mwh side, node_regions daily_point_regions: share, {_HELD}",
        },
        "customer_energy": {"customer region side node capacity_year energy_mwh": "member_energy: ="},
    },
    "ira": {
        "used_estimates": {
            "customer": "input_ira_estimates: =, input_adjustments: customer successor",
            "region": "input_ira_estimates connection_regions member_energy: =, input_adjustments: location",
            "side": "input_ira_estimates input_adjustments: =",
            "held_as": "input_ira_estimates: customer, input_adjustments: date kind customer successor location",
            "estimate": f"input_ira_estimates input_adjustments: ira_mwh, {_ESTIMATES}",
            "why": f"input_ira_estimates input_adjustments: place reason, {_ESTIMATES}",
        },
        "ira_parts": {
            "customer region side": "member_energy used_estimates: =",
            "node": "member_energy: =",
            "ira_mwh": f"member_energy: node, {_IRA}",
        },
        "ira": {
            "customer region side": "member_energy used_estimates: =",
            "ira_mwh": _IRA,
            "energy_mwh": f"{_ENERGY} energy_mwh, {_MEMBERS}",
            "years": f"{_YEARS}, {_ENERGY} energy_mwh, ira_coverage: periods_used periods_in_year",
            "partial": _YEARS,
            "basis": "ira_coverage: =",
            "reason": "used_estimates: why",
            "partial basis": _ESTIMATES,
        },
    },
    "smf": {
        "smf": {
            "customer region side": "ira: =",
            "ira_mwh": "ira: ira_mwh customer region side",
            "group_ira_mwh": "ira: ira_mwh region side",
            "smf": "smf: ira_mwh group_ira_mwh",
        },
    },
    "individual_npb": {
        "individual_npb": {
            "investment_region": "regional_npb: =",
            "customer": "smf: =",
            "individual_npb": f"regional_npb: regional_npb {_GROUP}, smf: smf customer region side",
        },
    },
    "allocations": {
        "allocations": {
            "investment_region customer": "individual_npb: =",
            "allocation": "individual_npb: individual_npb investment_region customer",
            "coverage": f"coverage ira_coverage: {_COVERED}",
            "data": f"{_DATA}, ira_coverage: synthetic",
        },
    },
    "doubtful_rows": {
        "doubtful_rows": {
            "place": "input_customers input_ira_estimates input_equivalent_nodes input_weights: =",
            "place doubt": _DOUBTED,
        },
    },
    "method_periods": {
        "method_periods": {
            "commissioned_from data_from data_to": "",
            "period this_study": "cases: trading_date has_flows has_volumes, estimate_days: trading_date",
        },
    },
    "allocations_by_year": {
        "allocations_by_year": {
            "investment_region": "monthly_smc allocations: =",
            "customer": "member_energy used_estimates allocations: =",
            "capacity_year": "coverage: =",
            "allocation": f"monthly_smc: weighted_smc month {_GROUP}, {_IRA}, "
            "coverage ira_coverage memberships member_energy: capacity_year, ira_coverage: periods_used",
            "difference": "allocations_by_year: allocation, allocations: allocation investment_region customer",
            "coverage": "coverage: periods_used periods_in_year capacity_year",
            "data": "allocations: =",
        },
    },
    "compared_flows": {
        "compared_flows": {
            _PERIOD: f"arc_flows estimated_flows period_layouts: =, {_BOTH_KINDS}",
            "region_a region_b": "branch_regions: from_region to_region basis hvdc",
            "market_mw": f"arc_flows: {_FLOW}, {_INTERFACES}",
            "estimated_mw": f"estimated_flows: {_FLOW}, {_INTERFACES}",
        },
        "compared_smc": {
            "flows": "",
            "month": "estimated_periods: trading_date",
            "investment_region region": "regional_volumes: region, compared_flows: region_a region_b",
            "side": "regional_volumes: injection_mw offtake_mw",
            "weighted_smc": f"compared_flows: market_mw estimated_mw, {_REGIONAL}, {_WEIGHTS}, {_BOTH_KINDS}",
        },
    },
    "estimate_errors": {
        "estimate_interface_errors": {
            "region_a region_b": "compared_flows: =",
            "periods": f"compared_flows: {_PERIOD}",
            "mean_market_mw mean_error_mw worst_error_mw": "compared_flows: market_mw region_a region_b",
            "mean_estimated_mw mean_error_mw worst_error_mw": "compared_flows: estimated_mw region_a region_b",
            "mean_market_mw mean_estimated_mw mean_error_mw": "estimate_interface_errors: periods",
        },
        "estimate_allocation_errors": {
            "investment_region": "compared_smc: =",
            "customer": "smf: =",
            "periods": "estimate_interface_errors: =",
            "market_allocation estimated_allocation": _BY_KIND,
            "error_points": "estimate_allocation_errors: market_allocation estimated_allocation",
        },
    },
}

_RECONSTRUCTED = "The book leaves the formula to clause 64(5) of the TPM, so ours is a reconstruction"
_ESTIMATING = "Estimating flows is our method, not the book's"

PARAGRAPHS = {
    "method_periods": "209, 378 and 381",
    "net_volumes": "403",
    "regional_volumes": "402 to 405",
    "interface_flows": "406",
    "period_smc": f"407 to 409. {_RECONSTRUCTED}",
    "smc": f"407 to 411. {_RECONSTRUCTED}",
    "regional_npb": "412 and 413",
    "customer_energy": "416, 417 and 420. The rules for a sale or a rename are ours",
    "ira_coverage": "420. Annualising from part of the window is our rule",
    "memberships": "418 and 421. Counting the years as a member is our rule",
    "used_estimates": "421",
    "ira": "418 to 421. Dividing by the years as a member is our rule",
    "smf": "422",
    "individual_npb": "423",
    "allocations": "424",
    "allocations_by_year": "410 to 424. Applying them to one year alone is our test of sensitivity",
    "estimate_interface_errors": f"406. {_ESTIMATING}",
    "estimate_allocation_errors": f"406 to 424. {_ESTIMATING}",
}
