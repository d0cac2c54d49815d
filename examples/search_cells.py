"""Search over the number of cells, then get a p-value that allows for the search."""

from linearmodels.datasets import french
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

from mvnfit import CombinedTest, MarketModelResidualizer, RaoRobsonTest, WholeSample

CELLS = [5, 10, 15, 25, 50]


def main(quick: bool = False) -> None:
    returns = french.load().set_index("dates").loc["1949":"1968", ["MktRF", "NoDur", "Enrgy"]]
    n_resamples = 199 if quick else 9999
    test = RaoRobsonTest(n_resamples=n_resamples)
    searches = {
        "Returns": (test, "n_cells"),
        "Residuals": (
            make_pipeline(MarketModelResidualizer("MktRF"), test),
            "raorobsontest__n_cells",
        ),
    }
    print("Evidence against normality (-log10 p), monthly returns from 1949 to 1968\n")
    print(f"{'Cells':<24}" + "".join(f"{m:>7}" for m in CELLS) + "   best")
    for name, (estimator, parameter) in searches.items():
        for rows, cv in {"all rows": WholeSample(), "3 folds": KFold(3)}.items():
            search = GridSearchCV(estimator, {parameter: CELLS}, cv=cv).fit(returns)
            scores = "".join(f"{score:7.2f}" for score in search.cv_results_["mean_test_score"])
            print(f"{name + ', ' + rows:<24}{scores}{search.best_params_[parameter]:>7}")

    print("\nThe winner's own p-value is too small, because it won. This one holds its size:\n")
    members = [(f"{m} cells", RaoRobsonTest(n_cells=m)) for m in CELLS]
    print(CombinedTest(members, n_resamples=n_resamples).fit(returns).summary())


if __name__ == "__main__":
    main()
