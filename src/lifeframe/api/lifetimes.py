"""The methods that give probabilities of survival and death, and the distribution of the future lifetime."""

from __future__ import annotations

from lifeframe.api.base import Interest, Measures, one_life
from lifeframe.frames.evaluation import expectation_terms, life_inputs, required_time, term_or_life
from lifeframe.typing import Errors, Flags, Keys, Numbers, Result


class LifetimeMixin(Measures):
    """The measures of one life that pay no money."""

    @one_life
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
        """Return the probability of surviving `n` years.

        Give a life as `age`, or as `issue_age` with `duration`. Parts of a year follow the table's
        `fractional` setting. ::

            ₙpₓ = l(x + n) / l(x)

        Parameters
        ----------
        {age}
        n : float or array-like, default 1
            The years to survive, which may be fractional.
        {issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        nqx : The probability of dying.
        score : Add a measure to every row of an extract.

        Examples
        --------
        >>> lf.load("sult").life.npx(65, [1, 10.5]).round(6)
        array([0.994085, 0.892561])
        """
        return self._measure("npx", life_inputs(age, issue_age, duration), keys, errors, keywords, n=n)

    @one_life
    def nqx(
        self,
        age: Numbers | None = None,
        n: Numbers = 1,
        defer: Numbers = 0,
        *,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the probability of dying within `n` years.

        With a deferment of u years, the life must first survive those years. ::

            ᵤ|ₙqₓ = ᵤpₓ - ᵤ₊ₙpₓ

        Parameters
        ----------
        {age}
        n : float or array-like, default 1
            The length in years of the interval in which the death falls.
        defer : float or array-like, default 0
            The years from now to the start of that interval.
        {issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        npx : The probability of surviving.
        ndx : The number of deaths.

        Examples
        --------
        >>> round(lf.load("cso1958_male").life.nqx(25, 5, defer=7), 5)
        0.01189
        """
        return self._measure("nqx", life_inputs(age, issue_age, duration), keys, errors, keywords, n=n, defer=defer)

    @one_life
    def lx(
        self,
        age: Numbers | None = None,
        *,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the number of survivors at an age.

        At a whole age x it is the table's own count. A table without counts starts from its `radix`.
        For a part s of a year, it follows the table's `fractional` setting. ::

            l(x + s) = l(x) · ₛpₓ

        Parameters
        ----------
        {age, issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        ndx : The number of deaths.
        complete : The whole column of survivors.

        Examples
        --------
        >>> round(lf.load("sult").life.lx(65), 1)
        94579.7
        """
        return self._measure("lx", life_inputs(age, issue_age, duration), keys, errors, keywords)

    @one_life
    def ndx(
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
        """Return the number of the table's survivors who die within `n` years.

        The survivors are those that `lx` gives. ::

            ₙdₓ = lₓ · ₙqₓ

        Parameters
        ----------
        {age}
        n : float or array-like, default 1
            The years over which deaths are counted.
        {issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        lx : The number of survivors.
        nqx : The probability of dying.

        Examples
        --------
        >>> round(lf.load("sult").life.ndx(20, 45), 1)
        5420.3
        """
        return self._measure("ndx", life_inputs(age, issue_age, duration), keys, errors, keywords, n=n)

    @one_life
    def mux(
        self,
        age: Numbers | None = None,
        *,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the force of mortality at an age.

        It follows the table's `fractional` setting. At a whole age it is the force at the start of
        the year that begins there. ::

            μₓ = -d ln(lₓ) / dx

        Parameters
        ----------
        {age, issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        density : The density of the future lifetime.
        nqx : The probability of dying.

        Examples
        --------
        >>> round(lf.load("sult").life.mux(65.5), 6)
        0.005932
        """
        return self._measure("mux", life_inputs(age, issue_age, duration), keys, errors, keywords)

    @one_life
    def density(
        self,
        age: Numbers | None = None,
        t: Numbers | None = None,
        *,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the probability density of the future lifetime at time `t`.

        It follows the table's `fractional` setting. ::

            f(t) = ₜpₓ · μₓ₊ₜ

        Parameters
        ----------
        {age}
        t : float or array-like
            The time in years from now. It is required.
        {issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        mux : The force of mortality.
        lifetime_quantile : A quantile of the future lifetime.

        Examples
        --------
        >>> round(lf.load("sult").life.density(65, 0.5), 6)
        0.005915
        """
        return self._measure(
            "density", life_inputs(age, issue_age, duration), keys, errors, keywords, t=required_time("density", "t", t)
        )

    @one_life
    def life_expectancy(
        self,
        age: Numbers | None = None,
        n: Numbers | None = None,
        curtate: Flags = False,
        *,
        weights: str | None = None,
        rate: Interest | None = None,
        timing: str = "continuous",
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expectation of life: complete or curtate, or weighted for health and discounted.

        It is exact under the table's `fractional` setting. A whole-life value needs a closed table, or
        an open last age with a published e_x, L_x, T_x, m_x or a_x. With the weights w and the discount v::

            complete:  e̊ₓ = ∫ w(x + t) · v(t) · ₜpₓ dt, for t from 0 to n
            curtate:   eₓ = Σ ₖpₓ, for k from 1 to n, which takes no weights or rate

        In `score`, a rate may be meant for other measures. It discounts this one only if the measure has a `rate` or a
        `timing` of its own, as in ``("life_expectancy", {"rate": 0.035})``; or if the call gives `weights` or `timing`,
        and asks for no other measure that takes a rate. An annuity's `timing` is never used.

        Parameters
        ----------
        {age, term_or_life, curtate}
        weights : str, optional
            The column of the table by which each row's years lived are multiplied: a quality of life, or the share in
            good health (Sullivan's method). A weight that is needed and blank is an error. A life takes the weights of
            the rows whose rates it takes: its select rows, or under an `age_rating` those of its rated age.
        rate : float, array-like or YieldCurve, optional
            The annual effective rate at which the years are discounted: 0.035 for 3.5%. Grouped ages then need
            `fractional`. An open last age is taken to have a constant force of mortality, and needs a flat rate.
        timing : {"continuous", "due"}, default "continuous"
            Whether each moment is discounted from when it is lived, or each year from now from its start.
        {issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        lifetime_variance : The variance of the future lifetime.
        lifetime_quantile : Its median, or another quantile.

        Examples
        --------
        >>> sult = lf.load("sult")
        >>> round(sult.life.life_expectancy(65, curtate=True), 3)
        22.242
        >>> health = sult.assign(utility=1 - sult.age / 400)
        >>> round(health.life.life_expectancy(65, weights="utility", rate=0.035), 3)
        12.277
        """
        inputs = life_inputs(age, issue_age, duration) | {"n": term_or_life(n), "curtate": curtate}
        if weights is not None or rate is not None or not (isinstance(timing, str) and timing == "continuous"):
            inputs |= expectation_terms(weights, rate, timing)
        return self._measure("life_expectancy", inputs, keys, errors, keywords)

    @one_life
    def lifetime_variance(
        self,
        age: Numbers | None = None,
        curtate: Flags = False,
        *,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the variance of the future lifetime.

        T is the future lifetime, and K is the number of whole years in it. ::

            complete:  Var T = 2 ∫ t · ₜpₓ dt - e̊ₓ²
            curtate:   Var K = Σ (2k - 1) · ₖpₓ - eₓ²

        Parameters
        ----------
        {age, curtate, issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        life_expectancy : The mean of the future lifetime.

        Examples
        --------
        >>> round(lf.load("sult").life.lifetime_variance(65) ** 0.5, 2)
        8.87
        """
        return self._measure(
            "lifetime_variance", life_inputs(age, issue_age, duration), keys, errors, keywords, curtate=curtate
        )

    @one_life
    def lifetime_quantile(
        self,
        age: Numbers | None = None,
        q: Numbers = 0.5,
        *,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return a quantile of the future lifetime, by default the median.

        It is the first time, in years from now, by which the probability of having died reaches `q`.
        Uniform random numbers for `q` therefore give simulated lifetimes. ::

            the least t for which ₜqₓ ≥ q

        Parameters
        ----------
        {age, q, issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        life_expectancy : The mean of the future lifetime.
        nqx : The probability of dying.

        Examples
        --------
        >>> round(lf.load("sult").life.lifetime_quantile(65), 2)
        23.68
        """
        return self._measure("lifetime_quantile", life_inputs(age, issue_age, duration), keys, errors, keywords, q=q)
