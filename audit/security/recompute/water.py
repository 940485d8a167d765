"""From the stored water values to the contours, the dispatch guidelines and the nearest risk curves again."""

from gridshare.audit.verify.audit import Audit

# For each case and price of `wanted`.
_CONTOURS = """
WITH wanted AS ({}), bands AS (
  SELECT "case", week, storage_gwh AS middle, water_value_nzd_per_mwh AS worth,
         lead(worth) OVER rising AS next_worth, 2 * first(middle) OVER rising AS width
  FROM water_values WINDOW rising AS (PARTITION BY "case", week ORDER BY storage_gwh))
SELECT "case", week, price, max(CASE
    WHEN worth < price THEN 0 WHEN next_worth IS NULL THEN middle + width / 2 WHEN next_worth >= price THEN middle
    ELSE middle + width * (worth - price) / (worth - next_worth) END) AS storage_gwh
FROM bands JOIN wanted USING ("case") GROUP BY ALL
"""
_DRAWN = _CONTOURS.format("""SELECT DISTINCT 'base' AS "case", water_value_nzd_per_mwh AS price
                             FROM water_value_contours""")
_OFFERED = _CONTOURS.format('SELECT DISTINCT "case", reserve_cost_nzd_per_mwh AS price FROM dispatch_guidelines')
_GUIDELINES = f"""
SELECT "case", month,
       sum(storage_gwh * greatest(0, 1 - abs((dayofyear(make_date(2001, month, 1)) - 1) / 7 - week + 1))) AS storage_gwh
FROM ({_OFFERED}), range(1, 13) months(month) GROUP BY ALL
"""
_GAPS = """
SELECT "case", risk, sqrt(avg((g.storage_gwh - c.storage_gwh) ** 2)) AS distance_gwh,
       avg(g.storage_gwh - c.storage_gwh) AS mean_gap_gwh
FROM dispatch_guidelines g JOIN hydro_risk_curves c USING (month) WHERE area = 'SI' AND month IN ({}) GROUP BY ALL
"""
_NEAREST = """
SELECT "case", risk, (distance_gwh = min(distance_gwh) OVER (PARTITION BY "case"))::INT AS nearest FROM guideline_risks
"""


def recompute(audit: Audit) -> None:
    if not audit.tables.rows("water_values"):
        return
    drawn = f"SELECT price AS water_value_nzd_per_mwh, week, storage_gwh FROM ({_DRAWN})"
    audit.compare("water_value_contours", "storage_gwh", drawn, 1e-6)
    audit.compare("dispatch_guidelines", "storage_gwh", _GUIDELINES, 1e-6)
    gaps = _GAPS.format(", ".join(str(int(month)) for month in audit.values["guideline_months"]))
    for column in ("distance_gwh", "mean_gap_gwh"):
        audit.compare("guideline_risks", column, f'SELECT "case", risk, {column} FROM ({gaps})', 1e-6)
    audit.compare("guideline_risks", "nearest", _NEAREST)
    audit.passed.append("The water values, the demand for release and the inflow spreads were re-hashed only.")
