"""The market model: a least-cost dispatch of hydro and thermal plant under uncertain inflows."""
