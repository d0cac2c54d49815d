"""Tests of multivariate normality and of asset-pricing models, as scikit-learn estimators."""

# ruff: noqa: F403

from mvnfit import (
    _moved,
    _report,
    base,
    batch,
    compose,
    diagnostics,
    distributions,
    ellipticity,
    io,
    model_selection,
    normality,
    nulls,
    plotting,
    preprocessing,
    pricing,
    risk,
    study,
)
from mvnfit import exceptions as exceptions
from mvnfit._report import *
from mvnfit._version import __version__ as __version__
from mvnfit.base import *
from mvnfit.batch import *
from mvnfit.compose import *
from mvnfit.diagnostics import *
from mvnfit.distributions import *
from mvnfit.ellipticity import *
from mvnfit.io import *
from mvnfit.model_selection import *
from mvnfit.normality import *
from mvnfit.nulls import *
from mvnfit.plotting import *
from mvnfit.preprocessing import *
from mvnfit.pricing import *
from mvnfit.risk import *
from mvnfit.study import *

__all__: list[str] = []
__all__ += base.__all__
__all__ += _report.__all__
__all__ += batch.__all__
__all__ += compose.__all__
__all__ += diagnostics.__all__
__all__ += distributions.__all__
__all__ += ellipticity.__all__
__all__ += io.__all__
__all__ += model_selection.__all__
__all__ += normality.__all__
__all__ += nulls.__all__
__all__ += plotting.__all__
__all__ += preprocessing.__all__
__all__ += pricing.__all__
__all__ += risk.__all__
__all__ += study.__all__

_moved.register()
