"""The methods that give premiums and reserves for a policy on two lives."""

from __future__ import annotations

from lifeframe.api.base import Interest, Products, policy_terms, two_lives
from lifeframe.frames.evaluation import evaluate
from lifeframe.frames.model import Model
from lifeframe.typing import Choices, Errors, Frequencies, Keys, Numbers, Result


class CouplePolicyMixin:
    """The premiums and reserves of two lives. `JointLives` is the public subclass."""

    _pair: tuple[Model, ...]

    def _value_policy(
        self,
        name: str,
        given: dict[str, object],
        keys: tuple[object, object],
        errors: Errors,
        keywords: dict[str, object],
    ) -> Result:
        result: Result = evaluate(self._pair, name, given, keys, errors, keywords)
        return result

    @two_lives
    def net_premium(
        self,
        product: Products,
        issue_age: Numbers,
        issue_age2: Numbers,
        term: Numbers | None = None,
        *,
        rate: Interest,
        status: Choices = "joint",
        sum_insured: Numbers = 1,
        premium_term: Numbers | None = None,
        frequency: Frequencies = 1,
        claims: Choices = "end",
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the level yearly premium whose value equals that of the benefits of a policy on two lives.

        Both lives are alive now, at issue. Premiums are paid in advance while the status lasts, and the
        death benefit is paid when it fails. A and ä are the status's values of those payments. ::

            P = sum_insured · A / ä

        Parameters
        ----------
        {policy_product, issue_age, policy_issue_age2, term, rate, status, sum_insured, premium_term}
        {premium_frequency, policy_claims}
        {further_inputs}
        {keys, keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.net_premium : The same for one life.
        gross_premium : The premium that also pays for expenses.

        Examples
        --------
        >>> couple = lf.load("sult").life.joint()
        >>> round(couple.net_premium("term", 50, 45, 20, rate=0.05, sum_insured=100_000), 2)
        492.62
        """
        lives = {"issue_age": issue_age, "issue_age2": issue_age2, "status": status}
        policy = {"product": product, "term": term, "premium_term": premium_term}
        terms: dict[str, object] = {"rate": rate, "sum_insured": sum_insured, "frequency": frequency}
        terms |= policy_terms(claims)
        return self._value_policy("net_premium", lives | policy | terms, (keys, keys2), errors, keywords)

    @two_lives
    def gross_premium(
        self,
        product: Products,
        issue_age: Numbers,
        issue_age2: Numbers,
        term: Numbers | None = None,
        *,
        rate: Interest,
        status: Choices = "joint",
        sum_insured: Numbers = 1,
        premium_term: Numbers | None = None,
        frequency: Frequencies = 1,
        claims: Choices = "end",
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the level yearly premium that pays for the benefits and expenses of a policy on two lives.

        Both lives are alive now, at issue. Premiums and renewal expenses are paid while the status lasts.
        E is the value of the expenses, and C is the value of the commission on a premium of 1. ::

            G = (sum_insured · A + E) / (ä - C)

        Parameters
        ----------
        {policy_product, issue_age, policy_issue_age2, term, rate, status, sum_insured, premium_term}
        {premium_frequency, policy_claims}
        {further_inputs}
        {keys, keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.gross_premium : The same for one life.
        net_premium : The premium for the benefits alone.

        Examples
        --------
        >>> couple = lf.load("sult").life.joint()
        >>> round(couple.gross_premium("term", 50, 45, 20, rate=0.05, sum_insured=100_000, renewal_expense=40), 2)
        529.47
        """
        lives = {"issue_age": issue_age, "issue_age2": issue_age2, "status": status}
        policy = {"product": product, "term": term, "premium_term": premium_term}
        terms: dict[str, object] = {"rate": rate, "sum_insured": sum_insured, "frequency": frequency}
        terms |= policy_terms(claims)
        return self._value_policy("gross_premium", lives | policy | terms, (keys, keys2), errors, keywords)

    @two_lives
    def reserve(
        self,
        product: Products,
        issue_age: Numbers,
        issue_age2: Numbers,
        term: Numbers | None = None,
        *,
        duration: Numbers,
        rate: Interest,
        status: Choices = "joint",
        sum_insured: Numbers = 1,
        premium_term: Numbers | None = None,
        frequency: Frequencies = 1,
        premium: Numbers | None = None,
        claims: Choices = "end",
        keys: Keys | None = None,
        keys2: Keys | None = None,
        errors: Errors = "raise",
        **keywords: object,
    ) -> Result:
        """Return the prospective reserve of a policy on two lives.

        Both lives are alive now. After the first death under a last-survivor policy, use the survivor's
        own `reserve`, with `premium`. The reserve is taken just before any premium and expenses that are
        due. P is `premium`, or else what `gross_premium` gives for the same arguments. ::

            ₜV = sum_insured · A + E - P · (ä - C)

        Parameters
        ----------
        {policy_product, issue_age, policy_issue_age2, term, policy_duration, rate, status, sum_insured}
        {premium_term, premium_frequency, premium, policy_claims}
        {further_inputs}
        {keys, keys2, errors, keywords}

        {measure_result}

        See Also
        --------
        lifeframe.LifeTable.reserve : The same for one life.
        gross_premium : The premium that the reserve assumes.

        Examples
        --------
        >>> couple = lf.load("sult").life.joint()
        >>> round(couple.reserve("term", 50, 45, 20, duration=8, rate=0.05, sum_insured=100_000), 2)
        2333.2
        """
        lives = {"issue_age": issue_age, "issue_age2": issue_age2, "status": status}
        lives |= {"duration": duration, "duration2": duration}
        policy = {"product": product, "term": term, "premium_term": premium_term}
        terms: dict[str, object] = {"rate": rate, "sum_insured": sum_insured, "frequency": frequency}
        terms |= policy_terms(claims, premium)
        return self._value_policy("reserve", lives | policy | terms, (keys, keys2), errors, keywords)
