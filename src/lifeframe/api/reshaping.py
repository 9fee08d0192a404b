"""The methods of a life table that compare it with another, or make a table from several or from grouped ages."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.columns.arrow_types import as_pandas
from lifeframe.errors import CallError, LifeTableError, reworded
from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings
from lifeframe.typing import SupportsColumns


class ReshapingMixin:
    """The methods that compare, combine or ungroup tables. Each returns a new frame."""

    _model: Model

    @with_shared_docs
    def compare(self, other: SupportsColumns | ReshapingMixin) -> pd.DataFrame:
        """Compare the rates with another table's, and find the ages that explain the gap in life expectancy.

        The contributions are Arriaga's. They add up to the other table's `life_expectancy` at the first age, less
        this table's. With l = 1 at that age, and a prime for the other table::

            contribution = lₓ · (e'ₓ - eₓ) - lₓ₊ₙ · (e'ₓ₊ₙ - eₓ₊ₙ)

        Parameters
        ----------
        other : DataFrame or LifeTable
            A table with the same ages or age groups. Keys that both frames have are matched. If one frame lacks a
            key, or has one value of a key other than sex, it is compared with each of the other's tables.

        Returns
        -------
        pandas.DataFrame
            The keys, ``age``, any ``width``, ``q_x``, ``q_x_other``, ``ratio`` (the other's rate over this table's,
            blank where this is 0) and ``contribution``, in years. If a table gives no life expectancy, as when it is
            not closed, the contributions are blank, with a warning.

        Raises
        ------
        OutOfTableError
            If the ages differ, or the other frame has no table for some of this frame's keys.
        LifeTableError
            If either table is select, or `other` is not a life table.
        {table_errors}

        See Also
        --------
        life_expectancy : The expectation of life, whose gap is explained.
        expand : Turn age groups into single years.

        Examples
        --------
        >>> before = pd.DataFrame({"age": [60, 61, 62], "q_x": [0.2, 0.5, 1]})
        >>> before.life.compare(before.assign(q_x=[0.1, 0.4, 1])).round(2)
           age  q_x  q_x_other  ratio  contribution
        0   60  0.2        0.1    0.5          0.16
        1   61  0.5        0.4    0.8          0.08
        2   62  1.0        1.0    1.0          0.00
        """
        from lifeframe.adjustments import comparing

        return comparing.compared(self._model, _model_of(other))

    @with_shared_docs
    def expand(self) -> pd.DataFrame:
        """Turn age groups into single years of age, with smooth rates.

        The logarithm of the force of mortality is interpolated between the groups by a monotone cubic. Each group
        keeps its survival exactly, so one with no deaths has none in any year. An open group is kept, with its m_x. ::

            pₓ · pₓ₊₁ · … · pₓ₊ₙ₋₁ = ₙpₓ

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If there is a gap between two rows, or the groups have no rates.
        LifeTableError
            If the table is select.
        {table_errors}

        Warns
        -----
        LifeTableWarning
            If age 0 is part of a wider group, such as 0-4, because the infant rate cannot be interpolated.

        See Also
        --------
        extend : Replace the open group by single years from a law.

        Examples
        --------
        >>> pd.DataFrame({"age": ["60-62", "63-65"], "q_x": [0.03, 0.04]}).life.expand().round(4)
           age     q_x
        0   60  0.0091
        1   61  0.0101
        2   62  0.0111
        3   63  0.0122
        4   64  0.0135
        5   65  0.0148
        """
        from lifeframe.adjustments import expanding

        return expanding.expanded(self._model)

    @with_shared_docs
    def blend(self, weights: Mapping[Any, float] | pd.Series[float]) -> pd.DataFrame:
        """Take a weighted mean of the rates over one key, as for a unisex table.

        The weights are the same at every age. Other keys, select rows and age groups are kept, and an open group
        takes the mean of m_x. ::

            q'ₓ = Σ weight · qₓ

        Parameters
        ----------
        weights : mapping or Series
            A weight for values of one key, such as ``{"male": 0.6, "female": 0.4}``. They add up to 1, and a value
            that is not named has no weight.

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If the tables that are blended have different ages, or one of them is missing.
        LifeTableError
            If the weights do not add up to 1, or do not name the values of one key.
        {table_errors}

        See Also
        --------
        scale : Multiply each table's rates by a factor.
        splice : Use different tables at different ages.

        Examples
        --------
        >>> round(lf.load("us1999_2001").life.blend({"male": 0.6, "female": 0.4}).life.nqx(65), 5)
        0.01685
        """
        from lifeframe.adjustments import combining

        return combining.blended(self._model, weights)

    @with_shared_docs
    def splice(self, other: SupportsColumns | ReshapingMixin, at: int) -> pd.DataFrame:
        """Join this table's rates below an age to another table's from that age.

        The rates are not smoothed where they meet. ::

            q'ₓ = qₓ if x < at, and otherwise the other table's qₓ

        Parameters
        ----------
        other : DataFrame or LifeTable
            The table for the older ages. Keys that both frames have are matched. If one frame lacks a key, its table
            is used with every value of that key.
        at : int
            The first age that takes the other table's rate. It may not fall inside an age group.

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If the tables do not meet at that age, or the other frame has no table for some of this frame's keys.
        LifeTableError
            If either table is select, or `other` is not a life table.
        {table_errors}

        See Also
        --------
        extend : Take the older ages from a law instead.
        blend : Take a weighted mean of tables.

        Examples
        --------
        >>> joined = lf.load("us1999_2001").life.splice(lf.load("iam2012"), at=65)
        >>> joined.life.nqx([64, 65], keys={"sex": "male"}).round(4)
        array([0.0182, 0.0081])
        """
        from lifeframe.adjustments import combining

        return combining.spliced(self._model, _model_of(other), at)

    @with_shared_docs
    def cohort(self, birth_year: int | Iterable[int]) -> pd.DataFrame:
        """Follow a year of birth through a table that is keyed by calendar ``year``.

        A period such as "2015-2019" serves each of its years. The new table has the ages that the cohort reaches in
        the frame's years, so it is not closed if the years end before the ages do. ::

            q'(x) = q(x, birth_year + x)

        Parameters
        ----------
        birth_year : int or iterable of int
            The year of birth. Several give a frame keyed by ``birth_year``.

        {adjusted_table}

        Raises
        ------
        OutOfTableError
            If the frame has no rates for a cohort, or skips a year that it needs.
        LifeTableError
            If there is no ``year`` key, its periods overlap, or the ages are grouped.
        {table_errors}

        See Also
        --------
        project : Make a cohort's table from one year's rates and an improvement scale.

        Examples
        --------
        >>> years = pd.DataFrame({"year": [2020, 2020, 2021, 2021], "age": [60, 61] * 2, "q_x": [0.1, 0.3, 0.09, 0.2]})
        >>> years.life.cohort(1960)
           age  q_x
        0   60  0.1
        1   61  0.2
        """
        from lifeframe.adjustments import cohorts

        return cohorts.cohort_tables(self._model, birth_year)


def _model_of(other: object) -> Model:
    """Return the valid model of the argument `other`. An error in that table says which table it is about."""
    frame = as_pandas(other)
    try:
        if isinstance(frame, ReshapingMixin):
            model = frame._model
        elif isinstance(frame, pd.DataFrame):
            model = Model(frame, Settings())  # it lasts only for this call, so it needs no copy of the frame
        else:
            raise CallError(f"Its type is {type(other).__name__}, but it must be a DataFrame or a LifeTable.")
        model.require_consistent()
    except LifeTableError as error:
        raise reworded(error, "The other table: ", error.message) from None
    return model
