"""The choice between clauses 51 and 52, in words that need no book."""

from gridshare.methods.standard import clauses


def test_the_reason_gives_the_outcome_and_then_what_each_test_found():
    new_plant, shortage = clauses.Test(0, 1, "NZD", 0.5), clauses.Test(2000, 2500, "NZD", 0.5)
    assert clauses.choose_clause(new_plant, shortage, [51, 52], None) == (
        52,
        "Market benefits are measured in dollars, under clause 52 of the TPM, which must be used here. Large new plant "
        "gains nothing (paragraph 298). In shortages at peak demand, load gains $2,000, which is more than 50% of the "
        "$2,500 whole benefit of the groups that gain in those shortages (paragraph 299).",
        [],
    )


def test_a_test_that_cannot_be_made_is_not_reported_as_no_gain():
    new_plant, shortage = clauses.Test(10, 40, "MWh", 0.5), clauses.Test(None, None, "NZD", 0.5)
    _, reason, _ = clauses.choose_clause(new_plant, shortage, [51], None)
    assert "gains 10 MWh, which is not more than 50% of the 40 MWh that all generation gains" in reason
    assert "that gain cannot be tested (paragraph 299)" in reason
