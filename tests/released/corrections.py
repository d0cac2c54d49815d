"""The released p-values that were wrong, and so are not kept. Their statistics are."""

import re

import numpy as np

import mvnfit as mv


def corrected(test):
    """Positions in ``cases.figures``: the overall p-value is 1, and the parts' are 3, 5, ..."""
    if isinstance(test, mv.MardiaTest) and test.moment == "both":
        # The sum of the two parts passed uniform data. The verdict is now the smaller p-value.
        return [1] if test.null in (None, mv.Normal(), mv.StationaryNormal()) else []
    if isinstance(test, mv.GMMMomentTest) and test.moments == "all" and test.null is None:
        return [1, 5]  # J passed uniform data too. Light tails now reject.
    if "anderson_darling" in test.subtests_:
        # One battery now says whether a distribution fits. Its p-values allow for two more tests.
        return [0, 1, 3, 5, 7, 9]
    if isinstance(test.null_, mv.WildBootstrap) and test.null_.block_length != 1:
        # The p-values depended on where the blocks fell. AlphaTest's statistic is made of them.
        return [0] * isinstance(test, mv.AlphaTest) + list(range(1, 2 * len(test.subtests_) + 2, 2))
    return []


#: The same corrections, as paths in a report's record.
IN_REPORTS = re.compile(
    r"factors/(pricing/(alpha_test/(statistic|pvalue)|assets/\d+/pvalue_adjusted)|answers/4/pvalue)"
    # The report had a test of distributions of its own, and its BIC did not count the betas.
    r"|\w+(/innovations)?/(laws/\d/test|student_t)/(statistic|pvalue|members)|factors/laws/\d/bic"
    r"|(factors|family)/answers/3/pvalue|clustered/answers/[45]/pvalue"
    # A kurtosis beyond every simulated one was not marked as a bound.
    r"|((factors|clustered)/shape|groups/groups/1)/kurtosis_pvalue_is_bound"
    # The battery gained a closed form, and a member.
    r"|.*(verdict|/test|student_t)/pvalue_analytic"
    r"|family/((verdict|answers/0)/(pvalue|members)|shape/\w+_pvalue)"
)


def assert_kept(test, found, expected, rtol):
    found = np.array(found[: len(expected)])  # subtests may be added
    if hasattr(test, "n_cells") and test.null == mv.StudentT():
        # Under a family, tied counts are taken in the order of NumPy's sort, which depends on its
        # version and on the processor. So e0855d7 itself gives p-values a few ranks apart.
        np.testing.assert_allclose(found[1::2], expected[1::2], atol=0.026)
        found[1::2] = expected[1::2]
    found, expected = (
        np.delete(each, [i for i in corrected(test) if i < len(expected)])
        for each in (found, expected)
    )
    np.testing.assert_allclose(found, expected, rtol=rtol, err_msg=repr(test))
