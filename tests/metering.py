"""Small files in the layouts of EMI's metering, and in that of its supply points table."""

TP = ",".join(f"TP{n}" for n in range(1, 51))
GRID = f"POC,Nwk_Code,Generation_Type,Trader,Unit_Measure,Flow_Direction,Status,Trading_Date,{TP}\n"
GENERATION = f"Site_Code,POC_Code,Nwk_Code,Gen_Code,Fuel_Code,Tech_Code,Trading_date,{TP}\n"
RECONCILED = (
    "PointOfConnection,Network,Island,Participant,TradingDate,TradingPeriod,TradingPeriodStartTime,"
    "FlowDirection,KilowattHours\n"
)
SUPPLY_POINTS = "NSP,POC code,Network participant,Reconciliation type,Start date,Start TP,End date,End TP\n"


def readings(kwh):
    values = kwh if isinstance(kwh, list) else [kwh] * 48
    return ",".join(map(str, values + [""] * (50 - len(values))))


def grid(direction, meters, days=("2024-06-01",)):
    """`meters` has the kWh of each "POINT PARTICIPANT", for every period or for each."""
    return GRID + "".join(
        f"{meter.replace(' ', ',')},GN,TPNZ,kWh,{direction},F,{day},{readings(kwh)}\n"
        for meter, kwh in meters.items()
        for day in days
    )


def generation(day, kwh):
    return f"{GENERATION}AAA,AAA2201,HYDR,falls,Hydro,Hydro,{day},{readings(kwh)}\n"


def reconciled(meters, days=("2024-06-01",)):
    """Injection is positive. Two traders share each volume."""
    return RECONCILED + "".join(
        f"{meter.replace(' ', ',')},NI,{trader},{day},{period},00:00,{'Injection' if kwh > 0 else 'Offtake'},"
        f"{abs(kwh) / 2}\n"
        for meter, kwh in meters.items()
        for day in days
        for period in range(1, 49)
        for trader in ("ONEE", "TWOO")
    )


def supply_points(*rows):
    """Each row is point, participant, type, start date, start period and end date."""
    return SUPPLY_POINTS + "".join(f"{row[:7]},{row},\n" for row in rows)


def stored(study, contract):
    return study.tables_of([study.graph.maker[contract.name]]).read(contract)
