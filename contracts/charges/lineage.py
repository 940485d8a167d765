"""Where the charges' columns come from, and the book's paragraphs. contracts/lineage.py has the notation."""

from gridshare.contracts.charges.bbis import BBI_TERMS

_YEAR = "bbi pricing_year"
_GROUP = "investment_region region side"
_ENDS = "from_station to_station from_kv to_kv"
_SIGHTED = (
    "input_bbis: bbi branch commissioned, archive_intervals: sha256 member start_utc run_time, "
    "source_files: sha256 file"
)
_GIVEN = "input_given_allocations input_given_regional_npb input_given_iras"
_GIVEN_NPB = f"input_given_regional_npb: regional_npb period {_GROUP}"
_GIVEN_IRAS = "input_given_iras: ira_mwh period customer region side"

_ITS_PERIOD = (
    f"input_bbis: {_YEAR} commissioned, method_periods: period commissioned_from this_study, given_periods: period"
)
_BRANCH_PLACE = (
    "input_bbis: bbi branch commissioned, branch_regions: layout_id branch from_region to_region hvdc last_date, "
    f"network estimate_network: network_id branch {_ENDS}, period_weights: trading_date weight network_id, "
    "branch_sightings: branch trading_date from_end to_end from_kv to_kv, "
    "input_interfaces: branch from_date to_date"
)
_LOCATED = (
    f"input_bbis: {_YEAR} investment_region, bbi_branches: from_region to_region hvdc, branch_regions: from_kv to_kv"
)
_METHODS = "simple_bbi_allocations standard_allocations"
_BILLED = "starting_allocations adjusted_allocations"
_APPENDIX_A = "input_historical_allocations: allocation bbi customer"

_DAYS = f"input_bbis: {_YEAR} commissioned"
_ORDER = "input_adjustments: event date kind"
_EVENTS = f"{_ORDER} customer successor location"
_ITS_REGIONS = f"bbi_regions: {_YEAR} investment_region period, given_periods: period"
_ITS_GROUP = (
    "input_adjustments: event place location side, connection_regions: node region last_date, "
    "input_adjustment_groups: event bbi group benefit place, standard_groups: bbi benefit group side"
)
_COMPARATORS = (
    "input_adjustments: kind customer location side customer_type comparator_location, "
    "benefit_factors: bbi customer location customer_type side"
)
_REGIONAL_NPB = f"regional_npb: regional_npb {_GROUP}, {_GIVEN_NPB}"
_GROUP_IRA = f"smf: group_ira_mwh region side, {_GIVEN_IRAS}"
_TOTAL_NPB = f"individual_npb: individual_npb investment_region, {_GIVEN_NPB}, {_GIVEN_IRAS}"
_STARTING = f"starting_allocations: allocation {_YEAR} customer"
_DATA_ENDS = (
    "coverage: last_date, cmp_b_coverage: bbi last_date, given_periods: period data_to, bbi_regions: bbi period"
)
# What decides whether the starting IRAs allow for an event already, and which of a seller's parts a sale moves.
_SHOWN = (
    f"{_DATA_ENDS}, bbi_methods: bbi decision_date, input_customers: node customer from_date to_date, "
    "input_annual_volumes: customer"
)
_LEDGER = f"event_terms: worth, event_holdings: allocation, {_STARTING}, {_EVENTS} ira_mwh, {_SHOWN}"

LINEAGE = {
    "bbi_methods": {
        "bbi_methods": {
            " ".join(["bbi", *(term.name for term in BBI_TERMS)]): "input_bbis: = bbi",
            "method reason": "input_bbis: value_nzd need event_return_years event_unserved_gwh bbi",
        },
    },
    "branch_sightings": {
        "branch_sightings": {
            "branch": "input_bbis: =",
            "trading_date": "archive_intervals: start_utc, input_bbis: commissioned",
            f"file {_ENDS}": _SIGHTED,
            "from_end": "branch_sightings: from_station from_kv",
            "to_end": "branch_sightings: to_station to_kv",
        },
    },
    "given_factors": {
        "given_periods": {
            "period data_from data_to": f"{_GIVEN}: period",
            "given_as": "input_given_iras: period",
            "data": "",
        },
        "given_factors": {
            "period": f"{_GIVEN}: =",
            "investment_region": "input_given_allocations input_given_regional_npb: =",
            "customer": "input_given_allocations input_given_iras: =",
            "allocation": "input_given_allocations: allocation period investment_region customer, "
            f"{_GIVEN_NPB}, {_GIVEN_IRAS}",
            "data": "",
        },
    },
    "bbi_regions": {
        "bbi_branches": {
            "bbi branch commissioned": "input_bbis: = bbi",
            "bbi": "bbi_methods: bbi method",
            "from_region to_region hvdc asset seen_on": _BRANCH_PLACE,
            "kept": "bbi_regions: period",
        },
        "bbi_regions": {
            f"{_YEAR} covered_cost_nzd": "input_bbis: =",
            "bbi": "bbi_methods: bbi method",
            "covered_cost_nzd": f"input_bbis: {_YEAR}",
            "investment_region share rule": _LOCATED,
            "share": "input_bbis: =, interface_flows: flow_mw from_region to_region",
            "rule": "input_bbis: place",
            "period published": _ITS_PERIOD,
        },
        "simple_bbi_allocations": {
            f"{_YEAR} covered_cost_nzd": "bbi_regions: =",
            "customer data": "allocations given_factors: =",
            "allocation": "allocations given_factors: allocation investment_region customer, given_factors: period, "
            "bbi_regions: share",
            "coverage": "allocations: =",
            "allocation coverage data": "bbi_regions: period",
        },
    },
    "starting_allocations": {
        "starting_allocations": {
            f"{_YEAR} covered_cost_nzd": "input_bbis simple_bbi_allocations: =",
            "customer": f"{_METHODS} input_historical_allocations: =",
            "method": "bbi_methods: =",
            "allocation coverage data": f"{_METHODS}: = bbi customer, simple_bbi_allocations: pricing_year",
            "allocation": _APPENDIX_A,
            "covered_cost_nzd": f"input_bbis simple_bbi_allocations: {_YEAR}",
            "method allocation coverage data": "bbi_methods: bbi method",
        },
    },
    "benefit_factors": {
        "benefit_factors": {
            "bbi": "input_historical_allocations: =",
            "customer location": "input_historical_volumes: =",
            "customer_type side energy_mwh": "input_historical_volumes: = customer location",
            "allocation": f"{_APPENDIX_A} location, input_historical_volumes: energy_mwh customer location",
            "benefit_factor_per_kwh": "benefit_factors: allocation energy_mwh",
            "data": "",
        },
    },
    "allocation_history": {
        "event_terms": {
            _YEAR: "input_bbis: =",
            "bbi": "bbi_methods: bbi method",
            "pricing_year": "input_adjustments: date",
            "event": "input_adjustments: =",
            "group": _ITS_GROUP,
            "through": f"bbi_regions: investment_region, standard_groups: benefit, {_COMPARATORS}",
            "place": "input_adjustments input_adjustment_groups: =, input_adjustment_groups: group",
            "share": f"bbi_regions: share, {_ITS_REGIONS}, {_COMPARATORS}",
            "regional_npb": f"{_REGIONAL_NPB}, standard_groups: regional_npb, benefit_factors: allocation",
            "ira": "input_adjustments: ira_mwh event place side, input_adjustment_groups: ira place",
            "group_ira": f"{_GROUP_IRA}, standard_groups: group_ira, benefit_factors: energy_mwh, "
            "input_adjustments: ira_mwh date",
            "regional_npb group_ira": f"event_terms: group through, {_ITS_REGIONS}",
            "total_npb": f"{_TOTAL_NPB}, standard_allocations: individual_npb bbi, {_ITS_REGIONS}",
            "worth": "event_terms: share regional_npb ira group_ira total_npb",
            "held": "event_terms: share regional_npb group_ira total_npb, smf: ira_mwh customer, "
            f"standard_members: ira bbi benefit group customer, {_STARTING}",
        },
        "event_holdings": {
            f"{_YEAR} customer": "starting_allocations: =",
            "customer": "input_adjustments: customer successor",
            "group": "ira_parts input_given_iras: region side, standard_members: group benefit",
            "location": "ira_parts standard_members: node, benefit_factors input_historical_allocations: =",
            "group location": "ira_parts input_given_iras standard_members benefit_factors: customer",
            "allocation": f"{_STARTING}, ira_parts: ira_mwh customer region side node, {_REGIONAL_NPB}, {_GROUP_IRA}, "
            f"{_TOTAL_NPB}, {_ITS_REGIONS}, bbi_regions: share, "
            "standard_members: npb bbi benefit group customer node, "
            "benefit_factors input_historical_allocations: allocation bbi customer location",
        },
        "event_effects": {
            _YEAR: "input_bbis: =",
            "step event date kind customer successor": _ORDER,
            "customer successor": "input_adjustments: =",
            "customer": f"input_adjustments: successor location, {_SHOWN}",
            "change total rule": _LEDGER,
            "year_share": f"{_ORDER}, {_DAYS}",
            "data_to": _DATA_ENDS,
        },
        "allocation_history": {
            f"{_YEAR} step event date kind year_share rule": "event_effects: =",
            "customer": "starting_allocations: =, input_adjustments: customer successor",
            "before after": f"event_effects: change total, {_STARTING}",
            "data": f"starting_allocations: data {_YEAR}",
        },
        "adjusted_allocations": {
            f"{_YEAR} customer": "allocation_history: =",
            "customer": "event_effects: =",
            "allocation": "allocation_history: before after year_share",
            "method covered_cost_nzd coverage data": f"starting_allocations: = {_YEAR}",
        },
    },
    "bbi_charges": {
        "bbi_charges": {
            _YEAR: f"{_BILLED}: =",
            "customer method allocation covered_cost_nzd coverage data": f"{_BILLED}: = {_YEAR}",
            "allocation": f"{_BILLED}: customer",
            "charge_nzd": "bbi_charges: covered_cost_nzd allocation",
        },
    },
    "period_revisions": {
        "period_revisions": {
            f"period {_YEAR}": "bbi_regions: =",
            "customer data": "bbi_regions: period",
            "published_nzd revised_nzd": f"bbi_regions: {_YEAR} investment_region period share covered_cost_nzd",
            "difference_nzd": "period_revisions: published_nzd revised_nzd",
        },
    },
}

PARAGRAPHS = {
    "bbi_methods": "221 to 227",
    "given_periods": "209 and 378. Billing by factors that the user gives is our addition",
    "given_factors": "422 to 424. Rescaling rounded figures to sum to 1 is our rule",
    "bbi_branches": "401 and 427",
    "bbi_regions": "209, 426 and 427. Giving each HV region the flow that it receives is our reading of 427(a)",
    "simple_bbi_allocations": "424 and 426",
    "starting_allocations": "360, 373, 424 and 441",
    "benefit_factors": "441 and 442. Splitting an allocation between locations by their energy is our rule",
    "allocation_history": "357, 361, 421 and 440 to 443. The book leaves the rules to Part F of the TPM, so these "
    "are ours",
    "bbi_charges": "362, 374 and 425. Giving the odd cents to the largest remainders is our rule",
    "period_revisions": "209 and 425. Working a published period again is our check, and is not billed",
}
