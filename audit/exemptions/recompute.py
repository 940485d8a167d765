"""The exemption tests again: load factors, projections, and each criterion's value, limit and verdict."""

from gridshare.audit.verify.audit import Audit

_TOLERANCE = 1e-6
_CHECKED = 3  # earlier versions took declared emissions and last_winter on trust, and rounded the limit either way
# Each plant as the other figures of its row show it, where they are worse.
_IMPLIED = """(SELECT * REPLACE (
    if(load_factor_pct IS NULL, NULL, greatest(load_factor_pct, 100 * electricity_mwh / capacity_mw / {hours}))
      AS load_factor_pct,
    greatest(heat_rate_mj_per_mwh, 1000 * (fuel_gj - coalesce(useful_heat_gj, 0)) / nullif(electricity_mwh, 0))
      AS heat_rate_mj_per_mwh,
    greatest(new_emissions_kt, coalesce(fossil_fuel_gj, fuel_gj) * emissions_factor_kt_per_pj / 1e6)
      AS new_emissions_kt) FROM input_exemption_plant)"""
_MEETS = """(rule = 'at most' AND excess <= 0 OR rule = 'at least' AND excess >= 0
             OR rule = 'more than' AND excess > 0)"""


def recompute(audit: Audit) -> None:
    if "exemption_tests" not in audit.tables:
        return
    if audit.tables.rows("exemption_load_factors"):
        _load_factors(audit)
    if audit.tables.rows("exemption_projections"):
        _projections(audit)
    for column in ("value", "limit"):
        sql = f"""SELECT plant, criterion, "{column}" FROM ({_criteria(audit, "input_exemption_plant")})"""
        audit.compare("exemption_tests", column, sql, _TOLERANCE)
    _verdicts(audit)


def _load_factors(audit: Audit) -> None:
    sql = """WITH periods AS (
               SELECT p.plant, span, capacity_mw, trading_date, trading_period, sum(g.energy_mwh) AS mwh,
                      count(*) = count(g.energy_mwh) AS read, count(DISTINCT point_of_connection) AS points,
                      any_value(every_point) AS every_point
               FROM (SELECT g.*, f.plant AS applicant, span,
                            count(DISTINCT point_of_connection) OVER (PARTITION BY f.plant, span) AS every_point
                     FROM exemption_load_factors f JOIN input_exemption_plant p USING (plant)
                       JOIN plant_generation g
                         ON lower(g.plant) = gen_code AND trading_date BETWEEN first_date AND last_date) g
                 JOIN input_exemption_plant p ON p.plant = applicant
               GROUP BY ALL),
             days AS (SELECT plant, span, trading_date, sum(mwh / capacity_mw) AS hours_at_capacity
                      FROM periods WHERE read AND points = every_point GROUP BY ALL)
             SELECT plant, span,
                    100 * 3600 * sum(hours_at_capacity)
                      / sum(epoch(timezone('Pacific/Auckland', (trading_date + 1)::TIMESTAMP))
                            - epoch(timezone('Pacific/Auckland', trading_date::TIMESTAMP))) AS load_factor_pct
             FROM days GROUP BY ALL"""
    audit.compare("exemption_load_factors", "load_factor_pct", sql, _TOLERANCE)


def _projections(audit: Audit) -> None:
    weight = audit.values["exemption_last_year_weight"]
    sql = f"""WITH methods(method, years) AS (
                VALUES ('last year', 1), ('3-year mean', 3), ('5-year mean', 5), ('4-year trend', 4),
                       ('7-year trend', 7), ('10-year trend', 10), ('exponential weighting', 3))
              SELECT p.plant, method,
                     CASE WHEN method LIKE '%trend' THEN regr_intercept(emissions_kt, year - projection_year)
                          WHEN method = 'exponential weighting'
                            THEN sum(emissions_kt * if(year = projection_year - 1, {weight}, (1 - {weight}) / 2))
                          ELSE avg(emissions_kt) END AS projected_kt
              FROM methods, input_exemption_plant p, input_exemption_emissions h
              WHERE h.plant = replaces AND projection_year - year BETWEEN 1 AND years
              GROUP BY p.plant, method, years HAVING count(emissions_kt) = years
              UNION ALL SELECT plant, 'supplied', projected_emissions_kt FROM input_exemption_plant"""
    audit.compare("exemption_projections", "projected_kt", sql, _TOLERANCE)


def _criteria(audit: Audit, plants: str) -> str:
    """A query for each criterion's value and limit, and whether all that a pass needs is there."""
    checked = audit.version("exemption_tests") >= _CHECKED
    v = {name.removeprefix("exemption_"): value for name, value in audit.values.items()}
    late, early, hours = v["load_factor_pct"], v["early_load_factor_pct"], v["hours_per_year"]
    facts = f"""SELECT p.*, coalesce(p.load_factor_pct, f.load_factor_pct) AS usage,
                       CASE WHEN {early} = {late} OR commissioned_year >= {v["early_before_year"]} THEN {late}
                            WHEN commissioned_year IS NOT NULL THEN {early} END::DOUBLE AS most_usage,
                       most_usage * {v["reference_heat_rate"]} * {v["reference_emissions_factor"]} * {hours} / 1e11
                         AS reference,
                       greatest(round(reference, {v["limit_decimals"]}), if({checked}, reference, NULL))
                         AS most_emitted,
                       heat_rate_mj_per_mwh * emissions_factor_kt_per_pj * {hours} / 1e9 AS full_load,
                       360 * electricity_mwh / fuel_gj AS electrical, 100 * useful_heat_gj / fuel_gj AS thermal,
                       if(round(projected_kt, 9) > 0, projected_kt, NULL) AS projected,
                       CASE WHEN gen_code IS NULL
                              OR measured_to IS NOT NULL AND periods_used / periods >= {v["least_coverage"]}
                            THEN usage / 100 * full_load * coalesce(capacity_mw, modelled_mw) END AS technical,
                       if({checked} AND technical > new_emissions_kt, technical, new_emissions_kt)
                         + residual_emissions_kt AS emitted
                FROM {plants} p
                  LEFT JOIN (SELECT lower(plant) AS name, scenario, nullif(max(capacity_mw), 0) AS modelled_mw
                             FROM winter_plant GROUP BY ALL) ON name = lower(p.plant) AND scenario = margin_scenario
                  LEFT JOIN exemption_load_factors f ON f.plant = p.plant AND span = 'test period'
                  LEFT JOIN exemption_projections x ON x.plant = p.plant AND method = projection_method"""
    assessed, proven = "year BETWEEN commissioned_year AND last_winter", {}
    own = "FROM winter_margins WHERE margin = '{}' AND scenario = margin_scenario AND "
    if checked:
        end, least = v["preference_last_winter"], v["least_winters"]
        needed = f"greatest(last_winter, commissioned_year + {least} - 1)"
        assessed = f"year >= commissioned_year AND (year <= greatest({needed}, {end}) OR commissioned_year > {end})"
        winters = f"""{needed} - commissioned_year + 1
                      + (SELECT count(DISTINCT year) FROM winter_margins WHERE {assessed} AND year > {needed})"""
        proven = {name: f"(SELECT count(*) {own.format(name)} {assessed}) = {winters}" for name in ("NZ-WEM", "SI-WEM")}
        proven["emissions cut"] = f"""technical IS NOT NULL
            AND NOT list_contains({v["rejected_projections"]}::TEXT[], projection_method)
            AND coalesce(emitted <= projected_emissions_kt * (1 - {v["emissions_cut_pct"]} / 100) + 1e-6, true)"""
    lowest = f"(SELECT min(value) {own} {assessed})"
    effective = "if(full_load * most_usage / 100 <= most_emitted, most_usage, 100 * most_emitted / full_load)"
    formulae = {
        "load factor": ("usage", "most_usage"),
        "emissions per MW": ("full_load * usage / 100", "most_emitted"),
        "effective load factor": ("usage", effective),
        "start-up time": ("start_up_minutes", v["start_up_minutes"]),
        "overall efficiency": ("electrical + thermal", v["overall_efficiency_pct"]),
        "electrical efficiency": ("electrical", v["electrical_efficiency_pct"]),
        "thermal efficiency": ("thermal", v["thermal_efficiency_pct"]),
        "generation efficiency": ("electrical", v["mixed_efficiency_pct"]),
        "fossil share": ("100 * fossil_fuel_gj / fuel_gj", v["fossil_share_pct"]),
        "emissions cut": ("100 - 100 * emitted / projected", v["emissions_cut_pct"]),
        "NZ-WEM": (lowest.format("NZ-WEM"), v["nz_margin_pct"]),
        "SI-WEM": (lowest.format("SI-WEM"), v["si_margin_pct"]),
    }
    rows = " UNION ALL ".join(
        f"""SELECT plant, '{name}' AS criterion, ({value})::DOUBLE AS "value", ({limit})::DOUBLE AS "limit",
                   {proven.get(name, "true")} AS proven FROM facts"""
        for name, (value, limit) in formulae.items()
    )
    return f"WITH facts AS ({facts}) {rows}"


def _verdicts(audit: Audit) -> None:
    sql = f"""SELECT plant, criterion, verdict
              FROM (SELECT *, round(value, 9) - round("limit", 9) AS excess FROM exemption_tests)
              WHERE verdict <> CASE WHEN missing IS NOT NULL OR excess IS NULL THEN 'cannot be assessed'
                                    WHEN {_MEETS} THEN 'pass' ELSE 'fail' END"""
    if audit.version("exemption_tests") >= _CHECKED:
        implied = _criteria(audit, _IMPLIED.format(hours=audit.values["exemption_hours_per_year"]))
        sql += f""" UNION SELECT plant, criterion, verdict
                    FROM (SELECT plant, criterion, proven, round(value, 9) - round("limit", 9) AS excess
                          FROM ({implied}))
                      JOIN exemption_tests USING (plant, criterion)
                    WHERE verdict = 'pass' AND (proven AND {_MEETS}) IS NOT true"""
    wrong = sorted(audit.db.sql(sql).fetchall())
    for plant, criterion, verdict in wrong:
        audit.faults.append(
            f"exemption_tests: {plant}, {criterion}: its facts, value and limit do not give '{verdict}'."
        )
    if not wrong:
        audit.passed.append("Each verdict of exemption_tests follows from its value and limit.")
