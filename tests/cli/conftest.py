import pytest

import mvnfit as mv
from mvnfit._core.audience import Audience, speaking_to
from mvnfit.cli._options import parse
from mvnfit.cli._prepare import Prepared


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    """What the command hands to the report, for a line of arguments in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def prepare(line):
        with speaking_to(Audience(command=True)):
            return Prepared(parse(line.split()))

    return prepare


@pytest.fixture
def grs():
    def grs(prepared):
        test = mv.GRSEllipticalTest(factors=prepared.factors, method="analytic", nan_policy="omit")
        return test.fit(prepared.frame)

    return grs


@pytest.fixture
def raw(french):
    """Raw returns of three industries, with the market and the rate, 2009 to 2015."""
    return french.loc["2009":"2015", ["NoDur", "Enrgy", "Utils", "MktRF", "RF"]].copy()


@pytest.fixture
def excess(raw):
    return raw.iloc[:, :3].sub(raw["RF"], axis=0).join(raw["MktRF"])
