"""The methods that give expected present values, premiums and reserves."""

from __future__ import annotations

from lifeframe.api.base import Interest, Measures, Products, one_life, policy_terms
from lifeframe.frames.evaluation import annuity_terms, life_inputs, required_time, term_or_life
from lifeframe.typing import Choices, Errors, Frequencies, Keys, Numbers, Result


class PresentValueMixin(Measures):
    """The measures of one life that are discounted at a rate of interest."""

    @one_life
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
        """Return the expected present value of a life annuity.

        It pays `amount` a year while the life survives, for at most `n` years after any deferment.
        With m payments a year, and v = 1 / (1 + rate), a level annuity-due of 1 is worth::

            äₓ = Σ vᵗ · ₜpₓ / m, for t = 0, 1/m, 2/m, ... below n

        The value is exact under the table's `fractional` setting, and is not Woolhouse's approximation.
        If `n` is not a whole number of periods, nothing is paid pro rata.

        Parameters
        ----------
        {age, term_or_life, rate, defer, timing, frequency, amount, increase, guarantee}
        {start_age, issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        insurance : The value of a payment on death.
        joint : Two lives, for a joint or reversionary annuity.
        lifeframe.YieldCurve : Interest that varies with time.

        Examples
        --------
        >>> round(lf.load("sult").life.annuity(65, rate=0.05), 4)
        13.5498
        """
        terms = {"n": term_or_life(n), "rate": rate, "timing": timing, "frequency": frequency}
        terms |= annuity_terms(defer, increase, guarantee, start_age)
        return self._measure(
            "annuity", life_inputs(age, issue_age, duration), keys, errors, keywords, **terms, amount=amount
        )

    @one_life
    def insurance(
        self,
        age: Numbers | None = None,
        n: Numbers | None = None,
        *,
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
        """Return the expected present value of a payment on death.

        It pays `amount` if the life dies within `n` years after any deferment. With payment at the end
        of the year of death, and v = 1 / (1 + rate), a level insurance of 1 is worth::

            Aₓ = Σ vᵏ⁺¹ · ₖ|qₓ, for k = 0, 1, ... below n

        Parameters
        ----------
        {age, term_or_life, rate, defer, claim_frequency, benefit, moment, amount, issue_age}
        {duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        endowment : The same, with a payment on survival too.
        net_premium : The level premium for a policy.

        Examples
        --------
        >>> round(lf.load("sult").life.insurance(65, rate=0.05), 5)
        0.35477
        """
        terms = {"n": term_or_life(n), "rate": rate, "defer": defer, "frequency": frequency, "benefit": benefit}
        terms |= {"moment": moment, "amount": amount}
        return self._measure("insurance", life_inputs(age, issue_age, duration), keys, errors, keywords, **terms)

    @one_life
    def pure_endowment(
        self,
        age: Numbers | None = None,
        n: Numbers | None = None,
        *,
        rate: Interest,
        amount: Numbers = 1,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expected present value of a payment on survival for `n` years.

        With v = 1 / (1 + rate), a payment of 1 is worth::

            ₙEₓ = vⁿ · ₙpₓ

        Parameters
        ----------
        {age, required_term, rate, amount, issue_age, duration, keys, errors, keywords}

        {measure_result}

        See Also
        --------
        endowment : The same, with a payment on earlier death too.
        npx : The probability of surviving.

        Examples
        --------
        >>> round(lf.load("sult").life.pure_endowment(40, 20, rate=0.05), 5)
        0.36663
        """
        terms = {"n": required_time("pure_endowment", "n", n), "rate": rate, "amount": amount}
        return self._measure("pure_endowment", life_inputs(age, issue_age, duration), keys, errors, keywords, **terms)

    @one_life
    def endowment(
        self,
        age: Numbers | None = None,
        n: Numbers | None = None,
        *,
        rate: Interest,
        frequency: Frequencies = 1,
        moment: Numbers = 1,
        amount: Numbers = 1,
        issue_age: Numbers | None = None,
        duration: Numbers | None = None,
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the expected present value of a payment on death, or after `n` years at the latest.

        It is a term insurance plus a pure endowment. With payment at the end of the year of death,
        and v = 1 / (1 + rate), an endowment of 1 is worth::

            Aₓ:ₙ = Σ vᵏ⁺¹ · ₖ|qₓ + vⁿ · ₙpₓ, for k = 0, 1, ... below n

        Parameters
        ----------
        {age, required_term, rate, claim_frequency, moment, amount, issue_age, duration, keys}
        {errors, keywords}

        {measure_result}

        See Also
        --------
        insurance : The payment on death alone.
        pure_endowment : The payment on survival alone.

        Examples
        --------
        >>> round(lf.load("sult").life.endowment(40, 20, rate=0.05), 5)
        0.38126
        """
        terms = {"n": required_time("endowment", "n", n), "rate": rate, "frequency": frequency, "moment": moment}
        return self._measure(
            "endowment", life_inputs(age, issue_age, duration), keys, errors, keywords, **terms, amount=amount
        )

    @one_life
    def net_premium(
        self,
        product: Products,
        issue_age: Numbers,
        term: Numbers | None = None,
        *,
        rate: Interest,
        sum_insured: Numbers = 1,
        premium_term: Numbers | None = None,
        frequency: Frequencies = 1,
        claims: Choices = "end",
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the level yearly premium whose value equals that of a policy's benefits.

        Premiums are paid in advance, and the result is the total for a year. A is the value at issue of
        benefits of 1, and ä is the value of an annuity-due over the premium term. ::

            P = sum_insured · A / ä

        Parameters
        ----------
        {policy_product, issue_age, term, rate, sum_insured, premium_term, premium_frequency}
        {policy_claims}
        {further_inputs}
        {keys, errors, keywords}

        {measure_result}

        See Also
        --------
        gross_premium : The premium that also pays for expenses.
        reserve : The value of the policy after issue.
        score : Value every row of an extract.

        Examples
        --------
        >>> round(lf.load("sult").life.net_premium("term", 40, 20, rate=0.05, sum_insured=100_000), 2)
        112.62
        """
        policy = {"product": product, "issue_age": issue_age, "term": term, "premium_term": premium_term}
        terms: dict[str, object] = {"rate": rate, "sum_insured": sum_insured, "frequency": frequency}
        terms |= policy_terms(claims)
        return self._measure("net_premium", policy, keys, errors, keywords, **terms)

    @one_life
    def gross_premium(
        self,
        product: Products,
        issue_age: Numbers,
        term: Numbers | None = None,
        *,
        rate: Interest,
        sum_insured: Numbers = 1,
        premium_term: Numbers | None = None,
        frequency: Frequencies = 1,
        claims: Choices = "end",
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the level yearly premium that pays for a policy's benefits and expenses.

        Premiums are paid in advance, and the result is the total for a year. Inflation is counted from
        issue. A and ä are as for `net_premium`, E is the value of the expenses, and C is the value of the
        commission on a premium of 1. ::

            G = (sum_insured · A + E) / (ä - C)

        Parameters
        ----------
        {policy_product, issue_age, term, rate, sum_insured, premium_term, premium_frequency}
        {policy_claims}
        {further_inputs}
        {keys, errors, keywords}

        {measure_result}

        See Also
        --------
        net_premium : The premium for the benefits alone.
        reserve : The value of the policy after issue.

        Examples
        --------
        >>> costs = {"initial_expense": 500, "renewal_expense": 50}
        >>> costs |= {"initial_commission": 0.6, "renewal_commission": 0.02}
        >>> round(lf.load("sult").life.gross_premium("whole_life", 45, rate=0.05, sum_insured=100_000, **costs), 2)
        977.6
        """
        policy = {"product": product, "issue_age": issue_age, "term": term, "premium_term": premium_term}
        terms: dict[str, object] = {"rate": rate, "sum_insured": sum_insured, "frequency": frequency}
        terms |= policy_terms(claims)
        return self._measure("gross_premium", policy, keys, errors, keywords, **terms)

    @one_life
    def reserve(
        self,
        product: Products,
        issue_age: Numbers,
        term: Numbers | None = None,
        *,
        duration: Numbers,
        rate: Interest,
        sum_insured: Numbers = 1,
        premium_term: Numbers | None = None,
        frequency: Frequencies = 1,
        premium: Numbers | None = None,
        claims: Choices = "end",
        keys: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the prospective reserve of a policy.

        >>> held = lf.load("sult").life.reserve("endowment", 40, 20, duration=5, rate=0.04, sum_insured=50_000)

        It is taken just before any premium and expenses that are due at that moment. P is `premium`, or
        else what `gross_premium` gives for the same arguments, which makes the reserve 0 at issue. Without
        expenses, that is the net premium. A, ä, E and C are as for `gross_premium`, but for the payments
        that are still to come, and with inflation counted from now. ::

            ₜV = sum_insured · A + E - P · (ä - C)

        Parameters
        ----------
        {policy_product, issue_age, term, policy_duration, rate, sum_insured, premium_term}
        {premium_frequency, premium, policy_claims}
        {further_inputs}
        {keys, errors, keywords}

        {measure_result}

        See Also
        --------
        net_premium : The premium that the reserve assumes without expenses.
        gross_premium : The premium that it assumes with them.
        cashflows : The expected payments of a book, by period.

        Examples
        --------
        >>> round(lf.load("sult").life.reserve("endowment", 40, 20, duration=10, rate=0.05, sum_insured=1000), 2)
        380.07
        """
        policy = {"product": product, "issue_age": issue_age, "term": term, "premium_term": premium_term}
        terms: dict[str, object] = {
            "duration": duration,
            "rate": rate,
            "sum_insured": sum_insured,
            "frequency": frequency,
        }
        terms |= policy_terms(claims, premium)
        return self._measure("reserve", policy, keys, errors, keywords, **terms)
