"""R's default random stream: the Mersenne Twister, seeded as `set.seed` seeds it."""

from numbers import Integral

import numpy as np

from pyqrsel._errors import InputError
from pyqrsel._types import Floats


class RRandom:
    """The numbers that R draws after `set.seed(seed)`. None takes a seed from the system."""

    def __init__(self, seed: int | None = None) -> None:
        self._bits = np.random.MT19937()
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

    def runif(self, size: int) -> Floats:
        # R keeps its draws strictly inside (0, 1).
        return np.maximum(self._bits.random_raw(size) * 2.0**-32, 0.5 / (2**32 - 1))


def as_stream(seed: "int | RRandom | None") -> RRandom:
    """A stream given as `seed` goes on from where it stands."""
    return seed if isinstance(seed, RRandom) else RRandom(seed)
