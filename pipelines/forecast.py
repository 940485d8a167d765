"""Writing a forecast's files."""

from pathlib import Path

from gridshare.audit.simple.forecast.outlook import Forecast
from gridshare.audit.simple.forecast.page import render
from gridshare.contracts.simple.forecast import FORECAST_ALLOCATIONS, FORECAST_CHARGES
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.swap import swap


def write_forecast(found: Forecast, folder: Path) -> str:
    """An earlier programme's charges are removed, so that they are never read beside newer allocations."""
    tables = {f"{FORECAST_ALLOCATIONS.name}.csv": found.allocations, f"{FORECAST_CHARGES.name}.csv": found.charges}
    files = {name: to_csv(rows) for name, rows in tables.items() if rows.height}
    swap(folder, files | {"forecast.html": render(found)}, withdrawn=tables.keys() - files.keys())
    return f"{found.text}\nThe whole forecast is in {folder}; start with forecast.html"
