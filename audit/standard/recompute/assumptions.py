"""Chapter 2's calculations again, from the tables of assumptions that were in force."""

from gridshare.audit.verify.audit import Audit

_A_THOUSANDTH_OF_A_CENT = 1e-5


def recompute(audit: Audit) -> None:
    if "plant_capacity" in audit.tables:
        for again in (_losses, _prices, _capacity, _costs, _self_supply, _commissioning):
            again(audit)
    if "firm_capacity" in audit.tables:
        _firm_capacity(audit)
    if "wind_scaling" in audit.tables:
        _wind(audit)


def _losses(audit: Audit) -> None:
    width = float(audit.values["hvdc_tranche_mw"])
    sql = f"""WITH edges AS (SELECT *, unnest(range(ceil(limit_mw / {width})::INT)) * {width}::DOUBLE AS a
                             FROM hvdc_limits),
                   spans AS (SELECT *, least(a + {width}, limit_mw) AS b FROM edges)
              SELECT configuration, direction, a AS from_mw,
                     100 * rated_loss_mw * ((b / rated_mw) ** 2 - (a / rated_mw) ** 2) / (b - a) AS loss_pct
              FROM spans"""
    audit.compare("hvdc_loss_tranches", "loss_pct", sql, 1e-6)


def _prices(audit: Audit) -> None:
    for name, price, key in (("fuel", "price_nzd_per_gj", "fuel,"), ("carbon", "price_nzd_per_tonne", "")):
        same = "a.fuel = b.fuel" if key else "true"
        sql = f"""WITH years AS (SELECT {key} unnest(span) AS year FROM (
                         SELECT {key} range(min(year), max(year) + 1) AS span FROM {name}_prices GROUP BY ALL)),
                       around AS (SELECT {key and "a.fuel,"} a.year,
                                         max(b.year) FILTER (b.year <= a.year) AS y0,
                                         arg_max({price}, b.year) FILTER (b.year <= a.year) AS p0,
                                         min(b.year) FILTER (b.year >= a.year) AS y1,
                                         arg_min({price}, b.year) FILTER (b.year >= a.year) AS p1
                                  FROM years a JOIN {name}_prices b ON {same} GROUP BY ALL)
                  SELECT {key} year, if(y0 = y1, p0, (p0 * (y1 - year) + p1 * (year - y0)) / (y1 - y0)) AS {price}
                  FROM around"""
        audit.compare(f"{name}_price_path", price, sql)


def _capacity(audit: Audit) -> None:
    first = int(audit.values["existing_plant_year"]) + 1
    plant = f"""WITH years AS (SELECT unnest(range({first}, greatest({first}, max(year)) + 1)) AS year
                               FROM carbon_prices),
                plant AS (
                  SELECT plant, year, 'thermal' AS technology, capacity_mw AS mw, outage_rate_pct AS outage
                    FROM thermal_plant, years WHERE retirement_year IS NULL OR year < retirement_year
                  UNION ALL SELECT plant, year, 'geothermal', capacity_mw, outage_rate_pct FROM geothermal_plant, years
                  UNION ALL SELECT plant, year, 'hydro', capacity_mw, outage_rate_pct FROM hydro_plant, years
                  UNION ALL SELECT plant, year, 'battery', capacity_mw, 0 FROM battery_plant, years
                  UNION ALL SELECT plant, year, 'wind', if(year >= repowering_year, repowered_mw, capacity_mw), 0
                    FROM wind_plant, years)"""
    for column, value in (("available_mw", "mw * (1 - outage / 100)"), ("firm_mw", "mw * certificate_pct / 100")):
        sql = f"{plant} SELECT plant, year, {value} AS {column} FROM plant JOIN firm_certificates USING (technology)"
        audit.compare("plant_capacity", column, sql)


def _costs(audit: Audit) -> None:
    kept = 1 - float(audit.values["geothermal_reinjected_share"])
    sql = f"""SELECT plant, c.year,
                     vom_nzd_per_mwh + if(t.fuel = 'Process heat', 0,
                       heat_rate_gj_per_mwh * (price_nzd_per_gj + tonnes_per_gj * price_nzd_per_tonne)
                     ) AS cost_nzd_per_mwh
              FROM thermal_plant t JOIN fuel_emissions USING (fuel) CROSS JOIN carbon_price_path c
                LEFT JOIN fuel_price_path f ON f.fuel = t.fuel AND f.year = c.year
              WHERE retirement_year IS NULL OR c.year < retirement_year
              UNION ALL
              SELECT plant, year, emissions_g_per_kwh / 1000 * {kept} * price_nzd_per_tonne
              FROM geothermal_plant, carbon_price_path"""
    audit.compare("short_run_costs", "cost_nzd_per_mwh", sql)


def _self_supply(audit: Audit) -> None:
    v = {name.removeprefix("self_supply_"): value for name, value in audit.values.items()}
    worth = f"(SELECT sum((1 + {v['standard_method_rate']}) ** -t) FROM range(1, {v['life_years']} + 1) years(t))"
    lrmc = f"""({v["capital_nzd_per_mw"]} / {worth} + {v["fom_nzd_per_kw_year"]} * 1000) / deficit_hours
               + {v["vom_nzd_per_mwh"]} + {v["heat_rate_gj_per_gwh"]} / 1000
                 * ({v["fuel_nzd_per_gj"]} + {v["tco2e_per_tj"]} / 1000 * price_nzd_per_tonne)"""
    capped = {
        f"{kind}_shortage_nzd_per_mwh": f"least({lrmc}, {v[f'{kind}_deficit_nzd_per_mwh']})"
        for kind in ("energy", "capacity")
    }
    for column, value in ({"lrmc_nzd_per_mwh": lrmc} | capped).items():
        sql = f"""SELECT year, deficit_hours, {value} AS {column}
                  FROM carbon_price_path, (SELECT DISTINCT deficit_hours FROM self_supply_costs)"""
        audit.compare("self_supply_costs", column, sql, _A_THOUSANDTH_OF_A_CENT)


def _commissioning(audit: Audit) -> None:
    now = audit.values["assumptions.current_year"] or "NULL"
    sql = f"""SELECT technology, consent, greatest({now} + coalesce(lead_years, 0), not_before_year) AS earliest_year
              FROM commissioning_leads WHERE lead_years IS NULL OR {now} IS NOT NULL"""
    audit.compare("earliest_commissioning", "earliest_year", sql)


def _firm_capacity(audit: Audit) -> None:
    for column in ("peak_mw", "energy_gwh"):
        sql = f"""SELECT scenario, year, island, {column} * (100 + uplift_pct) / 100 AS {column}
                  FROM input_island_demand JOIN ac_losses USING (island)"""
        audit.compare("uplifted_demand", column, sql, 1e-6)
    sql = f"""SELECT scenario, year,
                     greatest(0, sum(peak_mw) * (1 + {audit.values["firm_capacity_margin"]}) - any_value(firm))
                       AS shortfall_mw
              FROM uplifted_demand JOIN (SELECT year, sum(firm_mw) AS firm FROM plant_capacity GROUP BY year)
                USING (year)
              GROUP BY scenario, year"""
    audit.compare("firm_capacity", "shortfall_mw", sql, 1e-6)


def _wind(audit: Audit) -> None:
    sql = """WITH means AS (SELECT wind_region, avg(output) AS x, avg(output * output) AS xx
                            FROM input_wind_profiles GROUP BY ALL),
                  fitted AS (SELECT wind_region,
                                    if(xx = x, 0, greatest(-1, least(1, (capacity_factor_pct / 100 - x) / (xx - x)))) a
                             FROM means JOIN wind_regions USING (wind_region))
             SELECT wind_region, hour, a * output * output + (1 - a) * output AS output
             FROM input_wind_profiles JOIN fitted USING (wind_region)"""
    audit.compare("scaled_wind_profiles", "output", sql)
