"""False rejections and power of ``GMMMomentTest(value=...)``, for docs/validation/moments.md."""

import _plain_draws as draws
import numpy as np
from _publish import markdown
from _rejections import Study, shown

import mvnfit as mv

#: Samplers, with each column's true skewness and excess kurtosis.
COLUMNS = {
    "Uniform": (lambda rng, n, p: rng.random((n, p)), 0, -1.2),
    "Gamma(4)": (lambda rng, n, p: rng.gamma(3, size=(n, p)) + rng.gamma(1, size=(n, 1)), 1, 1.5),
    "t(10)": (draws.student(10), 0, 1),
}


def values(study: Study) -> str:
    table = [["Columns", "Rows", "Moments", "Values", "Samples", "Resampled", "Chi-square"]]
    for law, n, moments, k, wrong, samples in [
        ("Uniform", 500, ["skewness", "kurtosis"], 0, None, 600),
        ("Gamma(4)", 100, ["skewness"], 0, None, 600),
        ("Gamma(4)", 500, ["skewness"], 0, None, 600),
        ("Gamma(4)", 500, ["kurtosis"], 0, None, 600),
        ("Gamma(4)", 500, ["skewness"], 3, None, 600),
        ("t(10)", 500, ["skewness"], 0, None, 600),
        ("t(10)", 500, ["kurtosis"], 0, None, 600),
        ("Gamma(4)", 500, ["skewness"], 0, 0.5, 100),
        ("Uniform", 500, ["kurtosis"], 0, -1, 100),
    ]:
        draw, skewness, kurtosis = COLUMNS[law]
        true = np.repeat([{"skewness": skewness, "kurtosis": kurtosis}[m] for m in moments], 3)
        test = mv.GMMMomentTest(moments=moments, weighting="sample", n_resamples=39)
        test.set_params(value=true if wrong is None else wrong, factors=range(k) if k else None)

        def trial(rng: np.random.Generator, seed: int, test=test, draw=draw, n=n, k=k) -> list:
            X = np.column_stack([draws.french(n)[:, :k], draw(rng, n, 3)])
            test.set_params(random_state=seed).fit(X)
            return [test.reject_, test.pvalue_analytic_ <= 0.05]

        name = law + f", with {k} factors" * bool(k)
        cell = [name, n, " and ".join(moments), "True" if wrong is None else f"{wrong:g}, false"]
        table.append([*cell, study.count(samples), *shown(study.rates(str(cell), samples, trial))])
    return markdown(table)


if __name__ == "__main__":
    Study("validation/moments.md", values).run()
