from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from sklearn.datasets import load_iris

settings.register_profile("quick", derandomize=True, max_examples=15, deadline=None, database=None)
settings.load_profile("quick")

INDUSTRIES = "NoDur Durbl Manuf Enrgy Chems BusEq Telcm Utils Shops Hlth Money Other".split()  # noqa: SIM905


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of files that may not be committed; tests that need it skip without it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs ../shared/data, which is not part of the repository")
    return folder


@pytest.fixture
def setosa():
    return load_iris().data[:50]


@pytest.fixture(scope="session")
def french():
    from linearmodels.datasets import french

    return french.load().set_index("dates")


@pytest.fixture
def industries(french):
    """Excess returns of the 12 industries, 1976-02 to 1986-01."""
    decade = french.loc["1976-02":"1986-01"]
    return decade[INDUSTRIES].sub(decade["RF"], axis=0)


@pytest.fixture
def factors(french):
    return french.loc["1976-02":"1986-01", ["MktRF", "SMB", "HML"]]


@pytest.fixture(scope="session")
def daily_returns():
    """The last 8,000 daily log returns of 20 stocks."""
    from skfolio.datasets import load_sp500_dataset

    return np.log(load_sp500_dataset()).diff().iloc[-8000:]
