"""An inter-hub capacity, down to the binding branch, the scaling components and Figure 22's inputs."""

from dataclasses import replace

from gridshare.audit.explain.derivation import Derivation, derived, heading, number
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.contracts.ftr import capacity as c
from gridshare.contracts.ftr.outages import RELEVANT_OUTAGES
from gridshare.methods.ftr.capacity import in_plain_words
from gridshare.methods.ftr.hvdc import POLES
from gridshare.methods.ftr.scaling import LEARNING, component_parameters

_MW = "MW"


def _parameter(run: Run, label: str, name: str, unit: str = "") -> Derivation:
    return Derivation(label, run.values[name], unit, parameters=run.settings(name))


def _input(run: Run, row: Row, label: str, column: str) -> Derivation:
    (given,) = run.rows(c.FTR_HVDC_INPUTS, era=row["era"], direction=row["direction"])
    return Derivation(label, given[column], _MW, table=c.FTR_HVDC_INPUTS.name, notes=[given["source"]])


def _rounded(label: str, exact: Derivation, value: float, **more: object) -> Derivation:
    rounding = Derivation("Rounding", round(value - (exact.value or 0), 12))
    return derived(label, "sum", [exact, rounding], value, **more)


def _title(row: Row) -> str:
    return f"{row['direction']}, flag {row['flag']} ({row['configuration']}), {row['era']}"


@explains_table(c.FTR_HVDC_LIMITS.name)
def hvdc_limit(run: Run, row: Row) -> Derivation:
    label, table = f"HVDC limit {_title(row)}", c.FTR_HVDC_LIMITS.name
    if not (poles := POLES.get(row["configuration"])):
        return Derivation(label, row["limit_mw"], _MW, paragraph="Rule 20", table=table)
    reserves = [
        _parameter(run, "De minimis", "ftr_de_minimis_mw", _MW),
        _input(run, row, "Island generation risk", "island_risk_mw"),
    ]
    ramp_up = Derivation("Ramp-up, with no other pole", row["ramp_up_mw"], _MW)
    if row["configuration"] == c.BOTH_POLES:
        each = [_input(run, row, f"Pole {pole}, received", f"pole_{pole}_received_mw") for pole in (2, 3)]
        ramp_up = derived("Ramp-up", "min", each, row["ramp_up_mw"], unit=_MW)
    load = [_parameter(run, "Share shed", "ftr_aufls_share"), _input(run, row, "Average load", "average_load_mw")]
    stability = [
        _input(run, row, "Static stability limit", "static_stability_mw"),
        _parameter(run, "Dynamic stability effect", "ftr_dynamic_stability_factor"),
    ]
    aufls = derived("AUFLS", "product", load, unit=_MW)
    limits = [
        _input(run, row, "Capacity, as received (Rule 16)", f"{poles}_received_mw"),
        derived("DCCE", "sum", [ramp_up, *reserves], row["dcce_mw"], unit=_MW, paragraph="Rule 17"),
        derived("DCECE", "sum", [aufls, *reserves], row["dcece_mw"], unit=_MW, paragraph="Rule 17"),
        derived("Stability", "product", stability, row["stability_mw"], unit=_MW, paragraph="Rule 18"),
    ]
    exact = derived("The tightest limit", "min", limits, unit=_MW)
    if row["bipole_outage_factor"] != 1:
        terms = [exact, _parameter(run, "Bipole outage factor", "ftr_bipole_outage_factor")]
        exact = derived("With a bipole outage", "product", terms, row["unrounded_mw"], unit=_MW, paragraph="Rule 19")
    return _rounded(label, exact, row["limit_mw"], unit=_MW, paragraph="Rule 20", table=table)


@explains_table(c.FTR_NORMAL_HVDC_LIMITS.name)
def normal_hvdc_limit(run: Run, row: Row) -> Derivation:
    poles = POLES.get(row["configuration"])
    rating = [_input(run, row, "Continuous rating, as sent", f"{poles}_sent_mw")] if poles else []
    return derived(f"Normal HVDC limit {_title(row)}", "sum", rating, row["limit_mw"], unit=_MW, paragraph="Rule 21")


@explains_table(c.FTR_SCALING.name)
def scaling_factor(run: Run, row: Row) -> Derivation:
    components = [
        Derivation(column.replace("_", " ").capitalize(), row[column], parameters=run.settings(name))
        for column, name in component_parameters(row["has_outage_file"]).items()
    ]
    rule_12 = _rounded(
        f"With {'an' if row['has_outage_file'] else 'no'} Outage File",
        derived("Product of the components", "product", components),
        row["rule_12_factor"],
        paragraph="Rule 12",
        parameters=run.settings("ftr_scaling_figures"),
    )
    cited = run.settings("ftr.auction_month", *filter(None, [LEARNING.get(run.values["ftr.auction_month"])]))
    learning = Derivation("Auction learning", row["auction_learning"], paragraph="Rule 11", parameters=cited)
    label = f"Capacity scaling factor of {row['month']}"
    return derived(label, "product", [rule_12, learning], row["scaling_factor"], table=c.FTR_SCALING.name)


@explains_table(c.INTER_HUB_LIMITS.name)
def transfer_limit(run: Run, row: Row) -> Derivation:
    label = in_plain_words(row)
    if row["limited_by"] == c.SEPARATION:
        return Derivation(label, row["transfer_mw"], _MW, paragraph="Rule 13")
    sign = -1 if row["flow_per_mw"] < 0 else 1  # flows are shown in the direction that loads the branch
    flow = Derivation("Flow for each MW sent, by DC power flow", sign * row["intact_per_mw"])
    if row["contingency"]:
        moved = [
            Derivation("Line outage distribution factor", sign * row["outage_factor"]),
            Derivation(f"Flow on {row['contingency']} for each MW sent", row["lost_per_mw"]),
        ]
        terms = [flow, derived(f"Taken over from {row['contingency']}", "product", moved)]
        flow = derived("Flow after the loss", "sum", terms, sign * row["flow_per_mw"], paragraph="Rule 13")
    limit = Derivation("Rating, in the case archive", row["limit_mw"], _MW)
    if row["limited_by"] == c.HVDC_LIMIT:
        (month,) = run.rows(c.INTER_HUB_CAPACITY, **{name: row[name] for name in c.INTER_HUB_CAPACITY.key})
        direction = c.NORTHWARDS if sign > 0 else c.SOUTHWARDS
        (link,) = run.rows(c.FTR_HVDC_LIMITS, era=month["era"], flag=month["hvdc_flag"], direction=direction)
        limit = hvdc_limit(run, link)
    elif row["limited_by"] == c.CONSTRAINT:
        given = run.user_rows(c.FTR_CONSTRAINTS, constraint=row["binding_constraint"])
        notes = [f"{number(term['coefficient'])} x {term['branch']} ({term['place']})" for term in given]
        limit = Derivation("Right-hand side", row["limit_mw"], _MW, paragraph="Rule 14", notes=notes)
    table = c.INTER_HUB_LIMITS.name
    return derived(label, "ratio", [limit, flow], row["transfer_mw"], unit=_MW, table=table)


@explains_table(c.INTER_HUB_CAPACITY.name)
def capacity(run: Run, row: Row) -> Derivation:
    stored = run.rows(c.INTER_HUB_LIMITS, **{name: row[name] for name in c.INTER_HUB_CAPACITY.key})
    limits = [replace(transfer_limit(run, each), folded=each["rank"] > 1) for each in stored]
    tested = f"The loss of each of {row['contingencies']:,} circuits was tested."
    worst = row.get("out_in_turn") or ""  # an earlier version has no such column
    turn = {True: " (out in turn, and the worst case)", False: " (out in turn, and left in service)"}
    outages = [
        heading(
            f"{each['outage_block']}: {each['branch'] or each['hvdc'] or 'matches no branch, so nothing is out'}"
            + turn[each["outage_block"] in worst.split(", ")] * bool(each["in_turn"])
        )
        for each in run.rows(RELEVANT_OUTAGES, month=row["month"])
    ]
    if worst:
        tested += f" Of the parallel circuits that are out in turn, the worst case has {worst} out."
    return derived(
        f"Capacity from {row['from_hub']} to {row['to_hub']} in {row['month']}",
        "product",
        [
            derived("Largest secure transfer", "min", limits, row["unscaled_mw"], unit=_MW, notes=[tested]),
            scaling_factor(run, run.rows(c.FTR_SCALING, month=row["month"])[0]),
            *([heading("Relevant outages", outages, table=RELEVANT_OUTAGES.name, folded=True)] if outages else []),
        ],
        row["capacity_mw"],
        unit=_MW,
        table=c.INTER_HUB_CAPACITY.name,
        notes=["It rests on SYNTHETIC data."] * row["synthetic"],
    )
