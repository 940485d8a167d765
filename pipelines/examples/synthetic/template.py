"""Fixed-width text with slots, filled for many intervals at once without a loop over rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

SLOT = re.compile(r"<(\w+):(\d+)(?:\.(\d))?>")
WHOLE_LIMIT = 10_000


class Template:
    """Lines in which `<flow:12.3>` is a number of that width and precision, and `<interval:17>` is text.

    The slots of one name are a field, whose values go to them in order. A number not given is zero.
    """

    def __init__(self, lines: Iterable[str]) -> None:
        text = "".join(f"{line}\r\n" for line in lines)
        offsets = defaultdict(list)
        self._formats: dict[str, tuple[int, int]] = {}
        growth = 0

        def blank(slot: re.Match[str]) -> str:
            nonlocal growth
            name, width, decimals = slot[1], int(slot[2]), int(slot[3] or 0)
            offsets[name].append(slot.start() + growth)
            self._formats[name] = width, decimals
            growth += width - len(slot[0])
            return f"{0:{width}.{decimals}f}"

        self._blank = np.frombuffer(SLOT.sub(blank, text).encode("ascii"), dtype=np.uint8)
        self._offsets = {name: np.array(found) for name, found in offsets.items()}
        self.line_count = text.count("\n")

    def fill(self, copies: int, fields: Mapping[str, NDArray[Any]]) -> NDArray[np.uint8]:
        """A row of bytes for each copy. A field's values broadcast to copies by slots."""
        text = np.tile(self._blank, (copies, 1))
        for name, values in fields.items():
            if not values.size:
                continue
            offsets, (width, decimals) = self._offsets[name], self._formats[name]
            if not decimals:
                _put(text, offsets, values.astype(f"S{width}"))
                continue
            scaled = np.rint(np.abs(values) * 10**decimals)
            limit = min(WHOLE_LIMIT, 10 ** (width - decimals - 2))
            if not np.all(scaled < limit * 10**decimals):
                raise ValueError(f"{name} must be finite and less than {limit} in size")
            whole, fraction = np.divmod(scaled.astype(np.int32), 10**decimals)
            negative = (values < 0) & (scaled > 0)
            _put(text, offsets, _wholes(width - decimals - 1)[whole + WHOLE_LIMIT * negative])
            _put(text, offsets + width - decimals, _fractions(decimals)[fraction])
        return text


def _put(text: NDArray[np.uint8], offsets: NDArray[np.intp], words: NDArray[np.bytes_]) -> None:
    # A view with a word starting at every byte makes a slot one assignment, not one a character.
    copies, size = text.shape
    view = np.ndarray((copies, size - words.itemsize + 1), words.dtype, text.data, strides=(size, 1))
    view[:, offsets] = words


@cache
def _wholes(width: int) -> NDArray[np.bytes_]:
    return np.array([f"{sign}{n}".rjust(width) for sign in ("", "-") for n in range(WHOLE_LIMIT)], f"S{width}")


@cache
def _fractions(decimals: int) -> NDArray[np.bytes_]:
    return np.strings.zfill(np.arange(10**decimals).astype(f"S{decimals}"), decimals)
