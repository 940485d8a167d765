"""The risk curves again, from the stored requirements."""

from gridshare.audit.verify.audit import Audit

_A_KWH = 1e-6
_RISKS = "(SELECT unnest([1, 2, 4, 6, 8, 10]) / 100 AS risk)"


def recompute(audit: Audit) -> None:
    if "hydro_risk_curves" not in audit.tables:
        return
    fits = f"""WITH ranked AS (SELECT area, month, storage_gwh AS y, count(*) OVER (PARTITION BY area, month) AS n,
                                      row_number() OVER (PARTITION BY area, month ORDER BY storage_gwh DESC) AS k
                               FROM storage_requirements),
                    fits AS (SELECT area, month, regr_intercept(y, log10(k / n)) AS intercept_gwh,
                                    regr_slope(y, log10(k / n)) AS slope_gwh
                             FROM ranked WHERE k <= {int(audit.values["risk_tail_sequences"])} GROUP BY ALL)"""
    for column in ("intercept_gwh", "slope_gwh"):
        audit.compare("risk_curve_fits", column, f"{fits} SELECT area, month, {column} FROM fits", _A_KWH)
    sql = f"""{fits} SELECT area, month, risk, greatest(0, intercept_gwh + slope_gwh * log10(risk)) AS storage_gwh
              FROM fits, {_RISKS}"""
    audit.compare("hydro_risk_curves", "storage_gwh", sql, _A_KWH)
    if "storage_risk" not in audit.tables:
        return
    days = f"""{fits},
               held AS (SELECT date, unnest(['NZ', 'SI']) AS area, (day(date) - 1) / day(last_day(date)) AS way,
                               unnest([sum(storage_gwh), sum(storage_gwh) FILTER (island = 'SI')]) AS gwh
                        FROM storage_energy GROUP BY date HAVING count(*) = 2),
               days AS (SELECT h.area, date, gwh, a.slope_gwh * (1 - way) + b.slope_gwh * way AS slope,
                               a.intercept_gwh * (1 - way) + b.intercept_gwh * way AS intercept
                        FROM held h JOIN fits a ON a.area = h.area AND a.month = month(date)
                          JOIN fits b ON b.area = h.area AND b.month = month(date) % 12 + 1)"""
    risk = "if(slope < -1e-9, 10 ** least(0, (gwh - intercept) / slope), (gwh < intercept)::DOUBLE)"
    for table, which in (("storage_risk", "true"), ("current_risk", "date = (SELECT max(date) FROM days)")):
        audit.compare(table, "risk", f"{days} SELECT area, date, {risk} AS risk FROM days WHERE {which}")
