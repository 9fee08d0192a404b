"""The measures of a decrement table."""

from __future__ import annotations

from lifeframe.api.base import Interest
from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.frames.decrements import DecrementModel
from lifeframe.frames.evaluation import annuity_terms, evaluate, life_inputs, term_or_life
from lifeframe.typing import Choices, Errors, Frequencies, Keys, Numbers, Result


class CauseMixin:
    """The probabilities of staying and of leaving by a cause, and the values of payments that depend on them."""

    # This is not a subclass of `Measures`, whose instances are taken to be life tables with one decrement.
    _decrements: DecrementModel

    @with_shared_docs
    def npx(
        self,
        age: Numbers | None = None,
        n: Numbers = 1,
        *,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the probability of staying for `n` years, with all the causes present.

        It is the chance of reaching the age x + n, before any exits at exactly that age::

            ₙpₓ = l(x + n) / l(x)

        Parameters
        ----------
        {age}
        n : float or array-like, default 1
            The years to stay, which may be fractional.
        {issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        nqx : The probability of leaving by a cause.

        Examples
        --------
        >>> rates = pd.DataFrame({"age": [64, 65], "death": [0.02, 0], "retirement": [0.5, 1]})
        >>> table = lf.DecrementTable(rates, ["death", "retirement"], holds="independent", at_start=["retirement"])
        >>> table.npx(64, [0.5, 1, 1.5])
        array([0.495, 0.49 , 0.   ])
        """
        given = life_inputs(age, issue_age, duration) | {"n": n}
        result: Result = evaluate((self._decrements,), "npx", given, (keys,), errors, keywords)
        return result

    @with_shared_docs
    def nqx(
        self,
        age: Numbers | None = None,
        n: Numbers = 1,
        defer: Numbers = 0,
        *,
        cause: Choices,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the probability of leaving by `cause` within `n` years, with the other causes present.

        With d(j) for the exits by that cause, and a sum over the years of age in the interval::

            ₙqₓ(j) = Σ d(j) / lₓ

        Exits at an exact age count at the start of the interval, and not at its end.

        Parameters
        ----------
        {age}
        n : float or array-like, default 1
            The length in years of the interval in which the exit falls. With ``numpy.inf`` the result is the
            probability of ever leaving by the cause, which includes an open age group.
        defer : float or array-like, default 0
            The years from now to the start of that interval.
        {cause, issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        insurance : The value of a payment on leaving by a cause.
        lifeframe.LifeTable.nqx : The probability for a table with one decrement.

        Examples
        --------
        >>> rates = pd.DataFrame({"age": [40, 41], "death": [0.01, 0.02], "lapse": [0.19, 0.1]})
        >>> lf.DecrementTable(rates, ["death", "lapse"], holds="dependent").nqx(40, 2, cause=["death", "lapse"])
        array([0.026, 0.27 ])
        """
        given = life_inputs(age, issue_age, duration) | {"n": n, "defer": defer, "cause": cause}
        result: Result = evaluate((self._decrements,), "nqx", given, (keys,), errors, keywords)
        return result

    @with_shared_docs
    def annuity(
        self,
        age: Numbers | None = None,
        n: Numbers | None = None,
        *,
        rate: Interest,
        defer: Numbers = 0,
        timing: Choices = "due",
        frequency: Frequencies = 1,
        amount: Numbers = 1,
        increase: Numbers = 0,
        guarantee: Numbers = 0,
        start_age: Numbers | None = None,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expected present value of payments that last until the life leaves by any cause.

        A payment at an exact age, in advance or in arrears, is made to those who remain after that age's `at_start`
        exits. With l⁺ for their number, and v = 1 / (1 + rate), a yearly annuity-due of 1 is worth::

            äₓ = Σ vᵏ · l⁺(x + k) / l(x), for k = 0, 1, ... below n

        Parameters
        ----------
        {age, term_or_life, rate, defer, timing, frequency, amount, increase, guarantee}
        {start_age, issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        insurance : The value of a payment on leaving by a cause.
        lifeframe.LifeTable.annuity : The value for a table with one decrement.

        Examples
        --------
        >>> rates = pd.DataFrame({"age": [63, 64, 65], "death": [0.02, 0.02, 0], "retirement": [0, 0.5, 1]})
        >>> table = lf.DecrementTable(rates, ["death", "retirement"], holds="independent", at_start=["retirement"])
        >>> round(table.annuity(63, rate=0.05), 4)
        1.4667
        """
        given = life_inputs(age, issue_age, duration) | {"n": term_or_life(n), "rate": rate, "timing": timing}
        given |= {"frequency": frequency, "amount": amount} | annuity_terms(defer, increase, guarantee, start_age)
        result: Result = evaluate((self._decrements,), "annuity", given, (keys,), errors, keywords)
        return result

    @with_shared_docs
    def insurance(
        self,
        age: Numbers | None = None,
        n: Numbers | None = None,
        *,
        cause: Choices,
        rate: Interest,
        defer: Numbers = 0,
        frequency: Frequencies = 1,
        benefit: Choices = "level",
        moment: Numbers = 1,
        amount: Numbers = 1,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expected present value of a payment on leaving by `cause`.

        It pays `amount` if the life leaves by that cause within `n` years after any deferment, and nothing on any
        other exit. With payment at the end of the year of exit, and v = 1 / (1 + rate), a payment of 1 is worth::

            Aₓ(j) = Σ vᵏ⁺¹ · ₖ|qₓ(j), for k = 0, 1, ... below n

        For a cause in the table's `at_start`, it is paid at the moment of exit, whatever the `frequency`.

        Parameters
        ----------
        {age, term_or_life, cause, rate, defer, claim_frequency, benefit, moment, amount, issue_age}
        {duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        nqx : The probability of leaving by a cause.
        lifeframe.LifeTable.insurance : The value for a table with one decrement.

        Examples
        --------
        >>> rates = pd.DataFrame({"age": [40, 41], "death": [0.01, 0.02], "lapse": [0.19, 0.1]})
        >>> table = lf.DecrementTable(rates, ["death", "lapse"], holds="dependent")
        >>> round(table.insurance(40, 2, cause="death", rate=0.05, amount=1000), 2)
        24.04
        """
        given = life_inputs(age, issue_age, duration) | {"n": term_or_life(n), "cause": cause, "rate": rate}
        given |= {"defer": defer, "frequency": frequency, "benefit": benefit, "moment": moment, "amount": amount}
        result: Result = evaluate((self._decrements,), "insurance", given, (keys,), errors, keywords)
        return result
