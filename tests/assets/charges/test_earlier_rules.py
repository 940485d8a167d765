"""A period that was published by an earlier rule keeps its charges, and a run says how today's would differ."""

import shutil
from contextlib import contextmanager

import pytest

from gridshare.assets.simple.membership import ira
from gridshare.methods.simple import ira as allocators
from tests.five_years import S1, S2, FiveYears
from tests.studies import gridshare

pytestmark = pytest.mark.slow

LOADS = 1e6 * 1.67 / 2.67
FIRST = {"run": {"period": "first"}}


@contextmanager
def dividing_by_all_five_years():
    def measured(members, _=None, today=allocators.measured):
        parts = today(members)
        return parts.with_columns(ira=parts["energy_mwh"] / parts["years"].max())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(allocators, "measured", measured)
        patch.setitem(vars(ira), "version", ira.version - 1)
        yield


def test_the_charges_stay_the_difference_is_told_once_and_publishing_again_takes_it_up(tmp_path):
    years = FiveYears(tmp_path).loads(**{S1: 50, S2: [0, 0, 50, 50, 50]})
    years.customers(f"{S1},Town,1,,", f"{S2},Mill,1,2018-09-01,")
    with dividing_by_all_five_years():
        years.run(**FIRST)
        assert gridshare("publish", years.out).exit_code == 0
    years.run(**FIRST)

    def mill(table, column):
        return years.result(table).filter(bbi="Small", customer="Mill")[column].item()

    assert mill("bbi_charges", "charge_nzd") == pytest.approx(LOADS * 3 / 8, rel=1e-3)
    assert mill("period_revisions", "difference_nzd") == pytest.approx(LOADS / 8, rel=1e-2)
    (told,) = (text for text in years.result("warnings")["warning"] if "earlier version" in text)
    assert f"${mill('period_revisions', 'difference_nzd'):,.2f}" in told

    shutil.move(years.out / "published" / "first", tmp_path / "first-as-billed")
    years.run(**FIRST)
    assert gridshare("publish", years.out).exit_code == 0
    years.run(**FIRST)
    assert mill("bbi_charges", "charge_nzd") == pytest.approx(LOADS / 2, rel=1e-3)
    assert not (years.out / "results" / "period_revisions.csv").exists()
