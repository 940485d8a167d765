"""The example's outage list and Rule 4 exclusion, and a year of prices and rentals for the back-tests."""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from gridshare.contracts.calendar import PERIOD_HOURS, month_of, trading_periods

FILES = {
    "synthetic/planned_outages.csv": "Outages: AC ones in March 2021, HVDC in April, a short one in May, none in June.",
    "synthetic/outage_exclusions.csv": "An outage that is left out of March's Outage File under Rule 4.",
    "synthetic/hub_prices.csv": "Prices at the two hubs in 2020, for the back-tests.",
    "synthetic/rentals.csv": "Rentals in each month of 2020.",
}
_OUTAGES = """\
id,Last Modified,Start,End,Outage Block,Nature,Type,Planning Status
1,2021-01-11 09:00,2021-03-08 07:00,2021-03-12 18:00,TKU_WKM_1,RS,continuous,Confirmed
2,2021-01-11 09:00,2021-03-22 07:30,2021-03-23 17:30,BRK_SFD_2,RS,daily,Tentative
3,2021-01-11 09:00,2021-03-15 07:00,2021-03-19 18:00,HLY_SFD_1,RS,continuous,Confirmed
3,2021-02-01 14:00,2021-03-15 07:00,2021-03-19 18:00,HLY_SFD_1,RS,continuous,Cancelled
4,2021-01-11 09:00,2021-03-02 08:00,2021-03-03 16:00,BEN_OHB_1,RS,daily,Confirmed
5,2021-01-11 09:00,2021-03-09 08:00,2021-03-10 17:00,OTA_FDR_12,RS,daily,Confirmed
6,2021-02-01 14:00,2021-04-10 05:00,2021-04-12 22:00,BEN_POLE_2,RS,continuous,Confirmed
7,2021-02-01 14:00,2021-05-04 08:10,2021-05-04 12:20,OHW_OTA_1,RS,daily,Confirmed
"""
_EXCLUSIONS = """\
month,outage_block,outweighed_by,reason
2021-03,BRK_SFD_2,TKU_WKM_1,Synthetic: it limits the transfer less than the Tokaanu outage earlier in the month
"""
_PAST_BLOCKS = ("BPE_TKU_1", "TKU_WKM_2", "OTA_WKM_1", "HLY_SFD_1", "BPE_T1", "OHW_WKM_1")
_PAST_HALF_HOURS = (3, 6, 10, 14, 18, 21, 22, 26, 70)
# The capacity that each month's rentals pay for, in MW. One month falls short of the paper's 210.
_FUNDED_MW = (340, 410, 290, 520, 260, 175, 230, 380, 450, 310, 600, 270)


def write(folder: Path) -> None:
    folder = folder / "synthetic"
    folder.mkdir()
    periods, random = trading_periods(date(2020, 1, 1), date(2020, 12, 31)), np.random.default_rng(2014)
    difference, past = random.normal(6, 12, periods.height), []
    for number, (at, day) in enumerate(periods.with_row_index().filter(trading_period=15)[3:-3:5, :2].rows()):
        length, block = _PAST_HALF_HOURS[number % len(_PAST_HALF_HOURS)], random.choice(_PAST_BLOCKS)
        difference[at : at + length] += random.exponential(25 if length >= 16 else 4)
        start = datetime(day.year, day.month, day.day, 7)
        times = f"{start:%Y-%m-%d %H:%M},{start + timedelta(hours=length * PERIOD_HOURS):%Y-%m-%d %H:%M}"
        past.append(f"{100 + number},2019-12-02 09:00,{times},{block},RS,continuous,Completed\n")
    benmore, difference = random.normal(90, 15, periods.height).round(2), difference.round(2)
    prices = pl.concat(
        periods.with_columns(node=pl.lit(node), price_nzd_per_mwh=values)
        for node, values in (("BEN2201", benmore), ("OTA2201", benmore + difference))
    )
    prices.write_csv(folder / "hub_prices.csv", float_precision=2)
    paid = periods.select(month=month_of(pl.col("trading_date")), value=abs(difference) * PERIOD_HOURS)
    paid = paid.group_by("month").sum().sort("month")
    rentals = paid.select("month", rentals_nzd=(pl.col("value") * pl.Series(_FUNDED_MW) / 1000).round() * 1000)
    rentals.write_csv(folder / "rentals.csv", float_precision=0)
    (folder / "planned_outages.csv").write_text(_OUTAGES + "".join(past), encoding="utf-8")
    (folder / "outage_exclusions.csv").write_text(_EXCLUSIONS, encoding="utf-8")
