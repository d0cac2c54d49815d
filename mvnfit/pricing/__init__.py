"""Tests of linear asset-pricing models under elliptical laws (Zhou 1993)."""

from mvnfit.pricing._grs import GRSEllipticalTest
from mvnfit.pricing._linear import LinearHypothesisTest
from mvnfit.pricing._spanning import SpanningTest

__all__ = ["GRSEllipticalTest", "LinearHypothesisTest", "SpanningTest"]
