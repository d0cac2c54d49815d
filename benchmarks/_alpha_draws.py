"""Returns that their factors price, by plain NumPy. A design gives standardized rows."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import optimize, signal, stats

Rng = np.random.Generator
Pair = tuple[np.ndarray, np.ndarray]
#: From (rng, rows, series of noise, factors) to that noise and the factors.
Design = Callable[[Rng, int, int, int], Pair]


def _priced(shocks: np.ndarray, sharpe: float = 0.2) -> np.ndarray:
    """Factors whose best Sharpe ratio together is ``sharpe``."""
    return shocks + sharpe / np.sqrt(shocks.shape[1])


def normal(rng: Rng, t: int, n: int, k: int) -> Pair:
    return rng.standard_normal((t, n)), _priced(rng.standard_normal((t, k)))


def student(rng: Rng, t: int, n: int, k: int, sharpe: float = 0.2) -> Pair:
    """Noise and factors are jointly t(5)."""
    scale = np.sqrt(3 / rng.chisquare(5, (t, 1)))
    return scale * rng.standard_normal((t, n)), _priced(scale * rng.standard_normal((t, k)), sharpe)


def garch(rng: Rng, t: int, n: int, k: int) -> Pair:
    """The first factor is GARCH(1, 1) with 0.15 and 0.8, and its volatility is everyone's."""
    shocks, variances = rng.standard_normal((100 + t, k)), [1.0]
    for square in np.square(shocks[:-1, 0]).tolist():
        variances.append(0.05 + (0.8 + 0.15 * square) * variances[-1])
    scale = np.sqrt(variances)[-t:, None]
    return scale * rng.standard_normal((t, n)), _priced(scale * shocks[-t:])


def momentum(rng: Rng, t: int, n: int, k: int) -> Pair:
    """In 8% of rows the first factor crashes, and all volatility is 2.5 times its calm level."""
    chance = 0.08
    crashed = rng.random(t) < chance
    scale = (1 + 1.5 * crashed[:, None]) / np.sqrt(1 - chance + chance * 2.5**2)
    factors = scale * rng.standard_normal((t, k))
    factors[:, 0] += 3 * (chance - crashed)
    factors[:, 0] /= np.sqrt(1 + 9 * chance * (1 - chance))
    return scale * rng.standard_normal((t, n)), factors + np.where(np.arange(k), 0.1, 0.3)


def exponential(rng: Rng, t: int, n: int, k: int) -> Pair:
    return rng.exponential(size=(t, n)) - 1, _priced(rng.standard_normal((t, k)))


def autocorrelated(rng: Rng, t: int, n: int, k: int) -> Pair:
    """The noise is AR(1) with coefficient 0.1."""
    noise = signal.lfilter([0.99**0.5], [1, -0.1], rng.standard_normal((t + 10, n)), axis=0)
    return noise[10:], _priced(rng.standard_normal((t, k)))


SIMULATED: dict[str, Design] = {
    "normal": normal,
    "t(5)": student,
    "GARCH": garch,
    "high Sharpe": partial(student, sharpe=0.7),
    "momentum": momentum,
    "exponential": exponential,
    "AR(1)": autocorrelated,
}
#: Rows drawn together from French's data.
REAL = {"real rows": 1, "real years": 12}


@cache
def _assets(n: int, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Betas, residual volatilities, and relative exposures to a leftover factor."""
    rng = np.random.default_rng(n * 10 + k)
    return 0.5 + rng.random((k, n)), 0.25 + 0.75 * rng.random(n), 0.5 + rng.random(n)


def regress(returns: np.ndarray, factors: np.ndarray) -> Pair:
    """Alphas and residuals."""
    design = np.column_stack([np.ones(len(factors)), factors])
    coefficients = np.linalg.lstsq(design, returns, rcond=None)[0]
    return coefficients[0], returns - design @ coefficients


@cache
def french(n: int, k: int) -> Pair:
    """Portfolios spread over French's 30, less their alphas over 1949-2017, and the factors."""
    from linearmodels.datasets.french import load

    data = load()
    factors = data[["MktRF", "SMB", "HML", "Mom"]].to_numpy()
    factors = np.column_stack([factors, data["Enrgy"] - data["Utils"]])[:, :k]
    names = [c for c in data.loc[:, "NoDur":] if k < 5 or c not in ("Enrgy", "Utils")]
    chosen = [names[round(i * (len(names) - 1) / (n - 1))] for i in range(n)]
    returns = data[chosen].to_numpy() - data[["RF"]].to_numpy()
    return returns - regress(returns, factors)[0], factors


def draw(rng: Rng, design: str, t: int, n: int, k: int, leftover: float = 0.2) -> Pair:
    """Returns and factors. One unpriced factor has the share ``leftover`` of residual variance."""
    if design in REAL:
        (returns, factors), run = french(n, k), REAL[design]
        rows = np.repeat(rng.integers(len(returns), size=t), run)[:t] + np.arange(t) % run
        return returns.take(rows, 0, mode="wrap"), factors.take(rows, 0, mode="wrap")
    noise, factors = SIMULATED[design](rng, t, n + 1, k)
    betas, scales, exposures = _assets(n, k)
    shares = leftover * exposures
    residuals = np.sqrt(1 - shares) * noise[:, 1:] + np.sqrt(shares) * noise[:, :1]
    return factors @ betas + scales * residuals, factors


def spanning_betas(n: int, k: int) -> np.ndarray:
    return _assets(n, k)[0] / _assets(n, k)[0].sum(axis=0)


def spanned(rng: Rng, design: str, t: int, n: int, k: int, leftover: float = 0.2) -> Pair:
    """The same, with betas that sum to one."""
    returns, factors = draw(rng, design, t, n, k, leftover)
    return returns + factors @ (spanning_betas(n, k) - _assets(n, k)[0]), factors


def with_gaps(rng: Rng, returns: np.ndarray, shortest: int) -> np.ndarray:
    """Each asset keeps one run of rows, of ``shortest`` or more."""
    t, n = returns.shape
    lengths = rng.integers(shortest, t + 1, n)
    ages = np.arange(t)[:, None] - rng.integers(t - lengths + 1)
    return np.where((ages >= 0) & (ages < lengths), returns, np.nan)


@cache
def _population(design: str, n: int, k: int) -> Pair:
    """The residuals' covariance, and the factors' squared Sharpe ratio."""
    returns, factors = draw(np.random.default_rng(0), design, 20_000, n, k)
    mean = factors.mean(axis=0)
    sharpe2 = mean @ np.linalg.solve(np.atleast_2d(np.cov(factors.T)), mean)
    return np.cov(regress(returns, factors)[1].T), sharpe2


def volatilities(design: str, n: int, k: int) -> np.ndarray:
    return np.sqrt(np.diag(_population(design, n, k)[0])) if design in REAL else _assets(n, k)[1]


@cache
def _half_power(*df: int) -> float:
    """The noncentrality at which an F test rejects half the time."""
    return optimize.brentq(lambda x: stats.ncf.sf(stats.f.isf(0.05, *df), *df, x) - 0.5, 1, 500)


def alphas(rng: Rng, kind: str, design: str, t: int, n: int, k: int) -> np.ndarray:
    """Alphas in proportion to volatility: "dense" are normal, "equal" one sign, "sparse" one."""
    pattern = {
        "dense": rng.standard_normal(n),
        "equal": np.ones(n),
        "sparse": np.arange(n) == rng.integers(n),
    }[kind]
    direction = pattern * volatilities(design, n, k)
    if n + k >= t:
        size = {"dense": np.sqrt(3 / np.sqrt(n / 2)), "equal": 1.0, "sparse": 4.5}[kind]
        return direction * size / np.sqrt(t)
    covariance, sharpe2 = _population(design, n, k)
    target = _half_power(n, t - n - k) * (1 + sharpe2) / t
    return direction * np.sqrt(target / (direction @ np.linalg.solve(covariance, direction)))
