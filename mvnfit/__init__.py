"""Tests of multivariate normality and of asset-pricing models."""
