"""Tests of linear asset-pricing models, under elliptical distributions or any volatility."""

from mvnfit.pricing._alpha import AlphaTest
from mvnfit.pricing._grs import GRSEllipticalTest
from mvnfit.pricing._linear import LinearHypothesisTest
from mvnfit.pricing._premia import RiskPremiaTest
from mvnfit.pricing._spanning import SpanningTest

__all__ = [
    "AlphaTest",
    "GRSEllipticalTest",
    "LinearHypothesisTest",
    "RiskPremiaTest",
    "SpanningTest",
]
