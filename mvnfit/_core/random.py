"""Random streams and normal draws."""

import math
from enum import IntEnum
from numbers import Integral

import numpy as np
from numpy.typing import DTypeLike

from mvnfit._core.typing import Array, RandomState
from mvnfit.exceptions import ParameterError


class Stream(IntEnum):
    """Uses of one seed that must be independent of each other."""

    NULL = 0
    ALTERNATIVE = 1
    PILOT = 2
    USER = 3


def check_random_state(random_state: object) -> None:
    if isinstance(random_state, np.random.Generator | np.random.RandomState | None):
        return
    if not (isinstance(random_state, Integral) and int(random_state) >= 0):
        raise ParameterError(
            "random_state must be None, an integer of 0 or more, or a NumPy Generator or "
            f"RandomState; got {random_state!r}."
        )


def as_seed(random_state: RandomState) -> int:
    """One integer from which every stream of a run derives."""
    check_random_state(random_state)
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(16))
    return int(random_state)


def chunk_generator(seed: int, stream: Stream, chunk: int) -> np.random.Generator:
    """The generator of one chunk, the same whichever worker asks for it."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), chunk))
    return np.random.Generator(np.random.SFC64(sequence))


def standard_normal(rng: np.random.Generator, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Standard normal draws.

    Single precision needs a 64-bit generator, such as ``chunk_generator``'s. It uses Box and
    Muller's transform, which vectorizes and so runs about three times as fast as NumPy's ziggurat.
    From 32 bits a pair's radius reaches 6.76, which cuts off a tail of 1e-10.
    """
    if np.dtype(dtype) == np.float64:
        return rng.standard_normal(shape)
    size = math.prod(shape)
    draws = rng.bit_generator.random_raw((size + 1) // 2).view(np.uint32).astype(np.float32)
    radius, angle = draws.reshape(2, -1)
    radius += 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= 2 * math.pi * 2.0**-32
    cosine = np.cos(angle)
    np.sin(angle, out=angle)
    angle *= radius
    radius *= cosine
    return draws[:size].reshape(shape)
