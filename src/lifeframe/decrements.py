"""`DecrementTable`, a life table with several causes of exit. Its measures are in `api/causes.py`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from lifeframe.api.books import ScoringMixin
from lifeframe.api.causes import CauseMixin
from lifeframe.api.lifetimes import LifetimeMixin
from lifeframe.api.present_values import PresentValueMixin
from lifeframe.causes import building
from lifeframe.columns.arrow_types import as_pandas
from lifeframe.errors import CallError, require_choice
from lifeframe.frames.decrements import FORMS, DecrementModel, DecrementSettings
from lifeframe.frames.settings import Settings
from lifeframe.frames.summary import facts, provenance
from lifeframe.messages import listed, printable
from lifeframe.typing import SupportsColumns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Form: TypeAlias = Literal["counts", "dependent", "independent", "shares"]


class DecrementTable(CauseMixin, ScoringMixin):
    """An immutable table of several causes of exit, such as death, withdrawal and retirement.

    It is an ordinary life table of all the causes, and each cause's share of the exits in each row. The share is the
    same all through the row, so with q and p for all the causes together::

        dependent rate = share · q,   independent rate = 1 - p ** share

    `score`, `score_file` and `explain` take the measures "npx", "nqx", "annuity" and "insurance".

    Parameters
    ----------
    frame : DataFrame
        A column of ages, and a column for each cause. It may have keys, select rows or grouped ages, as any life table
        may. It is a pandas or Polars frame, or an Arrow table, and is never changed.
    causes : list of str
        The columns that hold the causes. Together they must account for every exit. A dash in one of them is 0, and so
        is a blank unless the row's other causes are blank too.
    holds : {"counts", "dependent", "independent", "shares"}
        What those columns hold: numbers of exits, beside an l_x at the first age at least ("counts"); each cause's
        probability with the others present ("dependent"); each cause's rate if it acted alone ("independent"); or any
        numbers in proportion to the causes, such as deaths by cause, beside an ordinary life table ("shares").
    by : str or list, optional
        The key columns of a frame that holds several tables. By default they are inferred.
    fractional : {"udd", "constant_force", "balducci"} or mapping, default "udd"
        How the exits by all the causes fall within a year of age or an age group. A mapping chooses by age.
    at_start : list of str, optional
        The causes that act at each row's exact age, before the others, such as retirement on a birthday. A life of
        exactly that age has yet to meet them. The other causes' independent rates are of those who stay. If this is
        unset and one cause takes everyone in the last row, though others act in the row before, a value that depends
        materially on when they leave gives a warning. An empty list silences it.

    Raises
    ------
    LifeTableError
        If `at_start` names something that is not one of the causes.
    ColumnError
        If a cause or the ages cannot be found, or one of the causes is the total of the others.
    InconsistentTableError
        If exits are negative, add up to more than all the lives, or contradict l_x by more than rounding explains.

    See Also
    --------
    lifeframe.LifeTable : A table with one decrement.

    Examples
    --------
    >>> exits = pd.DataFrame({"age": [63, 64], "l_x": [1000, 880], "death": [20, 22], "retirement": [100, 858]})
    >>> service = lf.DecrementTable(exits, ["death", "retirement"], holds="counts")
    >>> service
    Decrement table
      causes: 'death', 'retirement'
      ages: 63 to 64
      end: closed
    >>> round(service.nqx(63, 2, cause="death"), 3)
    0.042
    """

    def __init__(
        self,
        frame: SupportsColumns,
        causes: Iterable[Hashable],
        *,
        holds: Form,
        by: str | Sequence[Hashable] | None = None,
        fractional: str | Mapping[int, str] = "udd",
        at_start: Iterable[Hashable] | None = None,
    ) -> None:
        require_choice("holds", holds, FORMS)
        table = as_pandas(frame)
        if not isinstance(table, pd.DataFrame):
            raise CallError(
                "A decrement table is made from a DataFrame in memory (pandas or Polars) or an Arrow table, "
                f"not from a {type(frame).__name__}."
            )
        self.__dict__["_decrements"] = building.from_frame(table, causes, holds, _settings(by, fractional), at_start)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A decrement table cannot be changed. Make another from its to_frame().")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    if not TYPE_CHECKING:  # a type checker would otherwise accept any attribute

        def __getattr__(self, name: str) -> NoReturn:
            message = f"A decrement table has no attribute {name!r}."
            if not name.startswith("_") and (hasattr(LifetimeMixin, name) or hasattr(PresentValueMixin, name)):
                message += f" For exits from all the causes together, use .total.life.{name}."
            raise AttributeError(message)

    def __getstate__(self) -> dict[str, Any]:
        """Return plain lists and dictionaries, so that a pickle names no class of lifeframe's but this one."""
        model = self._decrements
        columns = model.frame.items()
        return {
            "total": {name: [None if cell is pd.NA else cell for cell in column.tolist()] for name, column in columns},
            "attrs": model.frame.attrs,
            "by": model.settings.by,
            "fractional": model.settings.fractional,
            "causes": model.causes,
            "shares": model.shares.tolist(),
            "independent": model.independent.tolist(),
            "at_start": model.at_start,
        }

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        total = pd.DataFrame(state["total"])
        total = total.astype({name: "Int64" for name in ("issue_age", "duration") if name in total})
        total.attrs = state["attrs"]
        settings = _settings(state["by"], state["fractional"])
        grids = np.array(state["shares"]), np.array(state["independent"])
        self.__dict__["_decrements"] = DecrementModel(total, settings, state["causes"], *grids, state.get("at_start"))

    @property
    def _models(self) -> tuple[DecrementModel]:
        return (self._decrements,)

    @property
    def total(self) -> pd.DataFrame:
        """The ordinary life table of all the causes together, as a new DataFrame.

        Use ``table.total.life`` for `life_expectancy` and the rest. A frame has no settings, so give any other
        fractional-age assumption again: ``table.total.life(fractional="constant_force")``.

        It spreads the exits of `at_start` over each row too. Its counts and probabilities at the rows' ages are right,
        and a value that depends on the timing gives a warning.
        """
        return building.total_of(self._decrements)

    def to_frame(self, holds: Form = "dependent") -> pd.DataFrame:
        """Return the table as a DataFrame, in any of the four forms.

        Parameters
        ----------
        holds : {"dependent", "counts", "independent", "shares"}, default "dependent"
            What the causes' columns are to hold. In a row that nobody survives, every cause that has exits has an
            independent rate of 1, so that form does not keep their shares.

        Returns
        -------
        pandas.DataFrame
            The keys, ``age``, ``l_x`` and a column for each cause. It also has what else is needed to make the table
            again: ``q_x`` beside shares, and any widths, ``a_x`` and open group's ``m_x``. Give
            `fractional` and `at_start` again with it.

        Raises
        ------
        LifeTableError
            If `holds` is not one of the four forms.

        See Also
        --------
        total : The table of all the causes together.

        Examples
        --------
        >>> alone = pd.DataFrame({"age": [40, 41], "death": [0.01, 0.012], "lapse": [0.2, 0.1]})
        >>> lf.DecrementTable(alone, ["death", "lapse"], holds="independent").to_frame("counts").round()
           age       l_x  death    lapse
        0   40  100000.0  896.0  19904.0
        1   41   79200.0  902.0   7873.0
        """
        require_choice("holds", holds, FORMS)
        return building.to_frame(self._decrements, holds)

    def without(self, cause: Hashable | Sequence[Hashable]) -> DecrementTable:
        """Return the table with a cause removed, and the other causes' independent rates unchanged.

        The years that those who leave spend in an age group are kept. With s for the removed cause's share::

            new p = p ** (1 - s),   and in an open group, new m = m · (1 - s)

        Parameters
        ----------
        cause : str or list of str
            The cause to remove, or several.

        Returns
        -------
        DecrementTable
            The table of the other causes.

        Raises
        ------
        LifeTableError
            If the cause is not in the table, or no cause would be left.

        See Also
        --------
        to_frame : The independent rate of each cause.

        Examples
        --------
        >>> alone = pd.DataFrame({"age": [40, 41], "death": [0.01, 0.012], "lapse": [0.2, 0.1]})
        >>> table = lf.DecrementTable(alone, ["death", "lapse"], holds="independent")
        >>> round(table.without("lapse").total.life.npx(40, 2), 5)
        0.97812
        """
        table = object.__new__(type(self))
        table.__dict__["_decrements"] = building.without(self._decrements, cause)
        return table

    def plot(
        self,
        ax: Axes | None = None,
        *,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        logy: bool | str | None = None,
        **style: object,
    ) -> Axes:
        """Draw each cause's dependent rate against age.

        An open age group is left out. It needs Matplotlib, which the ``plot`` extra installs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on. By default a new figure is made.
        figsize : (float, float), optional
            The figure's width and height, in inches.
        title : str, optional
            The title of the Axes.
        logy : bool or "sym", optional
            Whether the scale of the rates is logarithmic, as it is by default. Such a scale leaves out rates of 0.
        **style
            Further keywords for Matplotlib's lines, such as ``linewidth``.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        ImportError
            If Matplotlib is not installed.

        See Also
        --------
        to_frame : The rates that are drawn.

        Examples
        --------
        >>> rates = pd.DataFrame({"age": [40, 41], "death": [0.01, 0.02], "lapse": [0.19, 0.1]})
        >>> ax = lf.DecrementTable(rates, ["death", "lapse"], holds="dependent").plot()
        """
        from lifeframe.plotting import plot_causes

        return plot_causes(self._decrements, ax, style, figsize=figsize, title=title, logy=logy)

    def __repr__(self) -> str:
        model = self._decrements
        summary = {"causes": listed(model.causes)} | facts(model)
        if model.settings.fractional != "udd":
            summary["fractional"] = str(model.settings.fractional)
        if model.at_start:
            summary["at start"] = listed(model.at_start)
        summary |= provenance(model)
        return "\n".join(["Decrement table", *(f"  {name}: {printable(value)}" for name, value in summary.items())])


def _settings(by: str | Sequence[Hashable] | None, fractional: str | Mapping[int, str] | None) -> Settings:
    """Validate the settings that a decrement table has. It always has a fractional-age assumption."""
    fractional = "udd" if fractional is None else fractional
    return DecrementSettings.checked(None, by, fractional, None, None, None)
