"""Tests of multivariate normality, or of fit to another elliptical distribution."""

from mvnfit.normality._anderson_darling import AndersonDarlingTest
from mvnfit.normality._chi_square import ChiSquareEllipseTest
from mvnfit.normality._doerr_ebner_henze import DoerrEbnerHenzeTest
from mvnfit.normality._doornik_hansen import DoornikHansenTest
from mvnfit.normality._energy import EnergyTest
from mvnfit.normality._gmm import GMMMomentTest
from mvnfit.normality._henze_zirkler import HenzeZirklerTest
from mvnfit.normality._manzotti_quiroz import ManzottiQuirozTest
from mvnfit.normality._mardia import MardiaTest
from mvnfit.normality._ordinal import OrdinalTest
from mvnfit.normality._rao_robson import RaoRobsonTest
from mvnfit.normality._royston import RoystonTest
from mvnfit.normality._slope import approximate_slope

__all__ = [
    "AndersonDarlingTest",
    "ChiSquareEllipseTest",
    "DoerrEbnerHenzeTest",
    "DoornikHansenTest",
    "EnergyTest",
    "GMMMomentTest",
    "HenzeZirklerTest",
    "ManzottiQuirozTest",
    "MardiaTest",
    "OrdinalTest",
    "RaoRobsonTest",
    "RoystonTest",
    "approximate_slope",
]
