"""Dropping potential groups, putting them in dollars and amalgamating them (paragraphs 342 to 350), for one BBI."""

from typing import Any

import polars as pl

from gridshare.methods.sums import exact_sum

_ROUNDING = 1e-12  # 2.4 is 80% of 3, though not in floating point
_Group = dict[str, Any]


def in_dollars(kept: pl.DataFrame, clause: int) -> pl.DataFrame:
    """344: the groups' positive dollars under clause 52, shared out by their quantities."""
    if clause == 52 or kept["clause_52_nzd"].has_nulls():
        return kept.with_columns(pvmrnpb_nzd="clause_52_nzd")
    dollars = exact_sum(pl.col("clause_52_nzd").clip(0))
    return kept.with_columns(pvmrnpb_nzd=dollars * pl.col("pvmrnpb") / exact_sum("pvmrnpb"))


def amalgamate(kept: pl.DataFrame, links: pl.DataFrame, share: float) -> pl.DataFrame:
    """`kept` with each potential group's final `group`, and its `outcome` in words."""
    hvdc = {frozenset((a, b)): flag for a, b, flag in links.select("region_a", "region_b", "hvdc").sort("hvdc").rows()}
    waiting = kept.sort("ratio", "potential_group", descending=[True, False]).to_dicts()
    refused: dict[str, str] = {}
    final = []
    while waiting:
        leader = waiting.pop(0)
        members = [leader]
        near = [group for group in waiting if group["ratio"] >= share * leader["ratio"] * (1 - _ROUNDING)]
        # One that joins can bring another within reach.
        while joining := next((g for g in near if not _obstacle(g, members, hvdc)), None):
            members.append(joining)
            near.remove(joining)
            waiting.remove(joining)
        for group in near:
            if group["side"] == leader["side"]:
                refused[group["potential_group"]] = (
                    f" It is within {share:.0%} of {leader['potential_group']}, but {_obstacle(group, members, hvdc)}."
                )
        name = " + ".join(group["potential_group"] for group in members)
        for group in members:
            outcome = _outcome(group, leader, len(members)) + refused.get(group["potential_group"], "")
            final.append((group["potential_group"], name, outcome))
    schema = dict.fromkeys(("potential_group", "group", "outcome"), pl.String)
    return kept.join(pl.DataFrame(final, schema=schema, orient="row"), on="potential_group")


def _obstacle(group: _Group, members: list[_Group], hvdc: dict[frozenset[str], bool]) -> str | None:
    pairs = [frozenset((group["modelled_region"], member["modelled_region"])) for member in members]
    if group["side"] != members[0]["side"]:
        return "supply is not amalgamated with demand (paragraph 346(b))"
    if group["future"] != members[0]["future"]:
        return "future and existing groups stay apart (paragraph 338)"
    if any(hvdc.get(pair) for pair in pairs):
        return "a constraint on the HVDC link parts them (paragraph 346(c))"
    if not any(len(pair) == 1 or pair in hvdc for pair in pairs):
        return "they are not adjacent (paragraph 346(a))"
    return None


def _outcome(group: _Group, leader: _Group, count: int) -> str:
    if count == 1:
        return "Stands alone (paragraph 348)."
    if group is leader:
        return f"Leads an amalgamation of {count} groups (paragraph 348)."
    part = group["ratio"] / leader["ratio"]
    return (
        f"Amalgamated: its benefit for each MWh of IRA is {part:.1%} of that of {leader['potential_group']} "
        "(paragraph 348)."
    )
