"""Null hypotheses, one a file. A law given as ``null`` stands for independent rows from it."""

from mvnfit.nulls._elliptical import Elliptical
from mvnfit.nulls._stationary_normal import StationaryNormal
from mvnfit.nulls._wild_bootstrap import WildBootstrap

__all__ = ["Elliptical", "StationaryNormal", "WildBootstrap"]
