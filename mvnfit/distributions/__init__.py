"""Elliptical laws, as null hypotheses and as alternatives (Zhou 1993, Appendix B)."""

from mvnfit.distributions._kotz import Kotz
from mvnfit.distributions._mixture import NormalMixture
from mvnfit.distributions._normal import Normal
from mvnfit.distributions._student import StudentT

__all__ = ["Kotz", "Normal", "NormalMixture", "StudentT"]
