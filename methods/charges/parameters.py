"""The parameters of data/ that steps read one by one, with their types."""

from gridshare.contracts.section import Key

HISTORICAL_SUM_TOLERANCE = Key[float]("historical_sum_tolerance")
GIVEN_SUM_TOLERANCE = Key[float]("given_sum_tolerance")
