"""The flows, volumes and networks that the simple method uses: the market's, with any estimates in their place."""

import polars as pl

from gridshare.contracts.base import PERIOD, Contract
from gridshare.contracts.labels import ESTIMATED
from gridshare.contracts.sources.estimate import ESTIMATED_PERIODS, STAND_INS
from gridshare.contracts.sources.market import ARC_FLOWS
from gridshare.warehouse.manifest import Stored, digest_of
from gridshare.warehouse.tables import Tables


class InUse(Tables):
    """Reads each of the market's tables together with its stand-in. Any other table is read as it is."""

    def __init__(self, tables: Tables) -> None:
        vars(self).update(vars(tables))
        self._stored = tables

    def __contains__(self, table: str) -> bool:
        return bool(self.parts(table))

    def parts(self, table: str) -> dict[str, Stored]:
        stand_in = self._stored.parts(STAND_INS[table].name) if table in STAND_INS else {}
        return dict(sorted((stand_in | self._stored.parts(table)).items()))

    def digest(self, table: str) -> str:
        return digest_of([self._stored.digest(t) for t in (table, STAND_INS[table].name if table in STAND_INS else "")])

    def read(self, contract: Contract, part: str | None = None) -> pl.DataFrame:
        if not self._stands_in(contract):
            return self._stored.read(contract, part)
        market, estimated = (self._stored.read(table, part) for table in (contract, STAND_INS[contract.name]))
        periods = self._stored.read(ESTIMATED_PERIODS, part).lazy() if contract is ARC_FLOWS else None
        if market.is_empty():  # and so no estimate is only a trial
            return estimated.select(market.columns)
        both = _together(market.lazy(), estimated.lazy(), periods)
        return (both.sort(PERIOD, maintain_order=True) if "trading_date" in market else both).collect()

    def scan(self, contract: Contract, part: str | None = None) -> pl.LazyFrame:
        market = self._stored.scan(contract, part)
        if not self._stands_in(contract):
            return market
        periods = self._stored.scan(ESTIMATED_PERIODS, part) if contract is ARC_FLOWS else None
        return _together(market, self._stored.scan(STAND_INS[contract.name], part), periods)

    def _stands_in(self, contract: Contract) -> bool:
        return contract.name in STAND_INS and STAND_INS[contract.name].name in self._stored


def _together(market: pl.LazyFrame, estimated: pl.LazyFrame, periods: pl.LazyFrame | None) -> pl.LazyFrame:
    """Only flows can be in both tables for one period, and then `periods` says which are used."""
    if periods is not None:
        market = market.join(periods.filter(flows=ESTIMATED), on=PERIOD, how="anti", maintain_order="left")
        estimated = estimated.join(periods.filter(flows=ESTIMATED), on=PERIOD, how="semi", maintain_order="left")
    return pl.concat([market, estimated.select(market.collect_schema().names())])
