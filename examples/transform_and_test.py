"""Impute, transform and test each iris species, and let the p-value choose the transform."""

import numpy as np
from sklearn.datasets import load_iris
from sklearn.impute import KNNImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, PowerTransformer

from mvnfit import (
    MahalanobisOutliers,
    MardiaTest,
    WholeSample,
    pvalue_scorer,
    rows_by,
    score_groups,
)

TRANSFORMS = {
    "none": "passthrough",
    "sqrt": FunctionTransformer(np.sqrt),
    "log": FunctionTransformer(np.log),
    "box-cox": PowerTransformer("box-cox"),
}


def main(quick: bool = False) -> None:
    iris = load_iris()
    species = iris.target_names[iris.target]
    # Iris is complete, so 3% of its values are hidden to give the imputer some work.
    X = np.where(np.random.default_rng(0).random(iris.data.shape) < 0.03, np.nan, iris.data)
    test = MardiaTest(n_resamples=999 if quick else 9999)
    pipeline = Pipeline(
        [("impute", KNNImputer()), ("power", TRANSFORMS["box-cox"]), ("test", test)]
    )

    print("Mardia's test of each species, imputed and Box-Cox transformed on its own rows")
    table = score_groups(pipeline, X, rows=rows_by(species), adjust="holm")
    print(f"{'species':12}{'statistic':>10}{'p':>8}{'Holm p':>8}")
    for row in zip(
        *(table[k] for k in ("rows", "statistic", "pvalue", "pvalue_adjusted")), strict=True
    ):
        print("{:12}{:10.2f}{:8.3f}{:8.3f}".format(*row))

    print("\nThe p-value after each transform, the best, and the outliers that it leaves")
    print(f"{'species':12}", *(f"{name:>8}" for name in TRANSFORMS), f"{'best':>8}", " rows")
    grid = {"power": list(TRANSFORMS.values())}
    for name in iris.target_names:
        rows = np.flatnonzero(species == name)
        search = GridSearchCV(pipeline, grid, cv=WholeSample(), scoring=pvalue_scorer).fit(X[rows])
        pvalues = 10 ** search.cv_results_["mean_test_score"]
        outliers = MahalanobisOutliers(significance=0.01).fit(search.transform(X[rows])).outliers_
        best = list(TRANSFORMS)[search.best_index_]
        print(f"{name:12}", *(f"{p:8.3f}" for p in pvalues), f"{best:>8} ", rows[outliers].tolist())

    print("\nA transform fitted or chosen on the same rows flatters the fit: these p-values tend")
    print("to be too high. They compare transforms, and do not establish normality.")


if __name__ == "__main__":
    main()
