"""Hydrological series: inflows, storage, JADE's weekly inflows, and the plant that turns water into energy."""

from gridshare.assets.sources.editions import by_series
from gridshare.contracts.sources import hydrology as tables
from gridshare.warehouse.sources import hydrology as files

STEPS = (
    *by_series(files.FLOWS, files.read_flows, tables.HYDRO_FLOWS_READ, tables.HYDRO_FLOWS, files.flow_series),
    *by_series(
        files.STORAGE, files.read_storage, tables.HYDRO_STORAGE_READ, tables.HYDRO_STORAGE, files.storage_series
    ),
    *by_series(files.JADE, files.read_jade, tables.JADE_INFLOWS_READ, tables.JADE_INFLOWS),
    *by_series(files.ATTRIBUTES, files.read_attributes, tables.HYDRO_ATTRIBUTES_READ, tables.HYDRO_ATTRIBUTES),
)
