"""Null hypotheses, one a file. A distribution given as ``null`` stands for rows drawn from it."""

from mvnfit.nulls._elliptical import Elliptical
from mvnfit.nulls._rounded import Rounded
from mvnfit.nulls._stationary_normal import StationaryNormal
from mvnfit.nulls._user import BaseNull
from mvnfit.nulls._wild_bootstrap import WildBootstrap

__all__ = ["BaseNull", "Elliptical", "Rounded", "StationaryNormal", "WildBootstrap"]
