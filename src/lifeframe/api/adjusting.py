"""The methods of a life table that make an adjusted table from it, or fit a law to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

import pandas as pd

from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.columns.arrow_types import as_pandas
from lifeframe.errors import CallError
from lifeframe.frames.model import Model
from lifeframe.typing import SupportsColumns

LawType = TypeVar("LawType", bound="Law")

if TYPE_CHECKING:
    from lifeframe.laws.base import Law

    class NamedLaw(Law):
        """A law that was chosen by name, so that a type checker cannot know which parameters it has."""

        def __getattr__(self, parameter: str) -> float: ...


class AdjustmentMixin:
    """The methods that adjust a table. Each returns a new frame, and leaves the table as it was."""

    _model: Model

    @with_shared_docs
    def close(self) -> pd.DataFrame:
        """Close the table, so that no life survives past its end.

        It adds one age with q_x = 1, or turns an open age such as "110+" into one year with q_x = 1. A table
        that is closed already gains no age. No other rate changes, so it suits a table that few lives outlast.

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If the end of the table cannot be closed.
        {table_errors}

        See Also
        --------
        extend : Add older ages from a law, and then close the table.

        Examples
        --------
        >>> pd.DataFrame({"age": [98, 99], "q_x": [0.4, 0.5]}).life.close()
           age  q_x
        0   98  0.4
        1   99  0.5
        2  100  1.0
        """
        from lifeframe.adjustments import closing

        return closing.closed(self._model)

    @with_shared_docs
    def extend(
        self, to: int, law: str | type[Law] | Law = "kannisto", ages: Iterable[int] | None = None
    ) -> pd.DataFrame:
        """Add older ages from a law of mortality, and close the table.

        Each table in the frame is fitted its own law. The new rates replace a final rate of 1, or an open age.

        Parameters
        ----------
        to : int
            The last age of the new table, at which q_x is 1.
        law : str, law class or law, default "kannisto"
            The law to fit, as for `fit`. A law with its parameters, such as ``lf.laws.Gompertz(1e-5, 1.1)``,
            is used as it is. ``"constant"`` fits nothing: it carries on the m_x of an open age group, or else the
            table's last force of mortality.
        ages : iterable of int, optional
            The ages whose rates are fitted. By default they are each table's last 20 years of age.

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If a table has no ultimate rates to continue.
        LifeTableError
            If `to` is too low, or the law cannot be fitted.

        Warns
        -----
        LifeTableWarning
            If a law other than ``"constant"`` moves the life expectancy of an open age group by over 5%.

        See Also
        --------
        close : Close the table at its next age.
        fit : Fit a law, and return it.

        Examples
        --------
        >>> lf.load("us1999_2001").life.extend(120).tail(3)
                sex  age       q_x
        239  female  118  0.592992
        240  female  119  0.597958
        241  female  120  1.000000
        """
        from lifeframe.adjustments import extending

        return extending.extended(self._model, to, law, ages)

    @overload
    def fit(self, law: type[LawType], ages: Iterable[int] | None = None) -> LawType: ...
    @overload
    def fit(self, law: str, ages: Iterable[int] | None = None) -> NamedLaw: ...
    def fit(self, law: str | type[Law], ages: Iterable[int] | None = None) -> Law:
        """Fit a law of mortality to the table's ultimate rates.

        The method is least squares on the logarithm of each year's integrated force. With the law's own
        one-year rate q'ₓ, it minimises::

            Σ (ln(-ln(1 - qₓ)) - ln(-ln(1 - q'ₓ)))²

        An age with no deaths has no logarithm, so it is left out with a warning.

        Parameters
        ----------
        law : str or law class
            A class of `lifeframe.laws`, or its name, such as "gompertz", "makeham" or "kannisto".
        ages : iterable of int, optional
            The ages whose rates are fitted, such as ``range(40, 91)``. By default, all that can be.

        Returns
        -------
        law
            An instance of the law, whose attributes are the fitted parameters.

        Raises
        ------
        LifeTableError
            If the frame holds several tables, there are too few rates, or the fit does not converge.

        See Also
        --------
        extend : Add older ages from a fitted law.
        lifeframe.graduate : Fit a law to deaths and exposure.

        Examples
        --------
        >>> round(lf.load("sult").life.fit("makeham", ages=range(40, 91)).c, 6)
        1.124
        """
        from lifeframe.adjustments import extending

        model = self._model
        if model.tables.count > 1:
            raise CallError(
                f"A law fits one table, and the frame holds several ({model.tables.describe()}). Filter it.",
                code="unsuitable_table",
            )
        return extending.fitted(model, law, ages)

    @with_shared_docs
    def scale(
        self, factor: float | str | Mapping[Any, float | str], on: Literal["q_x", "mu_x"] = "q_x"
    ) -> pd.DataFrame:
        """Multiply the table's rates, or its force of mortality, by a factor.

        A closed table stays closed. Age groups keep their a_x, and an open group its m_x, times the factor. ::

            on="q_x":   q'ₓ = min(factor · qₓ, 1)
            on="mu_x":  q'ₓ = 1 - (1 - qₓ) ^ factor

        Parameters
        ----------
        factor : float, str or mapping
            A multiple, such as 1.2 or "120%", or a change with its sign, such as "+20%". A mapping gives
            a factor for every value of the table's one key.
        on : {"q_x", "mu_x"}, default "q_x"
            Whether to multiply the rates or the force.

        {adjusted_table}

        Raises
        ------
        LifeTableError
            If the factor is invalid, a mapping lacks a value of the key, or the table has no rates.

        See Also
        --------
        shift : Adjust the ages instead.
        project : Apply mortality improvement.

        Examples
        --------
        >>> lf.load("us1999_2001").life.scale({"M": 2, "F": 1}).life.nqx(65, keys={"sex": ["male", "female"]})
        array([0.03942, 0.01256])
        """
        from lifeframe.adjustments import scaling

        return scaling.scaled(self._model, factor, on)

    @with_shared_docs
    def shift(self, years: int) -> pd.DataFrame:
        """Give each age the rates of an older or a younger age.

        Ages are relabelled, so the new table starts and ends `years` earlier. ::

            q'(x) = q(x + years)

        Parameters
        ----------
        years : int
            The years to add to each age before its rate is looked up: -3 is a three-year setback.

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If the shift moves the table outside the possible ages.
        LifeTableError
            If `years` is not a whole number.

        See Also
        --------
        scale : Multiply the rates instead.

        Examples
        --------
        >>> pd.DataFrame({"age": [60, 61], "q_x": [0.1, 0.2]}).life.shift(-3)
           age  q_x
        0   63  0.1
        1   64  0.2
        """
        from lifeframe.adjustments import scaling

        return scaling.shifted(self._model, years)

    @with_shared_docs
    def with_select(self, factors: Sequence[float | str]) -> pd.DataFrame:
        """Make a select table whose ultimate rates are this table's.

        The select period has one year for each factor. Select rates that this table cannot give stay
        unknown. For issue age x and duration t::

            q[x]+t = factors[t] · q(x + t)

        Parameters
        ----------
        factors : list of float or str
            The multiple of the ultimate rate in each policy year, such as ``[0.5, 0.8]``.

        {adjusted_table}

        Raises
        ------
        LifeTableError
            If the table is select already, or a factor is invalid.

        See Also
        --------
        ultimate : The ultimate part of a select table.
        to_wide : A select table as textbooks print it.

        Examples
        --------
        >>> select = pd.DataFrame({"age": [60, 61, 62], "q_x": [0.1, 0.2, 0.3]}).life.with_select([0.5])
        >>> select.life.nqx(issue_age=60, duration=[0, 1]).round(2)
        array([0.05, 0.2 ])
        """
        from lifeframe.adjustments import select_forms

        return select_forms.with_select(self._model, factors)

    @with_shared_docs
    def project(
        self,
        scale: float | SupportsColumns,
        base_year: int,
        *,
        year: int | Iterable[int] | None = None,
        birth_year: int | Iterable[int] | None = None,
    ) -> pd.DataFrame:
        """Apply mortality improvement, to give the rates of a calendar year or of a cohort.

        Give either `year` or `birth_year`. The improvement s listed for a year takes the previous year's
        rate to that year's. After the scale's last year, and beyond its ages, the nearest one is used. ::

            q(x, year) = q(x, year - 1) · (1 - s(x, year))

        Parameters
        ----------
        scale : float or DataFrame
            One yearly rate of improvement, or a frame of ``age``, ``improvement`` and perhaps ``year``.
            The frame's key columns are matched to the table's.
        base_year : int
            The calendar year of this table's rates.
        year : int or iterable of int, optional
            The calendar year whose rates are wanted. Several years give a frame keyed by ``year``.
        birth_year : int or iterable of int, optional
            The cohort whose rates are wanted: age x takes the rate of the year `birth_year` + x.
            Several cohorts give a frame keyed by ``birth_year``.

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If the scale lacks a year, an age or a key that is needed.
        LifeTableError
            If both or neither of `year` and `birth_year` are given, or the scale is invalid.

        See Also
        --------
        lifeframe.read_scale : Read an improvement scale from a file.
        scale : Multiply all rates by one factor.

        Examples
        --------
        >>> later = lf.load("iam2012").life.project(lf.load("scale_g2"), 2012, year=2030)
        >>> round(later.life.nqx(65, keys={"sex": "male"}), 6)
        0.006175
        """
        from lifeframe.adjustments import projection

        return projection.projected(self._model, as_pandas(scale), base_year, year, birth_year)
