"""The section 62G tests for exempting thermal plant."""

ORDER = 70
STAGES = ("criteria",)
