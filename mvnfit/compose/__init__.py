"""Tests made of other estimators, or of several statistics."""

from mvnfit.compose._box_m import BoxMTest
from mvnfit.compose._clustered import ClusteredTest
from mvnfit.compose._combined import CombinedTest
from mvnfit.compose._directions import DirectionTest
from mvnfit.compose._ellipticity import EllipticityTest
from mvnfit.compose._grouped import GroupedTest
from mvnfit.compose._high_dimensional import HighDimensionalTest
from mvnfit.compose._pipeline import PipelineTest
from mvnfit.compose._trimmed import TrimmedTest

__all__ = [
    "BoxMTest",
    "ClusteredTest",
    "CombinedTest",
    "DirectionTest",
    "EllipticityTest",
    "GroupedTest",
    "HighDimensionalTest",
    "PipelineTest",
    "TrimmedTest",
]
