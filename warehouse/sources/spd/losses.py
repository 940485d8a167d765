"""What a case archive says of its branches' losses, which only an estimate of flows needs."""

from pathlib import Path

import polars as pl

from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse.sources.spd.archive import Archive
from gridshare.warehouse.sources.spd.network import read_network, topology_member
from gridshare.warehouse.sources.spd.report import Report, parse_one

_PARAMETERS = "MSSDATA,BRANCHPARAM"


def network_with_losses(folder: Path, file: str, member: str, limits: Limits) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The branches and the nodes. The HVDC link is not in the table of resistances, so it has none here."""
    with Archive(folder / file, file, limits) as archive:
        network = read_network(archive, member)
        solved = _by_name(Report(archive, member), "SOLUTION,BRANCH", "BRANCHNAME", "FIXEDLOSS")
        resistance = _by_name(
            Report(archive, topology_member(archive, member)), "NETDATA,BRANCHBUS", "ID_BRANCH", "RESISTANCE"
        )
        # A generator's own lines and transformers are beyond its meter, so the market gives them no losses.
        tranches: dict[str, float] = {}
        for name in archive.ending(".MSSMKT"):
            if f"I,{_PARAMETERS},".encode() in archive.read(name):
                tranches |= _by_name(Report(archive, name, counted=False), _PARAMETERS, "BRANCHNAME", "NUMLOSSTRANCHES")
    lossless = pl.col("branch").is_in([branch for branch, count in tranches.items() if not count])
    own = pl.col("branch").replace_strict({branch: name for name, branch in network.names.items()})
    branches = network.branches.with_columns(
        resistance=own.replace_strict(resistance, default=None, return_dtype=pl.Float64) * ~lossless,
        fixed_loss_mw=own.replace_strict(solved, return_dtype=pl.Float64),
    )
    return branches, network.nodes


def _by_name(report: Report, table: str, name: str, value: str) -> dict[str, float]:
    return dict(parse_one(report.section(table), {name: pl.String, value: pl.Float64}).rows())
