"""One simulation for the verdict and for every listed test that its samples can serve."""

from collections.abc import Mapping
from dataclasses import replace

import joblib
import numpy as np

from mvnfit._core.procedure import Procedure
from mvnfit._core.ranks import NullDistribution
from mvnfit._core.samples import Samples
from mvnfit._core.simulation import seeded_chunk_size
from mvnfit._core.statistic import Statistic
from mvnfit._core.typing import Array
from mvnfit.compose._smallest_pvalue import SmallestPValue

# Samples that are right for a statistic of one kind are right for these kinds too.
_SERVED = {
    "affine": ("affine",),
    "decorrelated": ("affine", "decorrelated"),
    "columns": ("affine", "decorrelated", "columns"),
    "spherical": ("affine", "spherical"),
}


class _Together(Statistic):
    """The verdict's columns, then the others'. It is simulated exactly as the verdict would be."""

    def __init__(self, verdict: SmallestPValue, others: list[Statistic]) -> None:
        super().__init__(verdict.setting)
        for fact in ("parts", "question", "invariance", "uses_row_order", "single_precision"):
            setattr(self, fact, getattr(verdict, fact))
        self.verdict, everyone = verdict, [*verdict.members, *others]
        self.cacheable = all(statistic.cacheable for statistic in everyone)
        # A statistic that cannot be cached may not be hashed either.
        keys = [joblib.hash(s) if s.cacheable else id(s) for s in everyone]
        self.places = [keys.index(key) for key in keys]
        self.distinct = {place: everyone[place] for place in self.places}

    def each(self, samples: Samples) -> list[Array]:
        computed = {place: statistic(samples) for place, statistic in self.distinct.items()}
        values, n_members = [computed[place] for place in self.places], len(self.verdict.members)
        return [self.verdict.joined(values[:n_members]), *values[n_members:]]

    def __call__(self, samples: Samples) -> Array:
        return np.hstack(self.each(samples))

    def cost(self) -> float:
        return self.verdict.cost()  # seeds are tied to it


def _serves(verdict: Procedure, other: Procedure) -> bool:
    ours, theirs = verdict.statistic, other.statistic
    return (
        other.method == verdict.method == "monte_carlo"
        and other.null == verdict.null
        and theirs.invariance in _SERVED[ours.invariance]
        and theirs.single_precision >= ours.single_precision
    )


def _draws_alike(verdict: Procedure, other: Procedure, sample: Samples) -> bool:
    """Whether ``other`` would draw the verdict's samples, but for a mixing that it cannot see."""

    def layout(procedure: Procedure) -> tuple[object, ...]:
        sampler = procedure.null.sampler(procedure.statistic, sample)
        chunk = seeded_chunk_size(sampler, procedure.cost())
        return procedure.n_resamples, sampler.n_samples, chunk, getattr(sampler, "dtype", None)

    kinds = ("affine", verdict.statistic.invariance)
    return other.statistic.invariance in kinds and layout(other) == layout(verdict)


def simulate_together(
    verdict: Procedure,
    others: Mapping[str, Procedure],
    sample: Samples,
    n_jobs: int | None,
    *,
    repeatable: bool,
) -> tuple[NullDistribution | None, dict[str, NullDistribution]]:
    """The null distributions of the verdict, and of those ``others`` that could share its samples.

    If ``repeatable``, a test shares them only where that leaves its seeded p-value as it is alone.
    """
    sharing = {
        name: other.statistic
        for name, other in others.items()
        if _serves(verdict, other) and (not repeatable or _draws_alike(verdict, other, sample))
    }
    if not sharing:
        return None, {}
    assert isinstance(verdict.statistic, SmallestPValue)
    together = _Together(verdict.statistic, list(sharing.values()))
    trial = verdict.null.sampler(together, sample).draw(np.random.default_rng(0), 1)
    trial.simulated = True
    try:
        edges = np.cumsum([values.shape[1] for values in together.each(trial)])
        drawn = replace(verdict, statistic=together).distribution(sample, n_jobs)
    except ValueError:  # each test then runs alone, and the one at fault gives its reason
        return None, {}
    assert drawn is not None
    first, *rest = map(NullDistribution, np.split(drawn.values, edges[:-1], axis=1))
    return first, dict(zip(sharing, rest, strict=True))
