"""A fitted test in a notebook."""

from mvnfit._output.summary import Summary


def with_summary(bundle: dict[str, str], summary: Summary) -> dict[str, str]:
    """scikit-learn's display of an estimator, with the verdict after it."""
    shown = {"text/plain": f"\n\n{summary}", "text/html": summary._repr_html_()}
    return {form: content + shown.get(form, "") for form, content in bundle.items()}
