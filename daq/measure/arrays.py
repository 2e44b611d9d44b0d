"""The array types of judging, and their compact form in a saved state."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def pack(array: NDArray[Any]) -> str:
    little_endian = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return base64.b64encode(zlib.compress(little_endian.tobytes(), 1)).decode("ascii")


def unpack(text: str, like: NDArray[Any]) -> NDArray[Any]:
    stored = np.frombuffer(zlib.decompress(base64.b64decode(text)), like.dtype.newbyteorder("<"))
    return stored.astype(like.dtype).reshape(like.shape)
