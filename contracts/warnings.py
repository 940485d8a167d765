"""Every kind of warning. Users accept warnings by their codes, so a code is never renamed or given another meaning."""

from collections.abc import Sequence
from enum import Enum, unique
from typing import NamedTuple

# The gravest first, each with the words that head its warnings.
SEVERITIES = {
    "bill": "Warnings that can change a bill",
    "result": "Warnings that can change another result",
    "note": "Warnings that change no result",
}
_BILL, _RESULT, _NOTE = SEVERITIES


@unique
class Code(Enum):
    """A warning's code is its name here, written as `recent-customer`."""

    def __init__(self, severity: str, meaning: str) -> None:
        self.severity, self.meaning = severity, meaning

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")

    THIN_FACTORS = _BILL, "BBIs are billed by factors that rest on only part of their period's window."
    MW_FOR_MWH = _BILL, "A yearly energy is small enough to be a figure in MW."
    KWH_FOR_MWH = _BILL, "A yearly energy is large enough to be a figure in kWh."
    FILE_NOT_READ = _BILL, "A file looks as if it was meant to count, but was not read."

    # Source files
    THIN_COVERAGE = _BILL, "Much of the window has no data."
    BAD_FILES_SKIPPED = _BILL, "Bad source files were skipped, so their trading periods have no weight."
    FEW_FLOWS = _BILL, "The study has volumes for trading periods that have no flows."
    DATA_OUTSIDE_PERIOD = _BILL, "Some data is outside the period's window, and is left out of its factors."
    FORECAST_DATA = _BILL, "Some trading periods rest on forecast schedules."
    INTERIM_DATA = _BILL, "Some volumes or readings are interim, and final ones will replace them."
    INTERFACE_WITHOUT_FLOWS = _BILL, "An interface has no row in the table of flows, so it is taken to carry nothing."
    CASE_IMBALANCE = _BILL, "In some market cases, generation less load is not the losses."
    ODD_METER_TYPE = _BILL, "Meters of an unusual type count as the grid's."
    UNTYPED_METERS = _BILL, "Meters with no type count as the grid's."
    BLANK_READINGS = _BILL, "Some meter readings have no value."
    METER_GAPS = _BILL, "Some meters have days without rows, which count as no volume."
    ESTIMATED_FLOWS = _BILL, "Flows are estimated from volumes, which is not the book's method."
    UNFIT_ESTIMATE = _BILL, "Flows could not be estimated for some trading periods, which have no weight."
    ODD_DAYS = _BILL, "Some days' meter readings are far larger or smaller than the rest, as in another unit."
    UNUSED_BRANCH_STATUS = _BILL, "A row of branch_status.csv had no effect."

    # Regions
    SHORT_REGION_WINDOW = _BILL, "The regions were derived from fewer days than the book calls for."
    UNTESTED_BOUNDARY = _BILL, "A candidate boundary does not cut the high voltage grid, so it was not tested."
    LINE_WITHOUT_FLOWS = _BILL, "The tests of boundaries take a line with no flows to carry nothing."
    BOUNDARY_MOVED = _BILL, "A region keeps its published name, but not its boundary."
    BRANCH_NOT_IN_NETWORK = _BILL, "A branch with flows is not in the nearest case archive."
    REGION_IMBALANCE = _BILL, "What enters a region is not what leaves it, beyond plausible losses."

    # Customers
    SIMILAR_NAMES = _BILL, "Two names of customers or boundaries are a keystroke apart, and count as two."
    UNKNOWN_CUSTOMER = _BILL, "A row names a customer that the study does not otherwise have."
    UNKNOWN_NODE = _BILL, "A row names a node or point of connection that the study does not have."
    RECENT_CUSTOMER = _BILL, "A customer joined too recently for a measured IRA, and has no estimate."
    IDLE_CUSTOMER = _BILL, "A customer counts as one for a long time in which its site had no volume."
    VOLUME_AFTER_EXIT = _BILL, "A customer has volume between its exit and its return."
    UNLISTED_SALE = _BILL, "A node passed from one customer to another, and no sale is listed."
    SELLER_KEEPS_SHARE = _BILL, "A sale passes all of a node, yet the seller keeps a share of it."
    ESTIMATE_COVERS_PURCHASE = _BILL, "A buyer's estimate is its whole IRA, so it must include what it bought."
    ESTIMATE_REPLACES_NOTHING = _BILL, "An estimate is for a region and side in which its customer has no volume."
    ESTIMATE_AFTER_LEAVING = _BILL, "An estimate is for a customer that had left, so it is not used."
    WEIGHTS_OUTSIDE_WINDOW = _BILL, "Some of your weights are for dates outside the window."
    IRA_GAPS = _BILL, "The IRAs leave out some trading periods, and are annualised from the rest."
    UNMETERED_POINTS = _BILL, "Some points have market volume on days with no metered or reconciled rows."
    GROUP_WITHOUT_MEMBERS = _BILL, "A group benefits but nobody has an IRA in it, so the others share its part."

    # Given factors
    IRAS_WITHOUT_REGION = _BILL, "Some given IRAs are in a region that has no given regional NPB."
    UNDATED_BBI_ON_GIVEN_FACTORS = _BILL, "A BBI with no date is billed by given factors, and not by the study's own."

    # The standard methods
    UNUSED_BBI_INPUT = _BILL, "Rows or files are given for a BBI whose method does not use them."
    CASCADE_NOT_AN_ISLAND = _BILL, "A BBI mitigates cascade failure, but its nodes are not a whole island."
    UNTYPED_CUSTOMERS = _BILL, "A BBI leaves out batteries, but some of its customers have no type."
    UNUSED_CUSTOMER_TYPE = _BILL, "A unit's type is not used, since the volumes there are not given by unit."
    NO_PEAK_KVAR = _BILL, "A distributor has no peak reactive power, so it has no share of its group."
    MODELLED_IRAS = _BILL, "There are no volumes for a BBI's five years, so modelled energy stands as its IRAs."
    PARTIAL_IRAS = _BILL, "A BBI's IRAs are annualised from only part of its five years."
    MISSING_ANNUAL_VOLUMES = _BILL, "A node or customer has no figure for some years, which count as 0."
    PEAK_COUNTED_TWICE = _BILL, "A sale adds the seller's and the buyer's peaks for the same site and year."
    NODE_OUTSIDE_MODEL = (
        _BILL,
        "A node has volumes but is in no modelled region, so it pays nothing for market benefits.",
    )
    NO_MARKET_BENEFICIARY = (
        _BILL,
        "A BBI's market benefits go to nobody, so its allocations rest on its other benefits.",
    )
    UNHELD_BENEFIT = _BILL, "A node's benefit is left out, since it has no customer, load or generation."
    NO_PERIODS_OF_BENEFIT = _BILL, "A BBI has no periods of benefit."
    REGION_WITHOUT_BENEFIT = _BILL, "A modelled region has no periods of benefit."
    CONFLICTING_CONSTRAINTS = _BILL, "A region is downstream of one binding constraint and upstream of another."
    NO_PEAK_BLOCKS = _BILL, "No block is marked as the peak, so no shortage counts as at the peak."
    NO_PLANT_RESULTS = _BILL, "A BBI has no results by plant, so no generator is a beneficiary."
    PLANT_WITHOUT_RESULTS = _BILL, "Existing plant has no rows in the model's results."
    PRICES_BEYOND_SHORTAGE = _BILL, "Prices rise to the level of a shortage in a region that is not short."
    LCE_MISSING = _BILL, "Clause 52 needs the loss and constraint excess (LCE), which is not given."
    LCE_AFTER_ADJUSTMENT = _BILL, "The loss and constraint excess is left out, since prices were adjusted."
    LCE_EXEMPT = _BILL, "The loss and constraint excess is left out, since the BBI was commissioned early enough."
    MISSING_BENEFIT_ROWS = _BILL, "A node or plant has no benefit row in some years."
    BENEFIT_TO_NEIGHBOUR = _BILL, "A load's customer has no IRA there, so its benefit goes to a neighbour."
    PLANT_TAKEN_AS_EMBEDDED = _BILL, "Plant with no injection at its location goes with the offtake there."
    PLANT_SHARED_BY_IRA = _BILL, "Plant with no customer is shared among the customers at its location."
    GROUPED_BY_LESSER_IRA = (
        _BILL,
        "The model has a row only for a customer's lesser side, so the greater counts for nothing.",
    )
    UNKNOWN_TECHNOLOGY = _BILL, "A generator's technology is not known, so it is in no group."
    UNBUILT_PLANT_IN_NODE = _BILL, "Generation is given by node, so the benefit of unbuilt plant is not removed."
    LIKELY_PLACEHOLDER = _BILL, "Plant as small as a placeholder is taken to exist."
    OPPOSED_TO_GROUP = _BILL, "A customer's benefit has the opposite sign to that of the group that it pays with."
    NO_NOTIONAL_IRA = _BILL, "A future group has no notional IRA, so it is left out."
    CLAUSE_OVERRULED = _BILL, "The tests require another clause than the one that bbis.csv asks for."
    BOTH_CLAUSE_TESTS_MET = _BILL, "The tests for clauses 51 and 52 are both met, and clause 51 is taken."
    CLAUSE_NOT_APPLIED = _BILL, "The tests require a clause that the inputs cannot support."

    # Charges and adjustments
    COST_ABOVE_VALUE = _BILL, "One year's covered cost of a BBI is more than its whole value."
    PERIOD_MISSING = _BILL, "A BBI was commissioned long after the last named period began."
    BRANCH_AS_PUBLISHED = _BILL, "A BBI keeps the regions that it was published with, though its branch lies in others."
    BRANCH_CHANGED_REGION = _BILL, "A BBI is on a branch whose ends changed region within the data."
    NETWORK_NOT_READ = _BILL, "The branches of BBIs were placed without a network that could not be read."
    EARLIER_RULES = _BILL, "A published period's factors would differ under this version's rules."
    EARLIER_RULES_UNCHECKED = _BILL, "A published period was made by earlier rules, and cannot be worked out again."
    HISTORICAL_BBI_NOT_BILLED = _BILL, "A BBI has historical allocations but is not in bbis.csv."
    BILLED_AFTER_LEAVING = _BILL, "A customer has no node any longer, but no exit is listed, so it is still billed."
    NEW_CUSTOMER_NOT_BILLED = (
        _BILL,
        "A customer connected after the data ends, and no event is listed, so it pays nothing.",
    )
    MORE_LEAVES_THAN_HELD = _BILL, "An event takes away more than its customer holds."
    SALE_NOT_PLACED = _BILL, "A sale names a location at which the seller's part cannot be found."
    SALE_WITHIN_DATA = _BILL, "A period was published without a sale or rename that lies within its data."
    ALREADY_ALLOCATED = _BILL, "A new customer has a starting allocation already, so its event changes nothing."
    PLANT_WITHIN_DATA = (
        _BILL,
        "A change of plant is within the data behind the starting IRAs, which show only part of it.",
    )
    PLANT_COUNTED_TWICE = _BILL, "Plant arrives by an event, and may be in its customer's estimate too."
    DISTANT_COMPARATORS = _BILL, "There is no comparator at an event's location, so every one in the country is used."

    # Modelling assumptions
    UNPRICED_FUEL = _RESULT, "A fuel or carbon has no price in the current year."
    WIND_PROFILE_OFF_TARGET = _RESULT, "A wind profile cannot be scaled to its capacity factor."

    # The market model
    NOT_CONVERGED = _BILL, "A market model's training stopped before its policy had converged."
    WIDE_SAMPLING_RANGE = _BILL, "An allocation could move by over a point with another sample of inflow years."
    BBI_RAISES_COSTS = _BILL, "The market model finds that the system costs more to run with a BBI than without it."
    CONSTRAINTS_NOT_MODELLED = _BILL, "A BBI relieves constraints that the market model was not given."
    PLACEHOLDER_COSTS = _BILL, "Cost declines or battery costs are placeholders, since our copy of the book lacks them."
    YEARS_HELD = _BILL, "A modelled year has no demand or price of its own, and takes the nearest year's."
    UNPLACED_PROJECTS = _BILL, "Some projects cannot be built, since the case archive lacks their stations."
    FIRM_CAPACITY_SHORT = _BILL, "Too little can be built to meet the firm capacity constraint."
    NOT_MODELLED = _RESULT, "A file, column or option of a JADE folder is not modelled."
    ODD_MARKET_INPUT = _RESULT, "An input of the market model is used as it stands, but may not be what was meant."
    WATER_SHORTFALL = _RESULT, "In some inflow sequences the market model needed water that a site did not have."

    # Security of supply and exemptions
    SIMILAR_LABELS = _RESULT, "Two names of plant, scenarios or constraints are a keystroke apart, and count as two."
    UNMATCHED_INFLOWS = _RESULT, "An inflow series belongs to no site."
    STORAGE_GAPS = _RESULT, "Readings of an island's storage are left out, since a lake has no value."
    FEW_WINTERS = _RESULT, "Expected inflows rest on few winters."
    WINTER_DEMAND_GAPS = _RESULT, "A winter's demand rests on only some of its trading periods."
    WINTER_LEFT_OUT = _RESULT, "A winter has too little data for margins."
    SCENARIO_LACKS_WINTERS = _RESULT, "A scenario has no demand, and so no margins, in winters that another has."
    UNUSED_DERATING = _RESULT, "No plant in service matches a scheme's derating."
    NO_CONTROLLED_HYDRO = _RESULT, "The South Island has no controlled hydro, yet its storage counts."
    INFLOWS_COUNTED_TWICE = _RESULT, "A station's winter energy is added to inflows that may cover it already."
    INFLOWS_EXCEED_PLANT = _RESULT, "Winter inflows are more than the hydro plant listed can generate."
    SURPLUS_BELOW_CURVE = _RESULT, "The South Island's surplus is below the start of the contribution curve."
    SHORT_WITH_FULL_LAKES = _RESULT, "Even full lakes do not avoid shortage in some inflow sequences."
    CURVES_BELOW_PAPER = _RESULT, "The risk curves lie below those of the paper's own Table 1, so they show less risk."
    FEW_INFLOW_SEQUENCES = _RESULT, "Some risk curves lie beyond the driest inflow sequence."
    OUTAGES_IN_OTHER_YEARS = _RESULT, "Planned outages are left out of the risk curves, since they are in other years."
    NO_CURRENT_STORAGE = _RESULT, "No date has the storage of both islands, so there is no current hydro risk."
    STORAGE_OF_ANOTHER_YEAR = _RESULT, "The current hydro risk sets one year's storage against another year's curves."
    NO_RESERVE_PLANT = _RESULT, "The reserve plant is not among the thermal plant."
    WIDEST_INFLOW_SPREAD = _RESULT, "The water values fit best at the widest spread tried, so they may be too low."
    NO_CURVE_FITS = _RESULT, "The dispatch guideline lies above or below every risk curve."
    LOAD_FACTOR_AS_FRACTION = _RESULT, "A load factor is below 1%, and may have been meant as a fraction."
    REPLACED_PLANT_IN_SERVICE = _RESULT, "Replaced plant has no residual emissions, yet is in service in the margins."
    EMISSIONS_UNDERSTATED = _RESULT, "A new plant's own figures give more emissions than it declares, so they are used."
    PROJECTION_NOT_SIMULATED = _RESULT, "An emissions cut passes on past emissions, where the paper wants a simulation."
    MARGINS_END_EARLY = _RESULT, "The study's winter margins end before the renewable preference does."
    GENERATION_AFTER_TEST = _RESULT, "A plant has generation after its measured_to, which its load factor leaves out."

    # The FTR grid
    GENERATOR_OUTAGES = _RESULT, "Generators' outages are left out of the Outage File."
    OUTAGES_WITHOUT_NETWORK = _RESULT, "There is no case archive, so outages are matched to no branch."
    UNMATCHED_OUTAGES = _RESULT, "Relevant outages match no branch, so the FTR grid keeps them in service."
    COMPLETED_OUTAGES = _RESULT, "Outages marked Completed do not count."
    MONTH_BEYOND_OUTAGE_LIST = _RESULT, "The list of outages may not cover a month."
    BRANCHES_OUT_IN_CASE = _RESULT, "Branches that are out of service in the case archive stay out of the FTR grid."
    OUTAGE_WITHIN_HVDC = _RESULT, "An outage is within the HVDC link, which only its flag limits."
    HVDC_FLAG_ABOVE_OUTAGES = _RESULT, "A given HVDC flag allows more than the month's outages do."
    EXCLUDED_OUTAGE_BINDS = _RESULT, "An outage is excluded as the lesser, yet by itself it lowers a capacity."
    HUBS_CUT_APART = _RESULT, "There is no capacity between two hubs in a month."
    NO_HUB_PRICES = _RESULT, "The back-tests have no prices for the hubs."
    OUTAGES_PARTLY_PRICED = _RESULT, "The price impacts leave out outages with prices for only some periods."
    MONTHS_PARTLY_PRICED = _RESULT, "Revenue adequacy leaves out months that lack some hub prices."

    # Inputs that were not needed
    UNUSED_REGION_INPUT = _NOTE, "A table about regions is not used under the study's settings."
    UNUSED_LOCATION = _NOTE, "A row that places a point in the network was not needed."
    PARTIAL_VOLUMES = _NOTE, "Some volumes cover only part of the grid, and no allocation rests on them."


CODES = {str(code): code for code in Code}
# These can put every charge far out, whatever is billed now, so they come before those with a figure in dollars.
FOREMOST = (Code.THIN_FACTORS, Code.MW_FOR_MWH, Code.KWH_FOR_MWH, Code.FILE_NOT_READ, Code.THIN_COVERAGE)


class Doubt(NamedTuple):
    """A warning that a method finds, in the order of the arguments of a step's `warn`."""

    text: str
    code: Code
    customers: Sequence[str] = ()
    bbis: Sequence[str] = ()
