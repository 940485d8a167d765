"""The calculations that chapter 2 of the assumptions book defines on its tables, which are in data/assumptions/."""
