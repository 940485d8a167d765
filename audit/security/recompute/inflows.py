"""Inflows and storage as energy again, from the stored series. The sites' own coefficients are taken as stored."""

from gridshare.audit.verify.audit import Audit

_A_KWH = 1e-6
_OF_ITS_KIND = (
    "regexp_replace(r.series, '(?i)_synthetic$', '') = t.series AND (r.file ILIKE '%synthetic%') = t.synthetic"
)


def recompute(audit: Audit) -> None:
    if "river_coefficients" in audit.tables:
        sql = """WITH RECURSIVE river AS (
                   SELECT site AS top, flows_into, site_mw_per_cumec FROM river_coefficients
                   UNION ALL SELECT top, c.flows_into, c.site_mw_per_cumec
                     FROM river JOIN river_coefficients c ON c.site = river.flows_into)
                 SELECT top AS site, sum(site_mw_per_cumec) AS river_mw_per_cumec FROM river GROUP BY ALL"""
        audit.compare("river_coefficients", "river_mw_per_cumec", sql)
    if "inflow_energy" in audit.tables:
        _inflows(audit)
    if "storage_energy" in audit.tables:
        sql = f"""WITH lakes AS (SELECT *, count(*) OVER (PARTITION BY island) AS needed
                                 FROM storage_terms JOIN river_coefficients USING (site))
                  SELECT t.island, date, sum(storage_mm3 * scale * river_mw_per_cumec) / 3.6 AS storage_gwh
                  FROM lakes t JOIN hydro_storage r ON {_OF_ITS_KIND}
                  GROUP BY ALL HAVING count(storage_mm3) = any_value(needed)"""
        audit.compare("storage_energy", "storage_gwh", sql, _A_KWH)


def _inflows(audit: Audit) -> None:
    sql = f"""WITH cumec_days AS (
                SELECT t.site, year(date) AS year, least(52, (dayofyear(date) + 6) // 7) AS week,
                       flow_cumecs * scale AS amount
                  FROM inflow_terms t JOIN hydro_flows r ON {_OF_ITS_KIND} WHERE dataset <> 'jade'
                UNION ALL
                SELECT site, year, week,
                       flow_cumecs * scale * if(week < 52, 7, dayofyear(make_date(year, 12, 31)) - 357)
                  FROM inflow_terms JOIN jade_inflows ON catchment = series WHERE dataset = 'jade' AND NOT filled)
              SELECT site, year, week, sum(amount * river_mw_per_cumec) * 24 / 1000 AS energy_gwh
              FROM cumec_days JOIN river_coefficients USING (site)
              WHERE year IN (SELECT year FROM inflow_energy) GROUP BY ALL"""
    audit.compare("site_inflows", "energy_gwh", sql, _A_KWH)
    for column, kind in (("storable_gwh", "storable"), ("uncontrolled_gwh", "NOT storable")):
        sql = f"""SELECT island, year, week, sum(energy_gwh) AS {column}
                  FROM site_inflows JOIN river_coefficients USING (site) WHERE {kind} GROUP BY ALL"""
        audit.compare("inflow_energy", column, sql, _A_KWH)
