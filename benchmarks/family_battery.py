"""Which members the battery should have when it asks whether some t distribution fits.

python benchmarks/family_battery.py [family_members] [family_battery] [--resume] [--write]
"""

import warnings
import zlib

import numpy as np
from _plain_draws import correlated, student
from _publish import markdown
from _rejections import Study, shown
from scipy import special, stats

import mvnfit as mv

MEMBERS = {
    "skewness": mv.MardiaTest(moment="skewness"),
    "kurtosis": mv.MardiaTest(moment="kurtosis"),
    "DH": mv.DoornikHansenTest(),
    "Royston": mv.RoystonTest(),
    "AD": mv.AndersonDarlingTest(),
    "column kurtosis": mv.GMMMomentTest(moments="kurtosis"),
    "MQ": mv.ManzottiQuirozTest(),
    "skew-optimal": mv.SkewOptimalTest(),
    "Schott": mv.SchottTest(),
    "harmonics": mv.ManzottiPerezQuirozTest(),
}
SHAPES = [(100, 3), (120, 12), (500, 5)]


def skew_t(rng, n, p):
    """Azzalini's, skewed along the columns' common direction."""
    rows = rng.standard_normal((n, p))
    common = rows.mean(axis=1, keepdims=True)
    rows = rows - common + 0.9 * np.abs(common) + 0.44 * rng.standard_normal((n, 1)) / p**0.5
    return rows / np.sqrt(rng.chisquare(6, (n, 1)))


def own_margins(rng, n, p):
    return stats.t.ppf(stats.t.cdf(correlated(student(20)(rng, n, p)), 20), np.linspace(3, 8, p))


def one_jump(rng, n, p):
    rows = correlated(student(8)(rng, n, p))
    rows[0, 0] = 10 * rows[:, 0].std()
    return rows


def regimes(rng, n, p):
    """In a fifth of the rows the columns fall and move together."""
    crisis = rng.random((n, 1)) < 0.2
    return rng.standard_normal((n, p)) + crisis * (1.5 * rng.standard_normal((n, 1)) - 0.7)


def laplace(rng, n, p):
    return rng.standard_normal((n, p)) * np.sqrt(rng.gamma(1.5, size=(n, 1)))


def two_scales(rng, n, p):
    return rng.standard_normal((n, p)) * np.where(rng.random((n, 1)) < 0.3, 2.2, 1)


def light(rng, n, p):
    return rng.beta(3, 3, (n, p))


def clayton(rng, n, p):
    shares = 1 / (1 + rng.exponential(size=(n, p)) / rng.exponential(size=(n, 1)))
    return special.stdtrit(6, shares)


TRUE = {"t(4)": student(4), "t(10)": student(10)}
FALSE = {
    "Skew-t": skew_t,
    "Own margins": own_margins,
    "One jump": one_jump,
    "Two regimes": regimes,
    "Variance-gamma": laplace,
    "Two scales": two_scales,
    "Light tails": light,
    "Clayton": clayton,
}
ALREADY_CORRELATED = (own_margins, one_jump, clayton)


def member_pvalues(study, name, draw, shape, samples):
    """Each member's own p-value on each sample, as (samples, members)."""

    def trial(i):
        rows = draw(np.random.default_rng([zlib.crc32(name.encode()), *shape, i]), *shape)
        rows = rows if draw in ALREADY_CORRELATED else correlated(rows)
        test = mv.CombinedTest(list(MEMBERS.items()), null=mv.StudentT(), n_resamples=199)
        return list(test.set_params(random_state=i).fit(rows).unadjusted_pvalues_.values())

    return np.array(study.outcomes(f"{name} {shape}", samples, trial))


def family_members(study):
    """Batteries compared on the same samples, each at the threshold that gives it 5%."""
    base = ["skewness", "kurtosis", "DH", "Royston"]
    batteries = {"The normal null's four": base} | {
        f"With {' and '.join(more)}": base + more
        for more in (
            ["AD"],
            ["column kurtosis"],
            ["MQ"],
            ["Schott"],
            ["AD", "skew-optimal"],
            ["AD", "column kurtosis"],
        )
    }
    batteries["Distances and directions alone"] = [
        "AD",
        "kurtosis",
        "MQ",
        "skew-optimal",
        "harmonics",
    ]
    powers, best = {name: [] for name in batteries}, []
    for shape in SHAPES:
        true = np.vstack([member_pvalues(study, *each, shape, 150) for each in TRUE.items()])
        for each in FALSE.items():
            false = member_pvalues(study, *each, shape, 100)
            best.append(100 * np.mean(false <= 0.05, axis=0).max())
            for name, members in batteries.items():
                chosen = [list(MEMBERS).index(member) for member in members]
                # The second smallest p-value breaks ties in the smallest.
                null, found = (np.sort(p[:, chosen])[:, :2] @ [1, 1e-3] for p in (true, false))
                powers[name].append(100 * np.mean(found <= np.quantile(null, 0.05)))
    lines = [["Battery", "Mean power", "Worst shortfall"]]
    lines += [[k, *shown([np.mean(v), max(np.subtract(best, v))], 0)] for k, v in powers.items()]
    return markdown(lines)


def family_battery(study):
    lines = [["Rows", *(f"{n} × {p}" for n, p in SHAPES)]]
    for name, draw in (TRUE | FALSE).items():
        lines.append([name])
        for shape in SHAPES:

            def trial(rng, seed, draw=draw, shape=shape):
                rows = draw(rng, *shape)
                test = mv.CombinedTest(null=mv.StudentT(), n_resamples=199, random_state=seed)
                return test.fit(rows if draw in ALREADY_CORRELATED else correlated(rows)).reject_

            rates = study.rates(f"{name} {shape}", 500 if name in TRUE else 60, trial)
            lines[-1] += shown(rates, int(name in TRUE))
    return markdown(lines) + study.caption(500) + f" Rows that are not t have {study.count(60)}."


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.exceptions.FitWarning)
    Study("validation/power.md", family_members, family_battery).run()
