"""The FTR grid policy of November 2014: outages, scaling, HVDC limits and inter-hub capacity."""
