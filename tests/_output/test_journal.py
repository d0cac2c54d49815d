"""Tables as a journal prints them."""

import numpy as np
import pytest

import mvnfit as mv
from mvnfit._output.table import ResultTable


@pytest.fixture
def table():
    columns = {
        "asset": np.array(["a_1", "R&D", r"\input"], dtype=object),
        "alpha": np.array([0.1234, -0.0001, -0.5]),
        "t_alpha": np.array([2.346, -0.001, -3]),
        "beta_pvalue_x": np.array([1.5, np.nan, -0.25]),
        "grs_pvalue": np.array([4.3e-22, 0.0312, 0.0041]),
        "grs_pvalue_is_bound": np.array([False, False, True]),
    }
    return ResultTable(columns, title="Title")


def lines(source):
    return [line[:-3].split(" & ") for line in source.splitlines() if line.endswith(r" \\")]


def test_headings_numbers_and_t_statistics(table):
    assert lines(table.to_latex()) == [
        ["Asset", r"$\alpha$", r"$\beta$ pvalue\_x", "GRS p-value"],
        [r"a\_1", "0.123", "1.50", r"\textless{} 0.001"],
        ["", "(2.35)", "", ""],
        [r"R\&D", "0.000", "", "0.031"],
        ["", "(0.00)", "", ""],
        [r"\textbackslash{}input", "$-$0.500", "$-$0.25", r"$\le$ 0.005"],
        ["", "($-$3.00)", "", ""],
    ]


def test_every_option_is_used_and_text_stays_text(table):
    source = table.to_latex(
        columns=["grs_pvalue", "t_alpha"],
        digits={"grs_pvalue": 2, "t_alpha": 1},
        labels={"grs_pvalue": "50% $p$"},
        caption=r"\bad{",
        label="tab:a_1",
    )
    assert lines(source)[:3] == [
        [r"50\% \$p\$", r"t($\alpha$)"],
        [r"\textless{} 0.01", "2.3"],
        ["0.03", "0.0"],
    ]
    assert "\\caption{\\textbackslash{}bad\\{}\n\\label{tab:a_1}" in source
    assert lines(table.to_latex(digits=1))[1][1:] == ["0.1", "1.5", r"\textless{} 0.001"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["beta"]}, "columns names 'beta'.*'asset', 'alpha'"),
        ({"columns": "alpha"}, "must be a list"),
        ({"digits": -1}, "digits must be an integer"),
        ({"digits": {"beta": 2}}, "digits names 'beta'"),
        ({"labels": {"beta": "b"}}, "labels names 'beta'"),
        ({"labels": "tab:a"}, "labels must be a dict"),
        ({"caption": 1}, "caption must be text"),
        ({"label": r"a}\input{b"}, "label may have"),
        ({"label": "a", "caption": ""}, "needs a caption"),
    ],
)
def test_bad_options(table, options, message):
    with pytest.raises(ValueError, match=message):
        table.to_latex(**options)


def test_powers_of_ten_are_set_as_mathematics(industries, factors):
    tiny = ResultTable({"n_samples": np.array([60]), "variance": np.array([-4.3e-22])})
    assert lines(tiny.to_latex())[1] == ["60", r"$-$4.30$\times10^{-22}$"]
    summary = mv.GRSEllipticalTest().fit(industries + 0.01, factors).summary()
    assert r"$\times10^{-" in lines(summary.to_latex())[1][3]
