"""The terms that a page explains, since its reader may have neither the manual nor the assumptions book."""

import re
from typing import NamedTuple


class Term(NamedTuple):
    name: str
    in_full: str  # blank unless the name is an abbreviation
    meaning: str

    @property
    def anchor(self) -> str:
        return "term-" + self.name.lower().replace(" ", "-")


TERMS = (
    Term("Allocation", "", "A customer's share of a BBI's cost. A BBI's allocations sum to 100%."),
    Term(
        "Assumptions book", "", "Transpower's account of how it works out benefit-based charges. This is version 1.1."
    ),
    Term("BBC", "benefit-based charge", "What a customer pays towards a BBI: the covered cost times its allocation."),
    Term("BBI", "benefit-based investment", "A grid investment that is paid for by the customers who benefit from it."),
    Term("Capacity year", "", "The year from 1 September to 31 August."),
    Term("Case archive", "", "A file of one run of SPD, the market's model, with the state of the grid at the time."),
    Term("CCGT", "combined-cycle gas turbine", "A gas-fired station that also raises steam from its exhaust."),
    Term("CMP", "capacity measurement period", "The years over which customers' volumes are measured."),
    Term("Covered cost", "", "The part of a BBI's cost that is recovered in one pricing year."),
    Term("Derating", "", "What is taken off a plant's capacity or energy to allow for outages and other limits."),
    Term("EMI", "Electricity Market Information", "The Electricity Authority's public site for market data."),
    Term(
        "FTR", "financial transmission right", "A hedge against the difference in price between two hubs on the grid."
    ),
    Term(
        "H100", "mean of the highest 100 hours of demand", "The measure of peak demand in the winter capacity margin."
    ),
    Term("HILP", "high-impact, low-probability", "A rare event that would leave much demand unserved."),
    Term("HV", "high voltage", "A region whose name ends in _HV is part of the high voltage grid."),
    Term("HVDC", "high voltage direct current", "The link between the North and South Islands."),
    Term("Injection", "", "Electricity that a customer puts into the grid. It makes the customer part of supply."),
    Term(
        "Investment region", "", "The region that a BBI is in, which settles who pays for it under the simple method."
    ),
    Term(
        "IRA",
        "intra-regional allocator",
        "The measure by which a group's benefit is shared among its customers: usually each one's mean yearly "
        "offtake or injection.",
    ),
    Term("JADE", "a model of New Zealand's hydro and thermal generation", "Its inputs include weekly hydro inflows."),
    Term("LV", "low voltage", "A region whose name ends in _LV is a lower voltage part of the grid."),
    Term("NI", "North Island", ""),
    Term(
        "NPB",
        "net private benefit",
        "What a group of customers (regional NPB) or one customer (individual NPB) gains from a BBI. A customer's "
        "allocation is its NPB over everyone's.",
    ),
    Term("Offtake", "", "Electricity that a customer takes from the grid. It makes the customer part of demand."),
    Term("Outage File", "", "The planned outages that are taken out of the grid when a month's FTR capacity is set."),
    Term(
        "Price-quantity method",
        "",
        "The standard method that shares a BBI by its modelled benefits, such as lower prices.",
    ),
    Term("Pricing year", "", "The year from 1 April to 31 March, for which charges are set."),
    Term("PVEMBD", "present value of expected market benefits and disbenefits", "One customer's, at one location."),
    Term(
        "PVMRNPB",
        "present value of market regional net private benefit",
        "A group's market benefit from a BBI, over its years.",
    ),
    Term(
        "Rentals",
        "",
        "The surplus that the market collects because prices differ across the grid. FTRs are paid from it.",
    ),
    Term("Resiliency method", "", "The standard method that shares a BBI by offtake in the area that it protects."),
    Term("SI", "South Island", ""),
    Term("Simple method", "", "How a low-value BBI is shared: by past flows between regions, and customers' volumes."),
    Term(
        "SMC",
        "simple method contribution",
        "The part of the electricity passing through an investment region that a group supplied or took.",
    ),
    Term("SMF", "simple method factor", "A customer's share of its group: its IRA over the total of the group's IRAs."),
    Term(
        "SPD",
        "Scheduling, Pricing and Dispatch",
        "The system operator's model, which sets the market's dispatch and prices.",
    ),
    Term(
        "TPM",
        "transmission pricing methodology",
        "The rules for Transpower's charges. Numbered clauses are the TPM's.",
    ),
    Term("Trading period", "", "A half hour of the wholesale market. Most days have 48."),
    Term("vSPD", "vectorised SPD", "The Electricity Authority's public replica of the market's model."),
    Term("WCM", "winter capacity margin", "The North Island's spare capacity at the winter peak, in MW."),
    Term("WEM", "winter energy margin", "Spare energy over the winter, as a share of demand."),
)

_TAG, _WORD = re.compile(r"<[^>]*>"), re.compile(r"[A-Za-z0-9]+")


def terms_in(html: str) -> list[Term]:
    """Those in the text of some markup. An abbreviation counts in the plural, and within a name such as NLD_HV."""
    text = _TAG.sub(" ", html)
    words, prose = {word.removesuffix("s") for word in set(_WORD.findall(text))}, text.lower()
    return [term for term in TERMS if (term.name in words if term.in_full else term.name.lower() in prose)]


def glossary(html: str) -> list[Term]:
    """The terms of some markup, and those that it takes to explain them."""
    found = terms_in(html)
    while (more := terms_in(" ".join(f"{term.name} {term.meaning}" for term in found))) != found:
        found = more
    return found
