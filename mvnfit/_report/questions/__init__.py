"""The report's questions, in the order in which it asks them. Each has a file of its own."""

from mvnfit._report.inquiry import Question
from mvnfit._report.questions import (
    alphas,
    autocorrelation,
    borrowed,
    cause,
    consequences,
    distribution,
    ellipticity,
    gaps,
    how_far,
    model,
    normality,
    special_table,
    value_at_risk,
    volatility,
    where,
)

QUESTIONS: list[type[Question]] = [
    special_table.ItsOwnTest,
    normality.IsItNormal,
    how_far.HowFar,
    where.Where,
    autocorrelation.IsItAutocorrelation,
    volatility.IsItVolatility,
    ellipticity.IsItElliptical,
    distribution.WhichDistribution,
    alphas.AreAlphasZero,
    model.WhichModel,
    value_at_risk.DoesValueAtRiskHold,
    gaps.AreGapsRandom,
    cause.WhatIsTheCause,
    borrowed.Autocorrelation,
    consequences.AreSpreadsEqual,
    consequences.DoesItMatter,
    borrowed.Ellipticity,
    borrowed.Distribution,
]
