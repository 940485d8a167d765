"""The storage requirements again, from the stored assumptions and daily inflows.

A requirement is found here as a worst cut. Choose some of the reservoirs on each day, and add up what they alone must
release less what flows in. One that joins the choice may have been full, so its size is taken off. The greatest sum is
the least storage that those chosen at the start can have.
"""

from itertools import product

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.audit.verify.audit import Audit

Array = NDArray[np.float64]
_A_KWH = 1e-6

# By day and block: each island's demand less all plant but hydro, its turbines, and what it can import.
_BLOCKS = """
WITH days AS (SELECT date::DATE AS date, month(date) AS month, row_number() OVER (ORDER BY date) AS day
              FROM generate_series(make_date($year, 1, 1), make_date($year, 12, 31), INTERVAL 1 DAY) t(date)
              WHERE strftime(date, '%m%d') != '0229'),
blocks AS (FROM days, (VALUES ('day', $day_hours), ('night', 24 - $day_hours)) t(block, hours)),
outages AS (SELECT plant, day, sum(derating_mw) AS out_mw
            FROM risk_outages JOIN days ON date BETWEEN from_date AND to_date GROUP BY ALL),
plant AS (SELECT day, block, island, kind, zone, greatest(0,
            least(capacity_mw - coalesce(out_mw, 0) - if(isodow(date) > 5, coalesce(weekend_outage_mw, 0), 0),
                  if(block = 'day', day_mw, night_mw))
            * if(date < from_date, 0, 1 - coalesce(forced_outage_pct, 0) / 100) * coalesce(capacity_factor_pct / 100, 1)
            - if(block = 'night', coalesce(night_derating_mw, 0), 0)) AS mw
          FROM blocks CROSS JOIN risk_supply LEFT JOIN outages USING (plant, day)
            LEFT JOIN risk_plant_limits USING (plant, month)),
demand AS (SELECT day, block, hours, month, island, 1000 * demand_gwh * $kept / day(last_day(date)) AS daily_mwh,
                  daily_mwh * if(block = 'day', day_share_pct, 100 - day_share_pct) / 100 / hours
                  * (1 + if(island = 'NI', $north_island_losses, $south_island_losses)) AS demand_mw
           FROM blocks JOIN risk_demand USING (month)),
shape AS (SELECT month, block, hours, coalesce(m.load_pct, r.load_pct) AS pct,
                 pct * sum(hours) OVER (PARTITION BY month) / sum(pct * hours) OVER (PARTITION BY month) AS factor
          FROM (SELECT DISTINCT month, block, hours FROM blocks) JOIN risk_load_shape r USING (block)
            LEFT JOIN metered_load_shape m USING (month, block, tenth)),
limits AS (SELECT block, max(mw) FILTER ("limit" = 'HAY_BEN') AS south, max(mw) FILTER ("limit" = 'BEN_HAY') AS north,
                  max(mw) FILTER ("limit" = 'Bunnythorpe_Haywards') AS wellington
           FROM (UNPIVOT risk_transmission ON day_mw AS day, night_mw AS night INTO NAME block VALUE mw) GROUP BY ALL),
local AS (SELECT day, block, sum(mw) AS local_mw FROM plant WHERE zone IS NOT NULL GROUP BY ALL),
link AS (SELECT day, block, north, avg(least(south, wellington / (1 + $north_island_losses) + coalesce(local_mw, 0)
                                                    - $wellington_share * daily_mwh / 24 * factor)) AS sent,
                $hvdc_losses * greatest(sent, 0) AS lost
         FROM demand JOIN shape USING (month, block) JOIN limits USING (block) LEFT JOIN local USING (day, block)
         WHERE island = 'NI' GROUP BY day, block, north)
SELECT hours::DOUBLE, demand_mw + if(island = 'NI', lost, 0) - coalesce(sum(mw) FILTER (kind != 'hydro'), 0),
       coalesce(sum(mw) FILTER (kind = 'hydro'), 0), if(island = 'NI', north, sent - lost)
FROM demand JOIN link USING (day, block) LEFT JOIN plant USING (day, block, island)
GROUP BY island, day, block, hours, demand_mw, north, sent, lost ORDER BY island, day, block
"""
_NAMED = ("year", "day_hours", "north_island_losses", "south_island_losses", "hvdc_losses", "wellington_share")
# The days are held to their weeks' totals. A leap year's last week loses a day, and keeps its mean.
_DAYS = """
SELECT island, reservoir, year, day,
       r.{0} + (e.{0} / days * if(week = 52, 8, 7) - sum(r.{0}) OVER weeks) / count(*) OVER weeks AS {0}
FROM (SELECT *, least(52, (day + 6) // 7) AS week FROM risk_inflows) r JOIN inflow_energy e USING (island, year, week)
WINDOW weeks AS (PARTITION BY island, year, week)
"""


def recompute(audit: Audit) -> None:
    if "storage_requirements" not in audit.tables:
        return
    if audit.version("hydro_risk_curves") < 2:
        audit.passed.append("The storage requirements are by earlier rules, and were re-hashed only.")
        return
    for column in ("storable_gwh", "uncontrolled_gwh"):
        audit.compare("risk_inflows", column, _DAYS.format(column), _A_KWH)
    lakes = audit.db.sql(
        """SELECT island, storage_share * capacity_gwh AS size, list(storable_gwh ORDER BY year, day) AS storable,
                  list(uncontrolled_gwh - bypassed_gwh ORDER BY year, day) AS uncontrolled,
                  list(least_release_gwh ORDER BY year, day) AS least
           FROM risk_inflows JOIN risk_reservoirs USING (island)
           GROUP BY island, reservoir, size ORDER BY island, reservoir"""
    ).pl()
    south, sizes = (lakes["island"] == "SI").to_numpy(), lakes["size"].to_numpy()
    storable, uncontrolled, least = (
        np.stack([each.to_numpy() for each in lakes[name]]) for name in ("storable", "uncontrolled", "least")
    )
    inflow, choices = storable + uncontrolled.clip(max=0), np.array(list(product((False, True), repeat=len(sizes))))
    falls = _releases(audit, choices, south, uncontrolled.clip(min=0), least) - choices @ inflow
    worst = dict(zip(map(tuple, choices), _worst_cuts(falls, choices, sizes), strict=True))
    none = worst[tuple(choices[0])]
    north_gwh, south_gwh, all_gwh = (worst[tuple(choice)] - none for choice in (~south, south, choices[-1]))
    # What a lake lacks for its own minimum flow is no shortage.
    lacking = none - sum(
        _worst_cuts(np.stack([0 * fall, fall]), np.array([[False], [True]]), size)[0]
        for fall, size in zip(least - inflow, sizes[:, None], strict=True)
    )
    lacking[lacking <= _A_KWH] = 0
    from_north = north_gwh.clip(min=audit.values["risk_north_start_share"] * sizes[~south].sum())
    needed = {
        "NZ": np.where(lacking > 0, sizes.sum() + lacking, all_gwh),
        "SI": np.where(lacking > 0, sizes[south].sum() + lacking, np.maximum(south_gwh, all_gwh - from_north)),
    }
    (first_year,) = audit.db.sql("SELECT min(year) FROM risk_inflows").fetchall()[0]
    year, month = np.divmod(np.arange(lacking.size), 12)
    key = {"month": month + 1, "year": first_year + year}
    again = [
        pl.DataFrame({"area": area, **key, "storage_gwh": gwh, "beyond_full_gwh": lacking})
        for area, gwh in needed.items()
    ]
    audit.db.register("requirements_again", pl.concat(again))
    for column in ("storage_gwh", "beyond_full_gwh"):
        audit.compare(
            "storage_requirements", column, f"SELECT area, month, year, {column} FROM requirements_again", _A_KWH
        )


def _releases(
    audit: Audit, choices: NDArray[np.bool_], south: NDArray[np.bool_], running: Array, least: Array
) -> Array:
    """By choice and day, the GWh that the chosen reservoirs must release when all the others do their utmost."""
    values = {name: audit.values[f"risk_{name}"] for name in _NAMED}
    values["kept"] = 1 if audit.values["risk_demand_is_net"] else 1 - audit.values["risk_demand_response"]
    blocks = np.array(audit.db.execute(_BLOCKS, values).fetchall()).T.reshape(4, 2, 365, 2)
    hours, need, turbines, imports = np.tile(blocks, (1, 1, least.shape[1] // 365, 1))
    islands = np.stack([~south, south])
    run, forced = (gwh[..., None] * 1000 / 24 for gwh in (islands @ running, least))
    run = np.minimum(run, turbines)
    releases = []
    for choice in choices:
        whole = (choice | ~islands).all(axis=1)
        mw = [forced[choice & island].sum(axis=0) for island in islands]
        for at in np.flatnonzero(whole):
            received = np.minimum(imports[at], turbines[1 - at] - need[1 - at])
            mw[at] = np.maximum(mw[at], need[at] - run[at] - received)
        total = np.maximum(sum(mw), (need - run).sum(axis=0) if whole.all() else 0)
        releases.append((total * hours[0]).sum(axis=1) / 1000)
    return np.array(releases)


def _worst_cuts(falls: Array, choices: NDArray[np.bool_], sizes: Array) -> Array:
    """By first choice, and by starting year and month."""
    firsts = np.arange("2001-01", "2002-01", dtype="datetime64[M]") - np.datetime64("2001-01-01")
    starts = np.add.outer(np.arange(0, falls.shape[1], 365), firsts.astype(int)).ravel()
    joining = (choices & ~choices[:, None]) @ sizes  # from one choice to the next
    worst = np.zeros((len(choices), starts.size))
    for day in reversed(range(365)):
        worst = (worst + falls.take(starts + day, axis=1, mode="wrap") - joining[..., None]).max(axis=1)
    return worst
