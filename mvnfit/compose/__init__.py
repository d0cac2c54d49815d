"""Tests made of other estimators."""

from mvnfit.compose._combined import CombinedTest

__all__ = ["CombinedTest"]
