"""Estimate mortality rates from a study's deaths and exposures.

`observations.py` reads and validates the study, and `graduation.py` fits smooth rates to it.
`crude_rates.py` computes the unsmoothed rates that `plot()` draws.

`counts.py` finds the columns of any frame of counts. `from_deaths.py` makes period tables from one, with the groups of
`age_groups.py`, the a_x of `years_lived.py`, and the errors and warnings of `count_checks.py`.
`lee_carter.py` fits and forecasts the grids that `lee_carter_data.py` reads.
"""
