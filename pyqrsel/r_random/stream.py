"""R's default random stream: the Mersenne Twister, seeded as `set.seed` seeds it."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from pyqrsel.core.checks import whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import ArrayLike, Floats, Ints
from pyqrsel.design.arrays import as_floats, as_vector
from pyqrsel.r_random import kernels

_BLOCK = 2**15
#: The Mersenne Twister, with normals by inversion and sampling by rejection.
DEFAULT_KIND = 10403


class RRandom:
    """The numbers that R draws after `set.seed(seed)`. None takes a seed from the system.

    Each method leaves the stream where R's function of that name leaves it, with the default
    `RNGkind` of R 3.6 and later. Pass the object as `seed` to go on drawing through several calls.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._bits = np.random.MT19937()
        self._ahead = np.empty(0)  # uniforms generated but not yet used
        if seed is None:
            return
        if isinstance(seed, bool) or not isinstance(seed, Integral) or abs(int(seed)) >= 2**31:
            raise InputError(f"seed must be None or a whole number below 2**31 in size: {seed!r}")
        # A congruential generator fills the state. R discards its first 51 values.
        words, word = [], int(seed)
        for _ in range(51 + 624):
            word = (69069 * word + 1) % 2**32
            words.append(word)
        key = np.array(words[51:], np.uint32)
        self._bits.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}

    @classmethod
    def from_state(cls, state: ArrayLike) -> "RRandom":
        """The stream that goes on from the 626 numbers of R's `.Random.seed`."""
        words = np.nan_to_num(as_floats(state, "state"), nan=-(2**31))  # R shows that word as NA
        if words.shape != (626,) or words[0] != DEFAULT_KIND or not 0 <= words[1] <= 624:
            raise InputError("state must be a .Random.seed of R's default RNGkind, as of R 3.6")
        stream, key = cls(), (words[2:].astype(np.int64) % 2**32).astype(np.uint32)
        stream._bits.state = {
            "bit_generator": "MT19937",
            "state": {"key": key, "pos": int(words[1])},
        }
        return stream

    def runif(self, n: int, min: ArrayLike = 0.0, max: ArrayLike = 1.0) -> Floats:
        """`n` uniforms. Each parameter, here and below, is a number or `n` numbers."""
        n = _size(n, "n")
        low = _parameter(min, "min", n)
        return _affine(self._uniforms, n, low, _parameter(max, "max", n) - low, "max - min")

    def rnorm(self, n: int, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0) -> Floats:
        """`n` normals, by inversion."""
        n = _size(n, "n")
        return _affine(self._normals, n, _parameter(mean, "mean", n), _parameter(sd, "sd", n), "sd")

    def rexp(self, n: int, rate: ArrayLike = 1.0) -> Floats:
        """`n` exponentials with mean 1/rate."""
        n = _size(n, "n")
        rates = _parameter(rate, "rate", n)
        if (rates <= 0.0).any():
            raise InputError(f"rate must be positive, not {rates.min():g}")
        out = np.empty(n)
        self._fill(out, lambda uniforms, done: kernels.exponentials(uniforms, out[done:]))
        return out * (1.0 / rates)

    @overload
    def sample(
        self, x: int, size: int | None = None, replace: bool = False, prob: ArrayLike | None = None
    ) -> Ints: ...
    @overload
    def sample(
        self,
        x: ArrayLike,
        size: int | None = None,
        replace: bool = False,
        prob: ArrayLike | None = None,
    ) -> NDArray[Any]: ...
    def sample(
        self,
        x: ArrayLike,
        size: int | None = None,
        replace: bool = False,
        prob: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """`size` of the items `x`, by default as many as there are.

        As in R, a number `x` stands for 1 … x: subtract 1 to get positions. `prob` gives a
        non-negative weight for each item.
        """
        items = None if np.ndim(x) == 0 else np.asarray(x)
        if items is not None and items.ndim != 1:
            raise InputError(f"x must be a number or a flat list, not of shape {items.shape}")
        n = whole_number(x, "x", 1, 2**52) if items is None else len(items)
        size = _size(n if size is None else size, "size")
        if size > n and not (replace and n):
            raise InputError(f"cannot draw {size} of {n} items{' without replacement' * bool(n)}")
        if prob is not None:
            chosen = self._weighted(_probabilities(prob, n), size, replace)
        elif replace:
            chosen = self._indices(n, size)
        else:
            chosen = self._distinct(n, size)
        return chosen + 1 if items is None else items[chosen]

    def _uniforms(self, size: int) -> Floats:
        old, self._ahead = self._ahead[:size], self._ahead[size:]
        if len(old) == size:
            return old.copy()
        new = self._bits.random_raw(size - len(old)).view(np.int64) * 2.0**-32
        np.maximum(new, 0.5 / (2**32 - 1), out=new)  # R keeps its draws strictly inside (0, 1)
        return np.asarray(np.concatenate([old, new]) if len(old) else new, np.float64)

    def _normals(self, size: int) -> Floats:
        from scipy.special import ndtri

        # One uniform has too few bits for the tails, so a second one refines its leading 27.
        coarse, fine = self._uniforms(2 * size).reshape(size, 2).T
        return np.asarray(ndtri((np.floor(coarse * 2.0**27) + fine) * 2.0**-27))

    def _fill(self, out: NDArray[Any], kernel: Callable[[Floats, int], tuple[int, int]]) -> None:
        done = 0
        while done < len(out):
            wanted = min(2 * (len(out) - done), _BLOCK) + kernels.LONGEST
            if len(self._ahead) < wanted:
                self._ahead = self._uniforms(wanted)
            made, used = kernel(self._ahead, done)
            done, self._ahead = done + made, self._ahead[used:]

    def _indices(self, n: int, size: int, shrink: int = 0) -> Ints:
        out = np.empty(size, np.int64)
        self._fill(out, lambda u, done: kernels.indices(u, out[done:], n - shrink * done, shrink))
        return out

    def _distinct(self, n: int, size: int) -> Ints:
        if n <= 10**7 or size > n / 2:
            return kernels.deal(self._indices(n, size, shrink=1), n)
        # From so many items R draws with replacement, and skips the repeats; see ?sample.int.
        chosen = np.empty(0, np.int64)
        while len(chosen) < size:
            chosen = np.append(chosen, self._indices(n, size - len(chosen)))
            chosen = chosen[np.sort(np.unique(chosen, return_index=True)[1])]
        return chosen

    def _weighted(self, p: Floats, size: int, replace: bool) -> Ints:
        if not replace and size > np.count_nonzero(p):
            raise InputError(f"prob has {np.count_nonzero(p)} positive entries; {size} are needed")
        n = len(p)
        if replace and np.count_nonzero(n * p > 0.1) > 200:  # ?sample: "reasonably probable"
            table, out = kernels.alias_table(p), np.empty(size, np.int64)
            self._fill(out, lambda u, done: kernels.aliased(u, out[done:], *table))
            return out
        order, uniforms = kernels.heap_order(p), self._uniforms(size)
        p = p[order]
        if replace:
            return order[np.cumsum(p)[:-1].searchsorted(uniforms)]
        places, mass, step = np.empty(size, np.int64), 1.0, max(1, 2**26 // n)
        for first in range(0, size, step):
            part = slice(first, first + step)
            places[part], mass = kernels.deal_weighted(p, uniforms[part], mass)
        return order[places]


#: A number gives R's draws after `set.seed`, and None takes a seed from the system.
Seed: TypeAlias = int | RRandom | None


class SavedState(RRandom):
    """As a `seed` it starts from the same place each time, as a number does."""

    def __init__(self, words: Floats) -> None:
        vars(self).update(vars(RRandom.from_state(words)), words=words)

    words: Floats


def as_stream(seed: Seed) -> RRandom:
    """A stream given as `seed` goes on from where it stands, unless it is a `SavedState`."""
    if isinstance(seed, SavedState):
        return RRandom.from_state(seed.words)
    return seed if isinstance(seed, RRandom) else RRandom(seed)


def _size(value: Any, name: str) -> int:
    size = whole_number(value, name, 0)
    require_memory(f"a draw of {size} numbers", size)
    return size


def _parameter(value: Any, name: str, n: int) -> Floats:
    values = as_floats(value, name)
    if values.shape not in ((), (n,)) or not np.isfinite(values).all():
        raise InputError(f"{name} must be one finite number, or {n} of them")
    return values


def _affine(
    draw: Callable[[int], Floats], n: int, shift: Floats, scale: Floats, name: str
) -> Floats:
    """shift + scale·draw. Like R, it draws nothing where the scale is zero."""
    if (scale < 0.0).any():
        raise InputError(f"{name} must be 0 or more, not {scale.min():g}")
    if scale.all():
        out = draw(n)
    else:
        out, drawn = np.zeros(n), np.broadcast_to(scale > 0.0, n)
        out[drawn] = draw(int(drawn.sum()))
    out *= scale
    out += shift
    return out


def _probabilities(prob: Any, n: int) -> Floats:
    p = as_vector(prob, "prob", n)
    total = np.cumsum(p)[-1]  # summed in order, to round as R does
    if p.min() < 0.0 or not 0.0 < total < np.inf:
        raise InputError("prob must have no negative entry, and a positive, finite sum")
    return np.asarray(p / total)
