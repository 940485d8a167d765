"""The generated pages of the manual. `python -m gridshare.pipelines.dictionary`, in a clone, writes them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from gridshare.assets.graph import GRAPH
from gridshare.assets.sources.files import INPUT_PREFIX, PLACE
from gridshare.audit.report.terms import TERMS, Term
from gridshare.contracts import records
from gridshare.contracts.base import Column, Contract
from gridshare.contracts.charges import bills, notices
from gridshare.contracts.lineage import Sources, as_declared, paragraphs_of
from gridshare.contracts.simple import forecast, periods
from gridshare.contracts.warnings import FOREMOST, SEVERITIES, Code
from gridshare.methods.parameters import Parameter, cited_parameters
from gridshare.warehouse.engine.step import Step

COMMAND = "python -m gridshare.pipelines.dictionary"
DOCS = Path(__file__).resolve().parents[1] / "docs"

_RECORDS = (records.DECISIONS, records.WARNINGS, records.CHECKS, records.PARAMETERS)
_COMPARISONS = (periods.REGION_CHANGES, periods.NODE_MOVES, periods.ALLOCATION_CHANGES, periods.CHARGE_CHANGES)
_ANSWERS = {
    "what-if": (
        bills.BILL_CHANGES,
        bills.RESET_ALLOCATIONS,
        bills.RESET_CHARGES,
        bills.RESET_VOLUMES,
        bills.RESET_OVERLOADS,
    ),
    "forecast": (forecast.FORECAST_ALLOCATIONS, forecast.FORECAST_CHARGES),
    "reconcile": (notices.DIFFERENCES, notices.UNMATCHED),
}
_TYPES = {pl.String: "text", pl.Boolean: "true/false", pl.Date: "date", pl.Datetime: "time", pl.Decimal: "decimal"}

_DICTIONARY = f"""# Data dictionary

Generated from `contracts/` by `{COMMAND}`. Columns in **bold** are a table's key. A value
is required unless it is marked optional, and every number is finite. A table that you write may leave out an
optional column; it is stored as `{INPUT_PREFIX}<name>`, with each row's file and line in `{PLACE.name}`.

For the simple method and the charges, *Comes from* names the columns that a column is worked from, with the keys and
filters that choose them. Settings and parameters are not listed. For a BBI of a published period, a table of the simple
method means that period's copy. Dagster's column lineage is drawn from the same declarations; there, a column that the
same step makes is replaced by its own sources."""

_PARAMETERS = f"""# Parameters

Generated from `methods/*/data/` by `{COMMAND}`. `results/parameters.csv` lists
those that a run used. To change one, name it in `gridshare.toml`:

```toml
[parameters]
demand_factor = 1.5
```"""

_WARNINGS = f"""# Warnings

Generated from `contracts/warnings.py` by `{COMMAND}`.

Every warning has a code, which never changes, and a severity. The run's summary, the report, `results/warnings.csv` and
the `warnings` table list first those that can change a bill. Of those, the ones that can put every charge far out lead:
{", ".join(f"`{code}`" for code in FOREMOST)}. The rest follow by the dollars at stake.

## Dollars at stake

A warning about a customer or a BBI gives all that is billed to that customer, or for that BBI, in one pricing year: the
year in which that is largest. It shows how much rests on the doubt. It is not the size of an error, and the figures of
two warnings cannot be added. A warning with no figure can matter as much.

## Accepting a warning

Once you have looked into a warning, accept it in `gridshare.toml`, with an entry for each reason:

```toml
[[accept]]
code = "recent-customer"
mentioning = "Kea Wind"
reason = "Its first year was typical, as its owner confirmed."
```

`mentioning` is optional. It narrows the entry to warnings whose text has those whole words, in any letter case. Without
it, the entry also accepts any later warning of that code. Where two entries match, the first gives the reason.

An acceptance changes no figure. The summary only counts accepted warnings. The report keeps them apart, with their
reasons, and `warnings.csv` has the reason in `accepted_because`. The summary and the report mention an entry that
matches nothing. A published period keeps the acceptances that it was published with.

A run that the first release stored has warnings with no codes. Running the study again gives them their codes."""


# Terms that only the manual uses. Those of the report are in audit/report/terms.py.
_MANUAL_TERMS = (
    Term("AC", "alternating current", "All of the grid but the HVDC link. HVAC is its high voltage part."),
    Term("Branch", "", "A line or transformer. The power on it is called an arc flow."),
    Term("MBIE", "Ministry of Business, Innovation and Employment", "It publishes scenarios of demand and new plant."),
    Term("Bus", "", "A junction of branches at one voltage in a substation."),
    Term(
        "Connection charge",
        "",
        "The charge for the assets that connect a customer to the grid. Gridshare leaves it out.",
    ),
    Term("Counterfactual", "", "The future without an investment. The factual is the future with it."),
    Term("Dagster", "", "The open-source tool that runs Gridshare's steps and shows them in a browser."),
    Term("Dispatch case", "", "One of SPD's five-minute runs, which have set prices since 1 November 2022."),
    Term("DOASA", "JADE's forerunner", "A model of hydro and thermal generation from the University of Auckland."),
    Term("EASBD", "expected ancillary service benefit or disbenefit", ""),
    Term("EDGS", "Electricity Demand and Generation Scenarios", "The government's outlooks for the industry."),
    Term("EMBD", "expected market benefit or disbenefit", ""),
    Term("ERBD", "expected reliability benefit or disbenefit", ""),
    Term("Factors", "", "A simple method period's regional benefits, and each customer's share of them."),
    Term("Final pricing case", "", "The daily run of SPD that set each half hour's prices until 31 October 2022."),
    Term("Group", "", "The customers in one region on one side, either supply or demand."),
    Term("GST", "goods and services tax", "Every figure leaves it out."),
    Term("Hash", "", "A fingerprint of a file's contents, made with SHA-256."),
    Term("Interface", "", "A branch that joins two regions."),
    Term("LCE", "loss and constraint excess", "What buyers in the market pay beyond what generators receive."),
    Term("LRMC", "long-run marginal cost", "The cost of more energy, including building the plant."),
    Term("MW", "megawatt", "A unit of power. One MW for an hour is a megawatt-hour (MWh), and 1,000 MWh is a GWh."),
    Term("Node", "", "A place that the market prices, such as `HLY2201 HLY1`."),
    Term("Ours", "", "Marks a rule that Gridshare supplies where the papers give none."),
    Term("POCP", "Planned Outage Co-ordination Process", "The industry's list of planned outages."),
    Term("Point of connection", "", "Where a customer joins the grid, such as `HLY2201`. It can have several nodes."),
    Term(
        "Region",
        "",
        "A part of the grid under the simple method. In a name such as `UNI_HV`, U, C and L mean upper, "
        "central and lower.",
    ),
    Term("Reset", "", "Working out the simple method's regions and factors afresh, about every five years."),
    Term("Residual charge", "", "The charge that recovers the rest of Transpower's revenue. Gridshare leaves it out."),
    Term(
        "SDDP",
        "stochastic dual dynamic programming",
        "A way to plan the use of stored water when inflows are uncertain. It is also the name of the "
        "commercial model that Transpower uses.",
    ),
    Term("SRMC", "short-run marginal cost", "The cost of more energy from a plant that is already built."),
    Term("Standard methods", "", "The price-quantity and resiliency methods, for BBIs of over $20 million."),
    Term("Study", "", "A folder of inputs, and the results that are made from it."),
    Term("Synthetic", "", "Made up for an example. Synthetic results are nobody's charges."),
    Term(
        "Transitional cap",
        "",
        "A limit on how far some customers' charges rise under the TPM. Gridshare leaves it out.",
    ),
    Term("Water value", "", "What stored water is worth, as the cost that it will save later."),
    Term("Window", "", "The dates whose data a study uses."),
)


def pages() -> dict[str, str]:
    return {
        "glossary.md": _glossary(),
        "reference/data-dictionary.md": _dictionary(),
        "reference/parameters.md": _parameters(),
        "reference/warnings.md": _warnings(),
    }


def _glossary() -> str:
    """Each term is a heading, so that a search of the site leads straight to it."""
    terms = {term.name.lower(): term for term in (*_MANUAL_TERMS, *TERMS)}
    parts = ["---\nsearch:\n  boost: 4\n---", "# Glossary", f"<!-- Generated by `{COMMAND}`. -->"]
    for _, term in sorted(terms.items()):
        in_full = f"{term.in_full[:1].upper()}{term.in_full[1:]}. " if term.in_full else ""
        parts += [f"## {term.name}", _escaped(in_full + term.meaning)]
    return "\n\n".join(parts) + "\n"


def _dictionary() -> str:
    groups: dict[str, list[tuple[Contract, str]]] = {"Tables that you write": []}
    for step in GRAPH.steps.values():
        for contract in step.outputs:
            if contract.name.startswith(INPUT_PREFIX):
                groups["Tables that you write"].append((_as_written(contract), ""))
            else:
                groups.setdefault(GRAPH.subject[step.name].capitalize(), []).append((contract, _origin(step, contract)))
    groups["Records"] = [(c, f"Every run writes it to `results/{c.name}.csv`.") for c in _RECORDS]
    groups["Comparisons"] = [(c, f"`gridshare compare` writes it to `comparison/{c.name}.csv`.") for c in _COMPARISONS]
    groups["Answers"] = [
        (c, f"`gridshare {command}` writes it as `{c.name}.csv`.")
        for command, tables in _ANSWERS.items()
        for c in tables
    ]

    index = [(group, ", ".join(_link(c.name) for c, _ in found)) for group, found in groups.items()]
    parts = [_DICTIONARY, _table(("Group", "Tables"), index)]
    first_with: dict[str, str] = {}
    for group, found in groups.items():
        parts.append(f"## Group: {group.lower()}")  # a bare name would take the anchor of the table of that name
        for contract, origin in found:
            table = _columns(contract)
            first = first_with.setdefault(table, contract.name)
            parts += [
                f"### {contract.name}",
                f"{_escaped(contract.description)} {origin}".strip(),
                table if first == contract.name else f"Its key and columns are those of {_link(first)}.",
            ]
    return "\n\n".join(parts) + "\n"


def _link(heading: str) -> str:
    return f"[{heading}](#{heading.replace('.', '')})"


def _as_written(stored: Contract) -> Contract:
    columns = tuple(column for column in stored.columns if column is not PLACE)
    return replace(stored, name=_written_name(stored.name), columns=columns)


def _written_name(table: str) -> str:
    return table.removeprefix(INPUT_PREFIX) + ".csv" if table.startswith(INPUT_PREFIX) else table


def _origin(step: Step, contract: Contract) -> str:
    where = f"written to `results/{contract.name}.csv`" if contract in step.export else "in the warehouse only"
    cited = paragraphs_of(contract.name)
    return f"Step `{step.name}`; {where}." + (f" {cited}." if cited else "")


def _columns(contract: Contract) -> str:
    header = ("Column", "Type", "Meaning")
    rows = {column.name: _column(column, column.name in contract.key) for column in contract.columns}
    if not (sources := as_declared(contract.name)):
        return _table(header, rows.values())
    return _table((*header, "Comes from"), [(*row, _comes_from(name, rows, sources)) for name, row in rows.items()])


def _comes_from(column: str, in_order: Iterable[str], sources: Sources) -> str:
    by_table: dict[str, list[str]] = {}
    for table, name in sources[column]:
        by_table.setdefault(table, []).append(f"`{name}`")
    first = next(name for name in in_order if sources[name] == sources[column])
    if first != column and len(by_table) > 1:
        return f"As `{first}`"
    listed = (f"{_link(_written_name(table))}: {', '.join(names)}" for table, names in by_table.items())
    return "; ".join(listed) or "No table"


def _column(column: Column, in_key: bool) -> tuple[str, str, str]:
    dtype = column.dtype
    kind = "integer" if dtype.is_integer() else "number" if dtype.is_float() else _TYPES.get(dtype.base_type(), dtype)
    rules = [rule for rule in column.rules() if rule != "a finite number"]
    return (
        f"**`{column.name}`**" if in_key else f"`{column.name}`",
        ", ".join([str(kind), *(["optional"] if column.nullable else []), *rules]),
        _escaped(column.description),
    )


def _parameters() -> str:
    rows = [
        (f"`{p.name}`", str(p.value), _bounds(p), _escaped(p.description), _escaped(p.source) + _dated(p))
        for p in cited_parameters().values()
    ]
    return f"{_PARAMETERS}\n\n{_table(('Parameter', 'Default', 'Allowed', 'What it does', 'Source'), rows)}\n"


def _warnings() -> str:
    parts = [_WARNINGS]
    for severity, title in SEVERITIES.items():
        rows = sorted((f"`{code}`", _escaped(code.meaning)) for code in Code if code.severity == severity)
        parts += [f"## {title}", f"Their severity is `{severity}`.", _table(("Code", "What it means"), rows)]
    return "\n\n".join(parts) + "\n"


def _bounds(parameter: Parameter) -> str:
    bounds = {"more than": parameter.above, "at least": parameter.at_least, "at most": parameter.at_most}
    return ", ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)


def _dated(parameter: Parameter) -> str:
    return f" ({parameter.dated})" if parameter.dated else ""


def _escaped(text: str) -> str:
    return "".join(f"\\{character}" if character in "|*<" else character for character in " ".join(text.split()))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


if __name__ == "__main__":
    for file, page in pages().items():
        (DOCS / file).write_text(page, encoding="utf-8", newline="\n")
        print(f"Wrote {DOCS / file}")
