"""The array types."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Codes = NDArray[np.uint8]
Indices = NDArray[np.uint32]
Links = NDArray[np.uint16]
Keys = NDArray[np.uint64]
Singles = NDArray[np.float32]
#: An array of `record`s. A kernel reads `table[i].name`, and Python `table["name"]`.
Table = Any
#: A named tuple as a plain one. A call from Python into a kernel takes 0.1 µs more for each name.
Fields = tuple[Any, ...]

#: The least probability that the likelihood sees, so that no message is ever exactly zero.
FLOOR = 1e-20


def record(*names: str) -> np.dtype[np.void]:
    """The type of a table's row, which has an integer for each name."""
    return np.dtype([(name, np.int64) for name in names])


def aligned(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip - 64].view(dtype).reshape(shape)
