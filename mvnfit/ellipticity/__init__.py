"""Tests of elliptical symmetry, one a file."""

from mvnfit.ellipticity._koltchinskii_sakhanenko import KoltchinskiiSakhanenkoTest
from mvnfit.ellipticity._manzotti_perez_quiroz import ManzottiPerezQuirozTest
from mvnfit.ellipticity._schott import SchottTest
from mvnfit.ellipticity._skew_optimal import SkewOptimalTest

__all__ = [
    "KoltchinskiiSakhanenkoTest",
    "ManzottiPerezQuirozTest",
    "SchottTest",
    "SkewOptimalTest",
]
