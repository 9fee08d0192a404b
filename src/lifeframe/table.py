"""`LifeTable`, a DataFrame read as a life table.

The methods here show, check and save the table. The others come from `api/`.
"""

from __future__ import annotations

import html
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Literal, NoReturn

import pandas as pd

from lifeframe.api.adjusting import AdjustmentMixin
from lifeframe.api.lifetimes import LifetimeMixin
from lifeframe.api.present_values import PresentValueMixin
from lifeframe.api.projections import CashFlowMixin
from lifeframe.api.reshaping import ReshapingMixin
from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.columns.arrow_types import as_pandas
from lifeframe.errors import CallError, LifeTableError, reworded, warn
from lifeframe.frames.completion import completed
from lifeframe.frames.model import Model
from lifeframe.frames.settings import DEFAULT_RADIX, Settings
from lifeframe.frames.summary import facts, provenance
from lifeframe.joint import JointLives
from lifeframe.messages import Message, printable, suggest
from lifeframe.typing import ColumnNames, FilePath, StorageOptions, SupportsColumns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@with_shared_docs
class LifeTable(LifetimeMixin, PresentValueMixin, AdjustmentMixin, ReshapingMixin, CashFlowMixin):
    """An immutable snapshot of a DataFrame, read as a life table.

    ``df.life`` has the same methods, and ``df.life(...)`` makes the same snapshot. Type checkers cannot see
    ``df.life``, so write ``lf.LifeTable(df)`` in code that they check. A snapshot can be pickled, and is faster
    than ``df.life`` for many small calls.

    Parameters
    ----------
    df : DataFrame
        A column of ages, and columns such as l_x, d_x, q_x, p_x or m_x. It may be a select table, have grouped ages,
        or hold several tables. It is a pandas or Polars frame, or an Arrow table. It is copied, and never changed.
    {settings}

    Raises
    ------
    ColumnError
        If the ages or the rates cannot be found, or it is not clear which column has a role.
    LifeTableError
        If `df` is not a DataFrame, or a setting is invalid.

    See Also
    --------
    lifeframe.load : Load a bundled table.
    lifeframe.read_table : Read a table from a file.

    Examples
    --------
    >>> table = lf.LifeTable(pd.DataFrame({"age": [60, 61], "q_x": [0.1, 0.2]}), fractional="constant_force")
    >>> round(table.npx(60, 1.5), 6)
    0.804984
    """

    def __init__(
        self,
        df: SupportsColumns,
        *,
        columns: ColumnNames | None = None,
        by: str | Sequence[Hashable] | None = None,
        fractional: str | Mapping[int, str] | None = None,
        radix: float = DEFAULT_RADIX,
        trust: Literal["q_x", "l_x"] | None = None,
        rows: Literal["issue_age", "age"] | None = None,
    ) -> None:
        frame = as_pandas(df)
        if not isinstance(frame, pd.DataFrame):
            raise CallError(
                "A life table is made from a DataFrame in memory (pandas or Polars) or an Arrow table, "
                f"not from a {type(df).__name__}."
            )
        settings = Settings.checked(columns, by, fractional, radix, trust, rows)
        self.__dict__["_model"] = model_of(frame, settings)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A life table cannot be changed. For other settings, call df.life({name}=...) again.")

    @property
    def _models(self) -> tuple[Model]:
        return (self._model,)

    @with_shared_docs
    def complete(self, extra: str | Iterable[str] = ()) -> pd.DataFrame:
        """Fill in every l_x, d_x, q_x and p_x that follows from the cells that are given.

        Cells that are not determined stay missing, and everything else stays as it was. After editing a
        column, use ``df.life(trust="q_x").complete()``, which works all the others out again. ::

            pₓ = 1 - qₓ,   dₓ = lₓ · qₓ,   lₓ₊₁ = lₓ - dₓ

        Parameters
        ----------
        extra : str or list of str, default ()
            Further columns to add: any of "mu_x", "m_x", "L_x", "T_x", "e_curtate" and "e_complete".
            If the frame has such a column already, only its blanks are filled, unless `trust` is set.

        Returns
        -------
        pandas.DataFrame
            A completed copy of the frame. A select grid is returned in long form.

        Raises
        ------
        {table_errors}

        See Also
        --------
        check : List the cells that are wrong.

        Examples
        --------
        >>> pd.DataFrame({"age": [60, 61], "l_x": [1000, None], "q_x": [0.1, 0.2]}).life.complete()
           age     l_x  q_x    d_x  p_x
        0   60  1000.0  0.1  100.0  0.9
        1   61   900.0  0.2  180.0  0.8
        """
        return completed(self._model, extra)

    def check(self) -> pd.DataFrame:
        """List the cells that are impossible, or that contradict each other.

        Cells may disagree by as much as their printed digits allow.

        Returns
        -------
        pandas.DataFrame
            A row for each problem, with the cell that is most likely to be wrong first. The columns are the
            table's keys, ``age``, ``column``, ``given``, ``expected`` and ``problem``. It is empty if there
            is no problem.

        Raises
        ------
        ColumnError
            If the frame's columns cannot be read as a life table.

        See Also
        --------
        complete : Fill in the missing cells.

        Examples
        --------
        >>> pd.DataFrame({"age": [60, 61], "q_x": [0.1, 2.0]}).life.check()
           age column  given  expected     problem
        0   61    q_x    2.0       NaN  is above 1
        """
        warn(*self._model.warnings)
        return self._model.problems()

    def to_wide(self) -> pd.DataFrame:
        """Lay a select table out as textbooks print it.

        Returns
        -------
        pandas.DataFrame
            A row for each issue age, with a column for each select year and then the ultimate rate.

        Raises
        ------
        LifeTableError
            If the table is not select, or the frame's tables have select periods of different lengths.

        See Also
        --------
        complete : The long form, with a row for each issue age and duration.
        ultimate : The ultimate rates alone.

        Examples
        --------
        >>> grid = pd.DataFrame({"x": [60, 61], "q_[x]": [0.01, 0.02], "q_x+1": [0.03, 0.04]})
        >>> grid.life.complete().life.to_wide()
           issue_age  q_[x]  q_x+1          l_[x]    l_x+1  x+1
        0         60   0.01   0.03  100000.000000  99000.0   61
        1         61   0.02   0.04   97989.795918  96030.0   62
        """
        from lifeframe.adjustments import select_forms

        return select_forms.to_wide(self._model)

    @with_shared_docs
    def ultimate(self) -> pd.DataFrame:
        """Return the ultimate part of a select table, as an aggregate table.

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If the table has no ultimate rates.

        See Also
        --------
        with_select : Make a select table from an aggregate one.

        Examples
        --------
        >>> grid = pd.DataFrame({"x": [60, 61], "q_[x]": [0.01, 0.02], "q_x+1": [0.03, 0.04]})
        >>> grid.life.ultimate()
           age   q_x
        0   61  0.03
        1   62  0.04
        """
        from lifeframe.adjustments import select_forms

        return select_forms.ultimate(self._model)

    def commutation(self, rate: float) -> pd.DataFrame:
        """Return the commutation columns of a closed table.

        They are made from the rates, so N_x / D_x is the annuity-due even if the table's counts are rounded.
        Select rows are discounted by attained age. With v = 1 / (1 + rate), and sums from x to the end::

            Dₓ = vˣ · lₓ      Nₓ = Σ D      Sₓ = Σ N
            Cₓ = vˣ⁺¹ · dₓ    Mₓ = Σ C      Rₓ = Σ M

        Parameters
        ----------
        rate : float
            The annual effective rate of interest, as a fraction: 0.05 for 5%.

        Returns
        -------
        pandas.DataFrame
            The keys and the age of each row, with D_x, N_x, S_x, C_x, M_x and R_x.

        Raises
        ------
        OutOfTableError
            If the table is not closed.
        PolicyError
            If `rate` is not one number between -1 and 1.

        See Also
        --------
        annuity : The value of an annuity, at any age and frequency.
        insurance : The value of a payment on death.

        Examples
        --------
        >>> lf.load("sult").life.commutation(0.05).set_index("age").loc[[40, 60]].round(1)
                 D_x       N_x        S_x   C_x     M_x      R_x
        age
        40   14110.6  260449.5  4066278.1   7.1  1708.2  66817.2
        60    5173.4   77104.1   898570.4  16.7  1501.7  34315.1
        """
        from lifeframe.adjustments import commutation

        return commutation.commutation(self._model, rate)

    def joint(self, other: SupportsColumns | LifeTable | None = None) -> JointLives:
        """Pair a life on this table with a second, independent life.

        Parameters
        ----------
        other : DataFrame or LifeTable, optional
            The table of the second life. By default both lives are on this table.

        Returns
        -------
        JointLives
            The two lives, with methods such as ``npx``, ``annuity`` and ``score``.

        Raises
        ------
        LifeTableError
            If `other` is not a life table.

        See Also
        --------
        lifeframe.JointLives : The measures of two lives.

        Examples
        --------
        >>> round(lf.load("sult").life.joint().annuity(65, 62, rate=0.04, reversion=0.5), 4)
        16.2491
        """
        second = as_pandas(other)
        return JointLives(self, LifeTable(second) if isinstance(second, pd.DataFrame) else second)

    @with_shared_docs
    def plot(
        self,
        kind: Literal["q_x", "p_x", "l_x", "d_x", "deaths", "mu_x", "e_complete"] = "q_x",
        ax: Axes | None = None,
        *,
        label: str | None = None,
        observed: SupportsColumns | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        logy: bool | None = None,
        **style: object,
    ) -> Axes:
        """Draw the table against age, with a line for each table in the frame.

        It needs Matplotlib, which the ``plot`` extra installs.

        Parameters
        ----------
        kind : {"q_x", "p_x", "l_x", "d_x", "deaths", "mu_x", "e_complete"}, default "q_x"
            What to draw. Rates and forces have a logarithmic scale.
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on. By default a new figure is made.
        label : str, optional
            The table's entry in the legend.
        observed : DataFrame, optional
            A study with ``age``, ``deaths`` and central ``exposure``. Its crude rates and their 95% limits are
            drawn over "q_x" or "mu_x". They are summed by age and by the table's keys, or pooled if the study
            lacks one of the keys. An age with no deaths shows its upper limit, and one with no exposure
            is left out.
        figsize : tuple of float, optional
            The width and the height of the figure, in inches.
        title : str, optional
            The title, in place of the table's name.
        logy : bool, optional
            Whether the vertical scale is logarithmic. By default that depends on `kind`.
        **style
            Further keywords for Matplotlib's lines, such as ``color`` and ``linestyle``.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        ImportError
            If Matplotlib is not installed.
        {table_errors}

        See Also
        --------
        lifeframe.experience : Make a study to give as `observed`.

        Examples
        --------
        >>> study = pd.DataFrame({"age": [70, 71, 72], "deaths": [9, 14, 11], "exposure": [900, 950, 800]})
        >>> ax = lf.graduate(study).life.plot(observed=study)
        """
        from lifeframe.plotting import plot

        return plot(self._model, kind, ax, label, style, observed, figsize=figsize, title=title, logy=logy)

    @with_shared_docs
    def to_parquet(self, path: FilePath | IO[bytes], *, storage_options: StorageOptions | None = None) -> None:
        """Write the table to a Parquet file.

        The table is written in long form, with the standard column names and a record of where it came from.
        Settings such as `fractional` are not stored. The file appears whole or not at all.

        Parameters
        ----------
        path : path, URL or open binary file
            The file to write. An existing file is replaced. An open file is left open.
        {storage_options}

        Raises
        ------
        {file_errors, table_errors}

        See Also
        --------
        lifeframe.read_parquet : Read the table back.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "sult.parquet")
        ...     lf.load("sult").life.to_parquet(path)
        ...     print(round(lf.read_parquet(path).life.npx(65), 6))
        0.994085
        """
        from lifeframe.io.locations import locate
        from lifeframe.readers.parquet import write_parquet

        write_parquet(self._model, locate(path, storage_options))

    def _summary(self) -> dict[str, str]:
        """Describe the table for display. An unusable table shows its error, because repr() must not raise."""
        try:
            return facts(self._model) | provenance(self._model)
        except LifeTableError as error:
            return {"not usable": str(error)}

    def __repr__(self) -> str:
        return "\n".join(["Life table", *(f"  {name}: {printable(value)}" for name, value in self._summary().items())])

    def _repr_html_(self) -> str:
        row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
        rows = "".join(row.format(name, html.escape(value)) for name, value in self._summary().items())
        return f"<table><caption>Life table</caption>{rows}</table>"


def model_of(df: pd.DataFrame, settings: Settings) -> Model:
    """Read a snapshot of a frame as a life table. If only `read_table` can read the frame, the error says so."""
    try:
        return Model(_snapshot(df), settings)
    except LifeTableError as error:
        from lifeframe.readers.reading import can_read

        if settings.columns or settings.by or not can_read(df):
            raise
        advice = Message(" ", suggest("lf.read_table"), " reads this frame as it would a file: give it the frame.")
        raise reworded(error, error.message, advice) from None


def _snapshot(df: pd.DataFrame) -> pd.DataFrame:
    """Copy a frame with its index and columns, so that no later change to it, even renaming the index, is shared."""
    copy = df.copy()
    copy.index, copy.columns = df.index.copy(), df.columns.copy()
    return copy
