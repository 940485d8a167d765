"""reconciliation.html: how a notice differs from a study, and where each difference begins."""

from functools import partial

from gridshare.audit.reconcile import text
from gridshare.audit.reconcile.reconciliation import Reconciliation
from gridshare.audit.report.blocks import Block, Field, Section, Table, Text, table
from gridshare.audit.report.formats import dollars, whole
from gridshare.audit.report.page import page
from gridshare.contracts.labels import in_words

_MOST_ROWS = 25


def render(found: Reconciliation) -> bytes:
    frame, unmatched = found.frame, found.unmatched
    banners = in_words(found.grounds.data)  # the top of the page has these
    years = {
        "pricing_year": Field("Pricing year"),
        "customer": Field("Customer"),
        "difference_nzd": Field("Notice less study", partial(dollars, signed=True)),
    }
    answer: list[Block] = [
        Text(text.headline(frame, unmatched, found.compared)),
        *(Text(caution, "warning") for caution in [*found.grounds.cautions, *found.notes] if caution not in banners),
        table(text.by_year(frame).head(_MOST_ROWS), years, "Charges that differ, by pricing year"),
        Table("Where the differences begin", [Field("Step"), Field("Differences", whole)], text.by_step(frame)),
        Table("To settle the steps that remain", [Field("Ask Transpower for")], [[q] for q in text.questions(frame)]),
        *(Text(words, "note") for words in [*found.grounds.periods, *text.roundings(found.compared)]),
    ]
    sections = [Section("summary", "Summary", answer, found.grounds.data)]
    if frame.height:
        fields = [Field("Figure"), Field("Difference", str), Field("Step")]
        rows = [
            [
                text.both_sides(row),
                text.amount(row["figure"], row["difference"], True)
                if row["difference_nzd"] is None
                else dollars(row["difference_nzd"], True),
                text.verdict(row["step"], row["remaining"]),
            ]
            for row in frame.head(_MOST_ROWS).iter_rows(named=True)
        ]
        listed = [Table("Notice less study, largest first", fields, rows), *_rest(frame.height, "differences.csv")]
        sections.append(Section("differences", "Differences", listed))
    if unmatched.height:
        reasons = table(unmatched.head(_MOST_ROWS), {"place": Field("Row"), "reason": Field("Why")})
        sections.append(Section("unmatched", "Not compared", [reasons, *_rest(unmatched.height, "unmatched.csv")]))
    return page("A notice against the study", sections)


def _rest(rows: int, file: str) -> list[Block]:
    return [Text(f"These are the first {_MOST_ROWS} of {rows:,}. All are in {file}.", "note")] * (rows > _MOST_ROWS)
