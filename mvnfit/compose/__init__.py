"""Tests made of other estimators."""

from mvnfit.compose._combined import CombinedTest
from mvnfit.compose._ellipticity import EllipticityTest
from mvnfit.compose._pipeline import PipelineTest

__all__ = ["CombinedTest", "EllipticityTest", "PipelineTest"]
