"""`JointLives` gives the measures of two independent lives. Its overloads, for type checkers, are in `joint.pyi`."""

from __future__ import annotations

from typing import Any, NoReturn

from lifeframe.api.base import Interest, Measures, two_lives
from lifeframe.api.couple_policies import CouplePolicyMixin
from lifeframe.api.projections import CashFlowMixin
from lifeframe.definitions.lives import FIRST, SECOND
from lifeframe.errors import CallError
from lifeframe.frames.evaluation import annuity_terms, evaluate, life_inputs, required_time, term_or_life
from lifeframe.frames.model import Model
from lifeframe.frames.summary import coverage
from lifeframe.messages import suggest
from lifeframe.typing import Choices, Errors, Flags, Frequencies, Keys, Numbers, Result


class JointLives(CouplePolicyMixin, CashFlowMixin):
    """Two independent lives, each on its own table.

    It is usually made by ``df.life.joint()``. Every method takes the first life as `age`, or as `issue_age` with
    `duration`. The second life's arguments end in 2, and `duration` is shared. The pair's status is "joint", which
    lasts until the first death, or "last_survivor", which lasts until the second. Each life follows the `fractional`
    setting of its own table. Both lives are alive now, in every method, whatever the `duration`.

    Parameters
    ----------
    first : LifeTable
        The table of the first life.
    second : LifeTable, optional
        The table of the second life. By default it is `first`.

    Raises
    ------
    LifeTableError
        If either argument is not a `LifeTable`.

    See Also
    --------
    lifeframe.LifeTable.joint : Make the pair from a table.

    Examples
    --------
    >>> couple = lf.load("sult").life.joint()
    >>> couple.annuity(60, 70, rate=0.05, status=["joint", "last_survivor"]).round(4)
    array([11.222 , 15.6904])
    """

    def __init__(self, first: Measures, second: Measures | None = None) -> None:
        tables = (first, first if second is None else second)
        if not all(hasattr(table, "_model") for table in tables):
            raise CallError("Two lives are made from life tables, with ", suggest("df.life.joint", other=...), ".")
        self.__dict__["_pair"] = tuple(table._model for table in tables)

    @property
    def _models(self) -> tuple[Model, ...]:
        return self._pair

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("Two lives cannot be changed. For other tables, call joint() again.")

    def __repr__(self) -> str:
        first, second = map(coverage, self._models)
        return f"Two lives\n  first: {first}\n  second: {second}"

    def _measure(
        self, name: str, ages: tuple[Any, Any], issue: tuple[Any, Any, Any], keys: tuple[Any, Any], **given: Any
    ) -> Result:
        """Evaluate a measure. `issue` holds the two issue ages and the duration, and `given` the other arguments."""
        (age, age2), (issue_age, issue_age2, duration) = ages, issue
        errors, keywords = given.pop("errors"), given.pop("keywords")
        duration_is_second_lifes = issue_age is None and issue_age2 is not None
        first = life_inputs(age, issue_age, None if duration_is_second_lifes else duration, FIRST)
        if age2 is None and issue_age2 is None and "reversion" in given:
            second = {"age2": None}  # a row with a reversion of 0 needs no second life, and any other is a row error
        else:
            second = life_inputs(age2, issue_age2, None if issue_age2 is None else duration, SECOND)
        result: Result = evaluate(self._models, name, first | second | given, keys, errors, keywords)
        return result

    @two_lives
    def npx(
        self,
        age: Numbers | None = None,
        age2: Numbers | None = None,
        n: Numbers = 1,
        *,
        status: Choices = "joint",
        issue_age: Numbers | None = None,
        issue_age2: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the probability that the status of two lives lasts `n` years.

        Both lives are alive now, and are aged x and y. ::

            joint:          ₙpₓ · ₙpᵧ
            last survivor:  ₙpₓ + ₙpᵧ - ₙpₓ · ₙpᵧ

        Parameters
        ----------
        {age, age2}
        n : float or array-like, default 1
            The years that the status must last.
        {status, issue_age, issue_age2, duration, keys, keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.npx : The same for one life.
        nqx : The probability that the status fails.

        Examples
        --------
        >>> round(lf.load("sult").life.joint().npx(60, 70, 10), 5)
        0.78292
        """
        lives = (age, age2), (issue_age, issue_age2, duration), (keys, keys2)
        return self._measure("npx", *lives, n=n, status=status, errors=errors, keywords=keywords)

    @two_lives
    def nqx(
        self,
        age: Numbers | None = None,
        age2: Numbers | None = None,
        n: Numbers = 1,
        defer: Numbers = 0,
        *,
        status: Choices = "joint",
        issue_age: Numbers | None = None,
        issue_age2: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the probability that the status of two lives fails within `n` years.

        Both lives are alive now. S(t) is the probability that the status lasts t years. ::

            S(defer) - S(defer + n)

        Parameters
        ----------
        {age, age2}
        n : float or array-like, default 1
            The length in years of the interval in which the status fails.
        defer : float or array-like, default 0
            The years from now to the start of that interval.
        {status, issue_age, issue_age2, duration, keys, keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.nqx : The same for one life.
        npx : The probability that the status lasts.

        Examples
        --------
        >>> round(lf.load("sult").life.joint().nqx(60, 70, 10, status="last_survivor"), 5)
        0.00973
        """
        lives = (age, age2), (issue_age, issue_age2, duration), (keys, keys2)
        return self._measure("nqx", *lives, n=n, defer=defer, status=status, errors=errors, keywords=keywords)

    @two_lives
    def life_expectancy(
        self,
        age: Numbers | None = None,
        age2: Numbers | None = None,
        n: Numbers | None = None,
        curtate: Flags = False,
        *,
        status: Choices = "joint",
        issue_age: Numbers | None = None,
        issue_age2: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the years that the status of two lives is expected to last.

        Both lives are alive now. S(t) is the probability that the status lasts t years. ::

            complete:  ∫ S(t) dt, for t from 0 to n
            curtate:   Σ S(k), for k from 1 to n

        Parameters
        ----------
        {age, age2, term_or_life, curtate, status, issue_age, issue_age2, duration, keys, keys2}
        {errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.life_expectancy : The same for one life.

        Examples
        --------
        >>> round(lf.load("sult").life.joint().life_expectancy(65, 62), 2)
        18.82
        """
        lives = (age, age2), (issue_age, issue_age2, duration), (keys, keys2)
        return self._measure(
            "life_expectancy",
            *lives,
            n=term_or_life(n),
            curtate=curtate,
            status=status,
            errors=errors,
            keywords=keywords,
        )

    @two_lives
    def annuity(
        self,
        age: Numbers | None = None,
        age2: Numbers | None = None,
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
        reversion: Numbers | None = None,
        status: Choices = "joint",
        issue_age: Numbers | None = None,
        issue_age2: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expected present value of an annuity on two lives.

        Both lives are alive now. It pays `amount` a year while the status lasts. With a `reversion` of r,
        it pays in full while the first life lives, and then r times as much while the second does. ::

            joint:          äₓᵧ = Σ vᵗ · ₜpₓ · ₜpᵧ
            last survivor:  äₓ + äᵧ - äₓᵧ
            reversion:      äₓ + r · (äᵧ - äₓᵧ)

        `start_age` is an age of the first life. With a reversion the guarantee is also the first life's.
        If that life dies in deferment there is no guarantee, and the second is paid from the start of payment.

        Parameters
        ----------
        {age, age2, term_or_life, rate, defer, timing, frequency, amount, increase, guarantee}
        {start_age, reversion, status, issue_age, issue_age2, duration, keys, keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.annuity : The same for one life.
        insurance : The value of a payment when the status fails.

        Examples
        --------
        >>> round(lf.load("sult").life.joint().annuity(65, 65, rate=0.05, reversion=0.5), 4)
        14.4831
        """
        lives = (age, age2), (issue_age, issue_age2, duration), (keys, keys2)
        terms = {"n": term_or_life(n), "rate": rate, "timing": timing, "frequency": frequency, "amount": amount}
        terms |= annuity_terms(defer, increase, guarantee, start_age)
        if reversion is None or not (isinstance(status, str) and status == "joint"):
            terms["status"] = status
        if reversion is not None:
            terms["reversion"] = reversion
        return self._measure("annuity", *lives, **terms, errors=errors, keywords=keywords)

    @two_lives
    def insurance(
        self,
        age: Numbers | None = None,
        age2: Numbers | None = None,
        n: Numbers | None = None,
        *,
        rate: Interest,
        defer: Numbers = 0,
        frequency: Frequencies = 1,
        benefit: Choices = "level",
        moment: Numbers = 1,
        amount: Numbers = 1,
        status: Choices = "joint",
        issue_age: Numbers | None = None,
        issue_age2: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expected present value of a payment when the status of two lives fails.

        Both lives are alive now. S(t) is the probability that the status lasts t years. A level payment
        of 1 at the end of the year is worth::

            Σ vᵏ⁺¹ · (S(k) - S(k + 1)), for k = 0, 1, ... below n

        Parameters
        ----------
        {age, age2, term_or_life, rate, defer, claim_frequency, benefit, moment, amount, status}
        {issue_age, issue_age2, duration, keys, keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.insurance : The same for one life.
        endowment : The same, with a payment if the status lasts.

        Examples
        --------
        >>> round(lf.load("sult").life.joint().insurance(60, 70, rate=0.05), 5)
        0.46562
        """
        lives = (age, age2), (issue_age, issue_age2, duration), (keys, keys2)
        terms = {"n": term_or_life(n), "rate": rate, "defer": defer, "frequency": frequency, "benefit": benefit}
        return self._measure(
            "insurance", *lives, **terms, moment=moment, amount=amount, status=status, errors=errors, keywords=keywords
        )

    @two_lives
    def pure_endowment(
        self,
        age: Numbers | None = None,
        age2: Numbers | None = None,
        n: Numbers | None = None,
        *,
        rate: Interest,
        amount: Numbers = 1,
        status: Choices = "joint",
        issue_age: Numbers | None = None,
        issue_age2: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expected present value of a payment if the status of two lives lasts `n` years.

        Both lives are alive now. S(n) is the probability that the status lasts, and v = 1 / (1 + rate).
        A payment of 1 is worth::

            vⁿ · S(n)

        Parameters
        ----------
        {age, age2, required_term, rate, amount, status, issue_age, issue_age2, duration, keys}
        {keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.pure_endowment : The same for one life.
        endowment : The same, with a payment if the status fails sooner.

        Examples
        --------
        >>> round(lf.load("sult").life.joint().pure_endowment(60, 70, 10, rate=0.05), 5)
        0.48065
        """
        lives = (age, age2), (issue_age, issue_age2, duration), (keys, keys2)
        terms = {"n": required_time("pure_endowment", "n", n), "rate": rate, "amount": amount}
        return self._measure("pure_endowment", *lives, **terms, status=status, errors=errors, keywords=keywords)

    @two_lives
    def endowment(
        self,
        age: Numbers | None = None,
        age2: Numbers | None = None,
        n: Numbers | None = None,
        *,
        rate: Interest,
        frequency: Frequencies = 1,
        moment: Numbers = 1,
        amount: Numbers = 1,
        status: Choices = "joint",
        issue_age: Numbers | None = None,
        issue_age2: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expected present value of a payment when the status fails, or after `n` years at the latest.

        Both lives are alive now. With the same arguments for each, its mean is::

            insurance + pure_endowment

        Parameters
        ----------
        {age, age2, required_term, rate, claim_frequency, moment, amount, status, issue_age, issue_age2}
        {duration, keys, keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.endowment : The same for one life.
        insurance : The payment when the status fails.
        pure_endowment : The payment if the status lasts.

        Examples
        --------
        >>> round(lf.load("sult").life.joint().endowment(60, 70, 20, rate=0.05), 5)
        0.49471
        """
        lives = (age, age2), (issue_age, issue_age2, duration), (keys, keys2)
        terms = {"n": required_time("endowment", "n", n), "rate": rate, "frequency": frequency, "moment": moment}
        return self._measure(
            "endowment", *lives, **terms, amount=amount, status=status, errors=errors, keywords=keywords
        )
