"""Numbers as the style of the American Psychological Association writes them."""

from collections.abc import Mapping, Sequence

from pwexp.analysis.comparison.diagnostic import LEVEL
from pwexp.analysis.inference.hypotheses import Test
from pwexp.choice.parameters import without_domain

_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ"}


def symbol(parameter: str) -> str:
    """Return a parameter's Greek letter, followed by "for harms" or "for benefits" if it has a domain."""
    plain = without_domain(parameter)
    domain = parameter.removeprefix(f"{plain}_") if plain != parameter else ""
    return _GREEK.get(plain, plain) + f" for {domain}s" * bool(domain)


def estimates(values: Mapping[str, Sequence[float]]) -> str:
    """Join phrases such as "alpha = 0.69, 95% CI [0.64, 0.75]", given each opening's estimate and limits.

    All get two decimals, or more where two would blur some limits or hide on which side of 1 they lie.
    """
    places = max(_places(lower, upper) for _, lower, upper in values.values())
    return series(
        [
            f"{opening} {value:,.{places}f}"
            + (
                f", 95% CI [{lower:,.{places}f}, {upper:,.{places}f}]"
                if lower <= upper
                else " (no confidence interval)"
            )
            for opening, (value, lower, upper) in values.items()
        ]
    )


def pvalue(p: float) -> str:
    """Return "p = .031" or "p < .001". Rounding never carries a value onto a level of significance."""
    if not 0.001 <= p <= 0.999:
        return "p < .001" if p < 0.001 else "p > .999"
    places = next((n for n in range(3, 17) if round(p, n) not in (0.05, LEVEL)), 3)
    return "p = " + f"{p:.{places}f}".removeprefix("0")


def wald(test: Test) -> str:
    """Return "W(2) = 8.40, F(2, 98) = 4.16, p = .018", without the F where errors are not clustered."""
    return ", ".join(
        filter(None, [f"W({test.df}) = {test.statistic:,.2f}", test.f_words, pvalue(test.pvalue)])
    )


def series(parts: list[str]) -> str:
    """Join phrases with the serial comma, or with semicolons if they hold commas themselves."""
    if len(parts) < 2:
        return "".join(parts)
    has_commas = any(", " in part for part in parts)
    if len(parts) == 2:
        return f"{parts[0]}{',' * has_commas} and {parts[1]}"
    mark = "; " if has_commas else ", "
    return f"{mark.join(parts[:-1])}{mark}and {parts[-1]}"


def _places(lower: float, upper: float) -> int:
    def blurs(places: int) -> bool:
        return upper - lower < 5 * 10**-places or 1 in (round(lower, places), round(upper, places))

    return next((places for places in range(2, 6) if not blurs(places)), 6)
