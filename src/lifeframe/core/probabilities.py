"""Probabilities of survival and death, numbers of survivors and deaths, and the force of mortality."""

import numpy as np

from lifeframe.core.arrays import SAME_AGE, Floats, any_above, any_nan, constant, fill_nan, highest, rows_of
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.commutation import flow_value, undiscounted
from lifeframe.core.valuation.payments import on_exit

_SMALL = 1e-3  # a difference below this fraction of its terms has lost three significant digits


def npx(lives: Status, n: Floats) -> Floats:
    """Return the probability of surviving n years: n_p_x = l_(x+n) / l_x."""
    return _survivors_at_end(lives, lives.age + n) / lives.alive


def nqx(lives: Status, n: Floats, defer: Floats) -> Floats:
    """Return the probability of dying within n years after `defer` = u: u|n_q_x = (l_(x+u) - l_(x+u+n)) / l_x."""
    start = lives.age + defer
    if isinstance(lives, Lives) and lives.curves.cause is not None:
        return _exits_by_cause(lives, start, n) / lives.alive
    survivors = lives.survivors(start)
    deaths = survivors - _survivors_at_end(lives, start + n)
    # Subtracting survivors works across a gap in the table, but loses precision when the probability is small. So small
    # probabilities are computed by adding up the deaths instead, where the table gives them.
    is_small = (n <= 1) | (deaths < _SMALL * survivors)
    if is_small.any():
        summed_deaths = flow_value(on_exit(lives), lives, start, n, undiscounted(lives))
        deaths = np.where(is_small & (deaths < survivors), fill_nan(summed_deaths, deaths), deaths)
    return deaths / lives.alive


def _survivors_at_end(lives: Status, end: Floats) -> Floats:
    """Return the survivors at the age `end`. An open age group leaves none in the end, though its rates are unknown."""
    if not isinstance(lives, Lives):
        return lives.survivors(end)
    survivors = lives.reaching(end)
    if any_nan(survivors):
        return np.where((end == np.inf) & np.isfinite(_open_age(lives)), 0, survivors)
    return survivors


def _open_age(lives: Lives) -> Floats:
    """Return the age at which the open group of each life's table starts, or NaN if it has none."""
    table = 0 if lives.origin is None else lives.origin // lives.curves.cells_per_table
    return np.asarray(lives.curves.open_age.take(table, mode="clip"))


def _exits_by_cause(lives: Lives, start: Floats, n: Floats) -> Floats:
    """Return the exits by the cause of the lives' curves in n years from `start`: l_x(j) - l_(x+n)(j) under UDD."""
    if not lives.curves.is_linear or not any_above(n, 1):
        return _summed_exits(lives, start, n)
    yet_to_leave = Lives(lives.curves.yet_to_leave, lives.origin, start)
    exits = np.asarray(yet_to_leave.alive - yet_to_leave.survivors(start + n))
    # Subtracting is faster than adding up the years, which is left for the rows where it is imprecise or unknown.
    is_precise = (exits > _SMALL * yet_to_leave.alive) | ((exits == 0) & (n > 1))
    if not is_precise.all():
        rows = ~is_precise
        exits[rows] = _summed_exits(lives.take(rows), rows_of(start, rows), rows_of(n, rows))
    return exits


def _summed_exits(lives: Lives, start: Floats, n: Floats) -> Floats:
    """Add up the exits by the cause of the lives' curves, in the n years from the age `start`."""
    in_open_group = constant(0)
    if not highest(n) < np.inf:
        # The table does not say when the lives of an open age group leave, but it does say by which causes.
        open_age = _open_age(lives)
        reaches_it = (n == np.inf) & (start <= open_age)
        in_open_group = np.where(reaches_it, lives.year(np.nan_to_num(open_age), for_deaths=True).survivors, 0)
        n = np.where(reaches_it, open_age - start, n)
    return flow_value(on_exit(lives), lives, start, n, undiscounted(lives)) + in_open_group


def lx(lives: Lives) -> Floats:
    """Return l_x, the number of survivors on the scale of the table's own counts, interpolated between birthdays."""
    birthday = np.floor(lives.age + SAME_AGE)
    cell = lives.cell(birthday)
    count = lives.curves.l.take(cell, mode="clip")
    return np.where(lives.alive == 0, 0, count * (lives.alive / lives.survivors_at(cell)))


def ndx(lives: Lives, n: Floats) -> Floats:
    """Return the number of deaths within n years: n_d_x = l_x · n_q_x."""
    return lx(lives) * nqx(lives, n, np.zeros_like(n))


def density(lives: Lives, t: Floats) -> Floats:
    """Return the probability density of the future lifetime at time t: f_x(t) = t_p_x · μ_(x+t)."""
    age = np.minimum(lives.age + t, lives.curves.span)
    return lives.density(np.maximum(age, np.floor(age + SAME_AGE))) / lives.alive


def mux(lives: Lives) -> Floats:
    """Return the force of mortality, μ_x = f_x(0)."""
    return density(lives, np.zeros_like(lives.age))
