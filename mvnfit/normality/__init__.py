"""Tests of multivariate normality, or of fit to another elliptical law."""

from mvnfit.normality._chi_square import ChiSquareEllipseTest
from mvnfit.normality._gmm import GMMMomentTest
from mvnfit.normality._mardia import MardiaTest
from mvnfit.normality._rao_robson import RaoRobsonTest
from mvnfit.normality._slope import approximate_slope

__all__ = [
    "ChiSquareEllipseTest",
    "GMMMomentTest",
    "MardiaTest",
    "RaoRobsonTest",
    "approximate_slope",
]
