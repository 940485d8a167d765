"""Where the boundaries between regions come from."""

import polars as pl

from assets.files import as_stored, user_table
from assets.step import Context, step
from contracts import inputs
from contracts.network import NETWORK
from contracts.regions import INTERFACE_LIST
from methods.regions import interfaces

USER_INTERFACES = as_stored(inputs.INTERFACES)


@step(group="regions", outputs=(INTERFACE_LIST,), inputs=(NETWORK,), optional=(USER_INTERFACES,))
def interface_list(context: Context) -> pl.DataFrame:
    """Take the user's interfaces, or else the book's for the first simple method period."""
    if context.has(USER_INTERFACES):
        return context.read(USER_INTERFACES)
    context.decide("interfaces", "There is no interfaces.csv, so the book's first-period list was used.")
    return interfaces.book_interfaces()


STEPS = (user_table(inputs.INTERFACES, lambda _, rows: interfaces.check_interfaces(rows)), interface_list)
