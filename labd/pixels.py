"""The integer codes of a pattern's frames, which the journal knows by their digest alone."""

import hashlib
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from labd.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

MAX_BYTES = 64 * 2**20  # room for one 4K frame
MAX_FRAMES = 1000
DTYPE = "<u2"

Shape = tuple[int, int, int, int]  # frames, rows from the top, columns, 3


class Pixels:
    """Equal if their digests are. `data` is None in those that come from the journal."""

    def __init__(self, shape: Shape, sha256: str, data: bytes | None = None) -> None:
        self.shape, self.sha256, self.data = shape, sha256, data

    @classmethod
    def of(cls, codes: "ArrayLike") -> "Pixels":
        import numpy as np  # not above, where it would slow every command's start

        try:
            array = np.asarray(codes)
        except ValueError:
            raise InputError("A pattern's rows must all be of one length.") from None
        array = array[None] if array.ndim == 3 else array
        shape = check_shape(array.shape)
        if array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= 2**16:
            raise InputError("A pattern's codes must be integers from 0 to the screen's top code.")
        data = array.astype(DTYPE).tobytes()
        return cls(shape, hashlib.sha256(data).hexdigest(), data)

    @classmethod
    def read(cls, place: Any, frames: Sequence[bytes] = ()) -> "Pixels":
        """From what `describe` gave, or from a reference to one of a message's frames."""
        fields = msgspec.convert(place, dict[str, Any])
        shape = check_shape(msgspec.convert(fields.get("shape"), tuple[int, ...]))
        if "$frame" not in fields:
            return cls(shape, msgspec.convert(fields.get("sha256"), str))
        index = msgspec.convert(fields["$frame"], int)
        size = 2 * math.prod(shape)
        if fields.get("dtype") != DTYPE or not 0 < index < len(frames):
            raise InputError(f"Pixels must be of dtype {DTYPE}, in one of the message's frames.")
        if len(data := frames[index]) != size:
            raise InputError(f"Pixels of shape {shape} take {size} bytes, not {len(data)}.")
        return cls(shape, hashlib.sha256(data).hexdigest(), data)

    def describe(self) -> dict[str, object]:
        return {"shape": self.shape, "sha256": self.sha256}

    def require_data(self) -> bytes:
        if self.data is None:
            raise InputError("Only the digest of this pattern was kept; show the pattern again.")
        return self.data

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pixels) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash(self.sha256)

    def __repr__(self) -> str:
        return f"<Pixels {self.shape} {self.sha256[:12]}>"


def as_array(data: bytes, shape: Shape) -> "NDArray[np.uint16]":
    import numpy as np

    return np.frombuffer(data, DTYPE).reshape(shape)


def check_shape(shape: tuple[int, ...]) -> Shape:
    if len(shape) != 4 or shape[3] != 3 or min(shape) < 1:
        raise InputError(f"A pattern must have the shape (frames, rows, columns, 3), not {shape}.")
    frames, rows, columns, _ = shape
    if frames > MAX_FRAMES or 2 * math.prod(shape) > MAX_BYTES:
        raise InputError(
            f"A pattern of {frames} × {columns} × {rows} pixels is over the limit of {MAX_FRAMES} "
            f"frames and {MAX_BYTES >> 20} MiB; make it smaller, or its cycle shorter."
        )
    return frames, rows, columns, 3


def from_json(kind: type, place: Any) -> Pixels:
    """A `dec_hook` for msgspec."""
    return Pixels.read(place)
