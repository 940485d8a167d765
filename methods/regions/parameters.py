"""The parameters of data/ that steps read one by one, with their types."""

from gridshare.contracts.section import Key

DERIVATION_DAYS = Key[int]("derivation_days")
PREVAILING_SHARE = Key[float]("prevailing_share")
RECENT_NETWORK_DAYS = Key[int]("recent_network_days")
