"""Coverage, false rejections and power of RiskPremiaTest, through the public fit.

python benchmarks/premia.py [--write] [--resume] [--scale=X] [coverage] [power]
"""

from functools import cache

import _alpha_draws as draws
import numpy as np
from _publish import markdown
from _rejections import Study

import mvnfit as mv

SAMPLES = 2000
SHAPES = (120, 10), (240, 25)
RATE, MARKET_PREMIUM = 0.05, 0.12  # both factors have a standard deviation of 1
#: The noncentrality of the free factor's betas, for each asset.
STRENGTHS = {"strong": 40, "weak": 0.5, "useless": 0}
DESIGNS = [(errors, "robust") for errors in ("normal", "t(5)", "GARCH", "real rows")]
DESIGNS += [("normal", "normal"), ("t(5)", "normal")]
RECORDED = "premium", "ex post", "rate", "Shanken", "model", "rank", "priced", "t"


@cache
def assets(errors: str, t: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Market betas, free betas of noncentrality n, and real rows of factors and residuals."""
    rng = np.random.default_rng(n)
    market, free = rng.uniform(0.5, 1.5, n), rng.standard_normal(n)
    free *= 0.45 / np.sqrt(t * np.mean(free**2))
    returns, factors = draws.french(n, 3)
    factors = (factors[:, ::2] - factors[:, ::2].mean(axis=0)) / factors[:, ::2].std(axis=0)
    residuals = draws.regress(returns, factors)[1]
    return market, free, np.hstack([factors, 0.45 * residuals / residuals.std(axis=0)])


def sample(
    rng: draws.Rng, errors: str, t: int, n: int, strength: float, premium: float
) -> np.ndarray:
    """Draw the market, a factor of mean zero that is not traded, and assets that the two price."""
    market, free, rows = assets(errors, t, n)
    if errors == "real rows":
        factors, noise = np.split(rows[rng.integers(len(rows), size=t)], [2], axis=1)
    else:
        noise, factors = draws.SIMULATED[errors](rng, t, n + 1, 2)
        factors = factors - 0.2 / np.sqrt(2)
        noise = 0.45 * (np.sqrt(0.8) * noise[:, 1:] + np.sqrt(0.2) * noise[:, :1])
    betas = np.array([market, np.sqrt(strength) * free])
    returns = RATE + (factors + np.array([MARKET_PREMIUM, premium])) @ betas + noise
    return np.hstack([factors + np.array([RATE + MARKET_PREMIUM, 0]), returns])


def cells(
    study: Study, errors: str, covariance: str, betas: str, premium: float = 1, alpha: float = 0
) -> dict[str, str]:
    """Each recorded percentage, at both shapes. ``alpha`` is the spread of the pricing errors."""
    test = mv.RiskPremiaTest(factors={0: "portfolio", 1: "free"}, covariance=covariance)

    def rates(t: int, n: int) -> np.ndarray:
        def trial(rng: draws.Rng, seed: int) -> list[bool]:
            X = sample(rng, errors, t, n, STRENGTHS[betas], premium)
            X[:, 2:] += alpha * 0.45 / np.sqrt(t) * rng.standard_normal(n)
            sets, estimate = test.fit(X).confidence_sets_, test.premia_[2]
            return [
                premium in sets[1],
                premium + X[:, 1].mean() in test.ex_post_sets_[1],
                RATE in sets["zero_beta"],
                abs(estimate - premium) < 1.96 * test.premia_se_shanken_[2],
                test.reject_,
                test.identified_,
                test.identified_ and 0 not in sets[1],
                abs(estimate) > 1.96 * test.premia_se_[2],
            ]

        cell = f"{errors}, {betas}, {premium}, {alpha}, {t} x {n}"
        main = covariance == "robust" and errors != "real rows"
        samples = SAMPLES // (4 if premium != 1 else 1 if main else 2)
        return study.rates(cell, samples, trial, covariance)

    both = zip(*(rates(*shape) for shape in SHAPES), strict=True)
    return {name: "{:.1f} / {:.1f}".format(*x) for name, x in zip(RECORDED, both, strict=True)}


def coverage(study: Study) -> str:
    header = ["Errors", "`covariance`", "Betas", "Premium", "Ex-post premium", "Zero-beta rate"]
    rows = [[*header, "Shanken's interval", "Model rejected", "Rank test rejects"]]
    for errors, covariance in DESIGNS:
        for betas in ["weak"] if (errors, covariance) == DESIGNS[-1] else STRENGTHS:
            found = cells(study, errors, covariance, betas)
            shown = (found[name] for name in (*RECORDED[:4], "model", "rank"))
            rows.append([errors, covariance, betas, *shown])
    return markdown(rows)


def power(study: Study) -> str:
    rows = [
        ["Betas", "Premium", "Pricing errors", "Model rejected", "Set excludes 0", "Two-pass t"]
    ]
    cases = ("strong", 0.2, 0), ("strong", 0.4, 0), ("strong", 0.2, 1), ("useless", 0, 1)
    for betas, premium, alpha in cases:
        found = cells(study, "t(5)", "robust", betas, premium, alpha)
        errors = "yes" if alpha else "no"
        rows.append([betas, str(premium), errors, found["model"], found["priced"], found["t"]])
    return markdown(rows)


if __name__ == "__main__":
    Study("validation/premia.md", coverage, power).run()
