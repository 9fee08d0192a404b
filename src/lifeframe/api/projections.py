"""The methods that project the cash flows of a book of policies, and value and stress them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

import numpy as np
import pandas as pd

from lifeframe.api.base import Interest
from lifeframe.api.books import ScoringMixin
from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.definitions.products import ByPolicyYear
from lifeframe.errors import warn
from lifeframe.messages import Message, suggest
from lifeframe.typing import Book, DecimalMark, Errors, Frame, GroupBy, StorageOptions

if TYPE_CHECKING:
    from lifeframe.extracts.plan import Plan
    from lifeframe.extracts.warning_rules import PlanWarnings

Period = Literal["year", "quarter", "month"]
Claims = Literal["start", "middle", "end"]
LapseTiming = Literal["period_end", "anniversary"]
ByProduct: TypeAlias = ByPolicyYear | Mapping[str, ByPolicyYear]


class CashFlowMixin(ScoringMixin):
    """The methods that project the cash flows of a book of policies, on one life or on two."""

    @with_shared_docs
    def cashflows(
        self,
        policies: Book,
        *,
        period: Period = "year",
        lapse: ByProduct | None = None,
        lapse_timing: LapseTiming | None = None,
        rate: Interest | None = None,
        by: GroupBy | None = None,
        horizon: float | None = None,
        claims: Claims = "end",
        errors: Errors = "raise",
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: DecimalMark | None = None,
        header_row: int | None = None,
        storage_options: StorageOptions | None = None,
        progress: bool = False,
        **constants: object,
    ) -> pd.DataFrame:
        """Project a book's expected deaths, lapses, premiums and benefits, period by period.

        >>> book = pd.DataFrame({"product": ["term"], "issue_age": 40, "duration": 3, "term": 20, "premium": 300})
        >>> flows = lf.load("sult").life.cashflows(book, sum_insured=100_000, period="month")

        The policies are read as `score` reads them. If the book has no such columns, `premium` is 0, and
        `count` and an annuity's `amount` are 1. In each period::

            next period's in_force = in_force + new_policies - deaths - lapses - maturities
            net = premiums - death_benefits - maturity_benefits - annuity_payments - surrender_benefits - expenses

        The columns of new policies, surrenders and expenses are there only if the call gives those. With
        `reserve_rate` there is also the ``reserve`` at each period's start, and with `rate` too the ``profit``
        at its end.
        For two lives, who are both alive now, the counts are of their `status`, or with a `reversion` of the last
        survivor.

        Parameters
        ----------
        {policies_or_file}
        {period, lapse, lapse_timing}
        rate : float or YieldCurve, optional
            The annual effective rate of interest, as a fraction, or a yield curve. With it, the result has
            a ``present_value`` column, in which each payment is discounted from its own date.
        by : str or list of str, optional
            The columns of the book to group by. By default the whole book is one group.
        {horizon, claims, total_errors, sheet, encoding, decimal, header_row, storage_options, progress}
        {projection_constants}

        Returns
        -------
        pandas.DataFrame
            A row for each group and period. It has the columns of `by`, the ``period`` counted from 0, the
            ``time`` in years to its start, and the counts and sums in the formulas above.

        Raises
        ------
        {book_errors, file_errors}

        See Also
        --------
        present_values : The same projection, summed for each policy.
        reserve : The value of a policy, without lapses.

        Examples
        --------
        >>> book = pd.DataFrame({"issue_age": [40], "duration": [18], "term": [20], "premium": [300]})
        >>> flows = lf.load("sult").life.cashflows(book, product="term", sum_insured=100_000, lapse=0.05)
        >>> flows[["period", "in_force", "premiums", "death_benefits"]].round(2)
           period  in_force  premiums  death_benefits
        0       0      1.00    300.00          273.65
        1       1      0.95    284.22          288.78
        2       2      0.90      0.00            0.00
        """
        from lifeframe.jobs import cash_flows, projection_requests
        from lifeframe.jobs.progress import progress_of
        from lifeframe.jobs.totals import open_book

        timetable = projection_requests.timetable_of(period, horizon, claims, lapse_timing)
        _warn_if_lapse_is_by_policy(lapse, policies)
        constants |= {"lapse": lapse, "rate": rate, "errors": errors}
        request = projection_requests.request_for(
            self._models, "cashflows", period=period, lapse_timing=lapse_timing, **constants
        )
        reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "header_row": header_row}
        plan, book = open_book(request, policies, storage_options=storage_options, **reading)
        with progress_of(book, progress) as advance:
            return cash_flows.CashFlows(plan, timetable, by).of(book, advance)

    @with_shared_docs
    def present_values(
        self,
        policies: Frame,
        *,
        period: Period = "year",
        lapse: ByProduct | None = None,
        lapse_timing: LapseTiming | None = None,
        rate: Interest | None = None,
        horizon: float | None = None,
        claims: Claims = "end",
        errors: Errors = "raise",
        overwrite: bool = False,
        **constants: object,
    ) -> Frame:
        """Add to each policy the present value of its projected premiums and benefits.

        >>> book = pd.DataFrame({"product": ["term"], "issue_age": 40, "duration": 3, "term": 20, "premium": 300})
        >>> valued = lf.load("sult").life.present_values(book, sum_insured=100_000, rate=0.04)

        The projection is that of `cashflows`. Each value is for the row's whole `count` of policies. ::

            pv_net = pv_premiums - pv_death_benefits - pv_maturity_benefits - pv_annuity_payments

        If the call gives surrenders or expenses, ``pv_surrender_benefits`` and ``pv_expenses`` are deducted too. With
        `reserve_rate` and `hurdle` there is also ``pv_profit``, and its ``margin`` on the premiums.
        Two lives are both alive now.

        Parameters
        ----------
        {policies}
        {period, lapse, lapse_timing}
        rate : float or YieldCurve, optional
            The annual effective rate of interest, as a fraction, or a yield curve. It is required,
            unless ``columns={"rate": ...}`` names a column with a rate for each policy.
        {horizon, claims, row_errors, overwrite, projection_constants}

        Returns
        -------
        {scored_policies}

        Raises
        ------
        {book_errors}

        See Also
        --------
        cashflows : The same projection, summed for each period.

        Examples
        --------
        >>> book = pd.DataFrame({"issue_age": [40], "duration": [18], "term": [20], "premium": [300]})
        >>> valued = lf.load("sult").life.present_values(book, product="term", sum_insured=100_000, rate=0.05)
        >>> valued[["pv_premiums", "pv_death_benefits", "pv_net"]].round(2)
           pv_premiums  pv_death_benefits  pv_net
        0       584.93             536.33    48.6
        """
        from lifeframe.jobs import cash_flows, in_memory, plan_cache, projection_requests

        timetable = projection_requests.timetable_of(period, horizon, claims, lapse_timing)
        _warn_if_lapse_is_by_policy(lapse, policies)
        constants |= {"lapse": lapse, "rate": rate, "errors": errors, "overwrite": overwrite}
        constants |= {"period": period, "lapse_timing": lapse_timing}

        def make_plan() -> tuple[Plan, PlanWarnings]:
            options: dict[str, Any] = constants
            plan = in_memory.plan_for(projection_requests.request_for(self._models, "present_values", **options), book)
            return plan, projection_requests.warnings_of(plan, timetable)

        book = in_memory.as_book(policies)
        planned = plan_cache.planned(self, self._models, book, (tuple(timetable), constants), make_plan)
        return cast(Frame, in_memory.with_values(*planned, book, partial(cash_flows.value_batch, timetable)))

    @with_shared_docs
    def stress(
        self,
        policies: Book,
        scenarios: Mapping[str, Mapping[str, object]],
        *,
        rate: Interest | None = None,
        by: GroupBy | None = None,
        period: Period = "year",
        lapse: ByProduct | None = None,
        lapse_timing: LapseTiming | None = None,
        horizon: float | None = None,
        claims: Claims = "end",
        errors: Errors = "raise",
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: DecimalMark | None = None,
        header_row: int | None = None,
        storage_options: StorageOptions | None = None,
        progress: bool = False,
        **constants: object,
    ) -> pd.DataFrame:
        """Add up a book's present values under each of several scenarios, reading the book once.

        >>> book = pd.DataFrame({"product": ["term"], "issue_age": 40, "duration": 3, "term": 20, "premium": 300})
        >>> table = lf.load("sult").life.stress(book, {"heavier": {"mortality_times": 1.15}}, rate=0.04)

        Each scenario is the projection of `present_values` with some changes. Premiums, reserves and surrender values
        stay on the base assumptions, unless a scenario replaces a keyword that they depend on. A row that is bad in any
        scenario is bad in all.

        Parameters
        ----------
        {policies_or_file, scenarios}
        rate : float or YieldCurve, optional
            The annual effective rate of interest, as a fraction, or a yield curve. It is required,
            unless ``columns={"rate": ...}`` names a column with a rate for each policy.
        by : str or list of str, optional
            The columns of the book to group by. By default the whole book is one group.
        {period, lapse, lapse_timing, horizon, claims, total_errors}
        {sheet, encoding, decimal, header_row, storage_options, progress}
        **constants
            Any other keyword of `present_values`.

        Returns
        -------
        pandas.DataFrame
            A row for each ``scenario`` and group, with "base" first. It has the totals of the present values, the
            ``change`` in ``pv_net`` from the base, and the ``adverse_change`` of only the policies whose value falls.

        Raises
        ------
        {book_errors, file_errors}

        See Also
        --------
        present_values : The value of each policy, in one scenario.

        Examples
        --------
        >>> book = pd.DataFrame({"issue_age": [40], "duration": [8], "term": [20], "premium": [300]})
        >>> scenarios = {"mortality": {"mortality_times": 1.15}, "catastrophe": {"mass_death": 0.0015}}
        >>> table = lf.load("sult").life.stress(book, scenarios, product="term", sum_insured=100_000, rate=0.05)
        >>> table[["scenario", "pv_net", "change"]].round(2)
              scenario   pv_net  change
        0         base  1255.08    0.00
        1    mortality  1026.91 -228.17
        2  catastrophe  1103.19 -151.88
        """
        from lifeframe.jobs import stresses, totals
        from lifeframe.jobs.progress import progress_of

        _warn_if_lapse_is_by_policy(lapse, policies)
        constants |= {"rate": rate, "period": period, "lapse": lapse, "lapse_timing": lapse_timing}
        constants |= {"horizon": horizon, "claims": claims, "errors": errors}
        request, _ = stresses.request_and_timetable(self._models, constants)
        reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "header_row": header_row}
        plan, book = totals.open_book(request, policies, storage_options=storage_options, **reading)
        job = stresses.Stress(self._models, constants, plan, partial(totals.plan_on, book), scenarios, by)
        with progress_of(book, progress) as advance:
            return job.of(book, advance)


def _warn_if_lapse_is_by_policy(lapse: object, policies: object) -> None:
    """Warn if `lapse` is an array with one entry per policy, because `lapse` is indexed by policy year."""
    if isinstance(lapse, np.ndarray) and isinstance(policies, pd.DataFrame) and lapse.size == len(policies) > 1:
        warn(
            Message(
                "lapse is taken by policy year, but is an array as long as the book. For a rate for each policy, give ",
                suggest(columns={"lapse": ...}),
                ". For rates by policy year, give a list.",
                code="ambiguous_convention",
            )
        )
