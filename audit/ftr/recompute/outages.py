"""Relevant AC outages again, from the stored spells and matches; and the FTR back-tests, from the stored prices."""

from gridshare.audit.verify.audit import Audit

_A_CENT = 0.01
_BY_TURNS = 3  # earlier versions removed the circuits that were out longest


def recompute(audit: Audit) -> None:
    if "outage_verdicts" in audit.tables:
        _outages(audit)
    if "outage_price_impacts" in audit.tables:
        sql = """SELECT owner, outage_id, outage_block, difference_nzd_per_mw - half_hours / 2
                   * (SELECT avg(difference_nzd_per_mwh) FROM hub_price_differences) AS impact_nzd_per_mw
                 FROM outage_price_impacts"""
        audit.compare("outage_price_impacts", "impact_nzd_per_mw", sql, _A_CENT)
        step = int(audit.values["ftr_duration_step_half_hours"])
        sql = f"""SELECT greatest(1, half_hours // {step} * {step}) AS from_half_hours,
                    avg(impact_nzd_per_mw) AS mean_impact_nzd_per_mw FROM outage_price_impacts GROUP BY ALL"""
        audit.compare("price_impact_by_duration", "mean_impact_nzd_per_mw", sql, _A_CENT)
    if "revenue_adequacy" in audit.tables:
        _adequacy(audit)


def _outages(audit: Audit) -> None:
    in_turn = f"equipment = 'circuit' AND {bool(audit.values['ftr_in_turn_as_one_circuit'])}"
    audit.db.execute(
        f"""CREATE TEMP TABLE kept AS WITH periods AS (
              SELECT DISTINCT month, outage_block, counted_with, {in_turn} AS can_turn,
                unnest(range(epoch(start_utc)::BIGINT, epoch(end_utc)::BIGINT, 1800)) AS p
              FROM outage_spells JOIN outage_matches USING (outage_block) WHERE hvdc IS NULL),
            counted AS (SELECT month, counted_with, count(DISTINCT p) AS n FROM periods GROUP BY ALL)
            SELECT *, count(*) OVER (PARTITION BY month, counted_with, p) AS together
            FROM periods JOIN counted USING (month, counted_with)
              ANTI JOIN input_outage_exclusions USING (month, outage_block)
            WHERE n >= {int(audit.values["ftr_relevant_half_hours"])}"""
    )
    by_turns = audit.version("relevant_outages") >= _BY_TURNS
    sql = f"""WITH blocks AS (SELECT month, outage_block, counted_with, can_turn, n, count(*) AS own,
                                     max(together) AS most FROM kept GROUP BY ALL),
              removed AS (SELECT * FROM blocks WINDOW twins AS (PARTITION BY month, counted_with)
                          QUALIFY {by_turns} OR NOT can_turn
                            OR row_number() OVER (twins ORDER BY own DESC, outage_block) <= max(most) OVER twins)
              SELECT month, outage_block, branch, n AS counted_half_hours
              FROM removed JOIN outage_matches USING (outage_block)"""
    audit.compare("relevant_outages", "counted_half_hours", sql, where="hvdc IS NULL")
    if by_turns:
        sql = """WITH sets AS (
                   SELECT month, counted_with, blocks, count(*) AS periods
                   FROM (SELECT month, counted_with, p, list_sort(list(outage_block)) AS blocks
                         FROM kept WHERE can_turn GROUP BY ALL) GROUP BY ALL),
                 largest AS (
                   SELECT *, row_number() OVER (twins ORDER BY periods DESC, blocks) AS turn,
                          count(*) OVER twins AS turns
                   FROM sets a WHERE NOT EXISTS (
                     FROM sets b WHERE (a.month, a.counted_with) = (b.month, b.counted_with)
                       AND a.blocks <> b.blocks AND list_has_all(b.blocks, a.blocks))
                   WINDOW twins AS (PARTITION BY month, counted_with))
                 SELECT month, counted_with, outage_block, turn
                 FROM (SELECT *, unnest(blocks) AS outage_block FROM largest)
                 QUALIFY count(*) OVER (PARTITION BY month, outage_block) < turns"""
        audit.compare("outage_turns", "turn", sql)


def _adequacy(audit: Audit) -> None:
    sql = f"""WITH paid AS (
                SELECT strftime(trading_date, '%Y-%m') AS month, sum(abs(difference_nzd_per_mwh)) / 2 AS hedge
                FROM hub_price_differences GROUP BY ALL),
              due AS (SELECT month, rentals_nzd,
                        hedge * coalesce(capacity_mw, {float(audit.values["ftr_backtest_capacity_mw"])}) AS payments
                      FROM input_rentals JOIN paid USING (month) SEMI JOIN revenue_adequacy USING (month))
              SELECT month, if(rentals_nzd >= payments - 0.005, 1, rentals_nzd / payments) AS scaling FROM due"""
    audit.compare("revenue_adequacy", "scaling", sql)
    for column, value in (("mean_scaling", "avg(scaling)"), ("inadequate_months", "count_if(scaling < 1)")):
        sql = f"""SELECT coalesce(year, 'all') AS span, {value} AS {column}
                  FROM (SELECT month[:4] AS year, scaling FROM revenue_adequacy) GROUP BY ROLLUP (year)"""
        audit.compare("revenue_adequacy_objective", column, sql)
