"""Distributions, as null hypotheses, as alternatives and as density estimators."""

from mvnfit.distributions._copula import StudentTCopula
from mvnfit.distributions._distribution import BaseDistribution
from mvnfit.distributions._kotz import Kotz
from mvnfit.distributions._mixture import NormalMixture
from mvnfit.distributions._normal import Normal
from mvnfit.distributions._skew_student import SkewStudentT
from mvnfit.distributions._student import StudentT

__all__ = [
    "BaseDistribution",
    "Kotz",
    "Normal",
    "NormalMixture",
    "SkewStudentT",
    "StudentT",
    "StudentTCopula",
]
