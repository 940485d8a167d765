"""Deriving the LV connection regions: assumptions book 3.5.1.2, paragraphs 392 to 397."""

from gridshare.methods.regions.lv.injection import Injection, injection_test
from gridshare.methods.regions.lv.split import split_lv
from gridshare.methods.regions.lv.terms import Limits, LvResult, Override

__all__ = ["Injection", "Limits", "LvResult", "Override", "injection_test", "split_lv"]
