"""The methods that take lives. Their overloads, for type checkers, are in measures.pyi."""

from typing import Any

from lifeframe.frames.evaluation import annuity_terms, evaluate, life_inputs, required_time, term_or_life
from lifeframe.frames.model import Model


class Measures:
    """Every method takes a life as `age`, or as `issue_age=` with `duration=`; `keys=` if the frame holds several
    tables; and `errors="coerce"` for NaN in place of an error. Numbers give a float, arrays an array, Series a Series.
    """

    _model: Model

    def _measure(self, name: str, life: dict[str, Any], keys: Any, errors: str, **parameters: Any) -> Any:
        return evaluate((self._model,), name, life | parameters, (keys,), errors)

    def npx(
        self,
        age: Any = None,
        n: Any = 1,
        *,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """ₙpₓ, the probability of surviving n years.

        >>> lf.load("sult").life.npx(65, [1, 10.5]).round(6)
        array([0.994085, 0.892561])
        """
        return self._measure("npx", life_inputs(age, issue_age, duration), keys, errors, n=n)

    def nqx(
        self,
        age: Any = None,
        n: Any = 1,
        defer: Any = 0,
        *,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """ᵤ|ₙqₓ = ᵤpₓ - ᵤ₊ₙpₓ, the probability of surviving `defer` years and then dying within n.

        >>> round(lf.load("cso1958_male").life.nqx(25, 5, defer=7), 5)
        0.01189
        """
        return self._measure("nqx", life_inputs(age, issue_age, duration), keys, errors, n=n, defer=defer)

    def lx(
        self, age: Any = None, *, issue_age: Any = None, duration: Any = None, keys: Any = None, errors: str = "raise"
    ) -> Any:
        """lₓ, the survivors. At a whole age it is the table's own figure.

        >>> round(lf.load("sult").life.lx(65), 1)
        94579.7
        """
        return self._measure("lx", life_inputs(age, issue_age, duration), keys, errors)

    def ndx(
        self,
        age: Any = None,
        n: Any = 1,
        *,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """ₙdₓ = lₓ · ₙqₓ, the deaths in the next n years.

        >>> round(lf.load("sult").life.ndx(20, 45), 1)
        5420.3
        """
        return self._measure("ndx", life_inputs(age, issue_age, duration), keys, errors, n=n)

    def mux(
        self, age: Any = None, *, issue_age: Any = None, duration: Any = None, keys: Any = None, errors: str = "raise"
    ) -> Any:
        """μₓ, the force of mortality under the fractional assumption; at a whole age, of the year that starts there.

        >>> round(lf.load("sult").life.mux(65.5), 6)
        0.005932
        """
        return self._measure("mux", life_inputs(age, issue_age, duration), keys, errors)

    def density(
        self,
        age: Any = None,
        t: Any = None,
        *,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """ₜpₓ · μₓ₊ₜ, the density of the future lifetime at t.

        >>> round(lf.load("sult").life.density(65, 0.5), 6)
        0.005915
        """
        return self._measure(
            "density", life_inputs(age, issue_age, duration), keys, errors, t=required_time("density", "t", t)
        )

    def life_expectancy(
        self,
        age: Any = None,
        n: Any = None,
        curtate: Any = False,
        *,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """e̊ₓ = ∫ ₜpₓ dt, or if `curtate` eₓ = Σ ₖpₓ: for life, or over the next n years.

        >>> round(lf.load("sult").life.life_expectancy(65, curtate=True), 3)
        22.242
        """
        life = life_inputs(age, issue_age, duration)
        return self._measure("life_expectancy", life, keys, errors, n=term_or_life(n), curtate=curtate)

    def lifetime_variance(
        self,
        age: Any = None,
        curtate: Any = False,
        *,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """The variance of the future lifetime Tₓ, or if `curtate` of its whole years Kₓ.

        >>> round(lf.load("sult").life.lifetime_variance(65) ** 0.5, 2)
        8.87
        """
        return self._measure("lifetime_variance", life_inputs(age, issue_age, duration), keys, errors, curtate=curtate)

    def lifetime_quantile(
        self,
        age: Any = None,
        q: Any = 0.5,
        *,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """The first time t at which ₜqₓ reaches q: by default the median future lifetime.

        >>> round(lf.load("sult").life.lifetime_quantile(65), 2)
        23.68
        """
        return self._measure("lifetime_quantile", life_inputs(age, issue_age, duration), keys, errors, q=q)

    def annuity(
        self,
        age: Any = None,
        n: Any = None,
        *,
        rate: Any,
        defer: Any = 0,
        timing: Any = "due",
        frequency: Any = 1,
        amount: Any = 1,
        increase: Any = 0,
        guarantee: Any = 0,
        start_age: Any = None,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """äₓ = Σ vᵗ ₜpₓ: the value of `amount` a year while alive, for n years after `defer`.

        It is paid in `frequency` parts (or "continuous"), at the start of each period, or with
        `timing="immediate"` at its end. It rises by `increase` after each year of payment. Once the life reaches the
        start of payment, `guarantee` years are certain. With `start_age`, the deferment is what is left to that age.

        >>> round(lf.load("sult").life.annuity(65, rate=0.05), 4)
        13.5498
        """
        terms = {"n": term_or_life(n), "rate": rate, "timing": timing, "frequency": frequency}
        terms |= annuity_terms(defer, increase, guarantee, start_age)
        return self._measure("annuity", life_inputs(age, issue_age, duration), keys, errors, **terms, amount=amount)

    def insurance(
        self,
        age: Any = None,
        n: Any = None,
        *,
        rate: Any,
        defer: Any = 0,
        frequency: Any = 1,
        benefit: Any = "level",
        moment: Any = 1,
        amount: Any = 1,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """Aₓ = Σ vᵏ⁺¹ ₖ|qₓ: the value of `amount` at the end of the 1/`frequency` year of death, within n years.

        A `benefit` that is "increasing" pays 1, 2, ... by year of cover, and a "decreasing" one n, n - 1, ...
        `moment=2` gives the expected square of the present value.

        >>> round(lf.load("sult").life.insurance(65, rate=0.05), 5)
        0.35477
        """
        terms = {"n": term_or_life(n), "rate": rate, "defer": defer, "frequency": frequency, "benefit": benefit}
        terms |= {"moment": moment, "amount": amount}
        return self._measure("insurance", life_inputs(age, issue_age, duration), keys, errors, **terms)

    def pure_endowment(
        self,
        age: Any = None,
        n: Any = None,
        *,
        rate: Any,
        amount: Any = 1,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """ₙEₓ = vⁿ ₙpₓ: the value of `amount` paid in n years, if alive.

        >>> round(lf.load("sult").life.pure_endowment(40, 20, rate=0.05), 5)
        0.36663
        """
        terms = {"n": required_time("pure_endowment", "n", n), "rate": rate, "amount": amount}
        return self._measure("pure_endowment", life_inputs(age, issue_age, duration), keys, errors, **terms)

    def endowment(
        self,
        age: Any = None,
        n: Any = None,
        *,
        rate: Any,
        frequency: Any = 1,
        moment: Any = 1,
        amount: Any = 1,
        issue_age: Any = None,
        duration: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """Aₓ:ₙ, a term insurance plus a pure endowment: the value of `amount` on death, or in n years at the latest.

        >>> round(lf.load("sult").life.endowment(40, 20, rate=0.05), 5)
        0.38126
        """
        terms = {"n": required_time("endowment", "n", n), "rate": rate, "frequency": frequency, "moment": moment}
        return self._measure("endowment", life_inputs(age, issue_age, duration), keys, errors, **terms, amount=amount)

    def net_premium(
        self,
        product: Any,
        issue_age: Any,
        term: Any = None,
        *,
        rate: Any,
        sum_insured: Any = 1,
        premium_term: Any = None,
        frequency: Any = 1,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """The level yearly premium, paid in advance in `frequency` parts, whose value equals that of the benefits.

        `product` is "term", "whole_life", "endowment" or "pure_endowment". Death benefits are paid at the end of the
        policy year. Premiums run for `premium_term` years, or as long as the cover.

        >>> round(lf.load("sult").life.net_premium("term", 40, 20, rate=0.05, sum_insured=100_000), 2)
        112.62
        """
        policy = {"product": product, "issue_age": issue_age, "term": term, "premium_term": premium_term}
        return self._measure(
            "net_premium", policy, keys, errors, rate=rate, sum_insured=sum_insured, frequency=frequency
        )

    def reserve(
        self,
        product: Any,
        issue_age: Any,
        term: Any = None,
        *,
        duration: Any,
        rate: Any,
        sum_insured: Any = 1,
        premium_term: Any = None,
        frequency: Any = 1,
        premium: Any = None,
        keys: Any = None,
        errors: str = "raise",
    ) -> Any:
        """ₜV: the benefits still to come less the net premiums still to come, just before any premium then due.

        `premium`, the yearly total that is really payable, takes the place of the net premium. A curve needs it.

        >>> round(lf.load("sult").life.reserve("endowment", 40, 20, duration=10, rate=0.05, sum_insured=1000), 2)
        380.07
        """
        policy = {"product": product, "issue_age": issue_age, "term": term, "premium_term": premium_term}
        terms = {"duration": duration, "rate": rate, "sum_insured": sum_insured, "frequency": frequency}
        if premium is not None:
            terms["premium"] = premium
        return self._measure("reserve", policy, keys, errors, **terms)
