"""The columns of a file that has types. Each becomes text only if a reader asks for its text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cyclecap.arrays import Bools, Floats, Ints


def is_exact_as_number(kind: pa.DataType) -> bool:
    """Whether a column's numbers are those that its text would be read as. A float32's 0.1 is not."""
    return bool(pa.types.is_integer(kind) or pa.types.is_float64(kind))


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Trimmed text, with "" for a blank."""
    if pa.types.is_dictionary(column.type):
        parts = [as_text(pa.chunked_array([part.dictionary])).take(part.indices) for part in column.chunks]
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], pa.string()).fill_null("")
    text = column.cast(pa.string()).fill_null("")
    return text if is_exact_as_number(column.type) else pc.utf8_trim_whitespace(text)


class TypedColumns(Sequence[pa.ChunkedArray]):
    """A sheet's columns, as text to whoever takes one, and as numbers to whoever asks for `numbers`.

    Args:
        typed: The cells under the header.
        header: The first row, while the sheet still has it.
    """

    def __init__(self, typed: list[pa.ChunkedArray], header: list[str] | None) -> None:
        self._typed, self._header = typed, header
        self._texts: dict[int, pa.ChunkedArray] = {}

    def __len__(self) -> int:
        return len(self._typed)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [self[each] for each in range(len(self))[at]]
        if at not in self._texts:
            first = [] if self._header is None else [pa.array([self._header[at]], pa.string())]
            self._texts[at] = pa.chunked_array([*first, *as_text(self._typed[at]).chunks], pa.string())
        return self._texts[at]

    def encoded(self, at: int) -> tuple[Ints, pa.Array]:
        """Each row's place among a column's distinct texts, and those. Only distinct values are made text."""
        column = self._typed[at] if self._header is None and not self._typed[at].null_count else self[at]
        values = column.dictionary_encode().combine_chunks()
        used = values.indices.dictionary_encode()  # in order of appearance, without those that no row has
        texts = (
            as_text(pa.chunked_array([values.dictionary.take(used.dictionary)])).combine_chunks().dictionary_encode()
        )
        return texts.indices.take(used.indices).to_numpy(), texts.dictionary

    def between(self, start: int, stop: int) -> "TypedColumns":
        """Some consecutive rows."""
        if self._header is None:
            return TypedColumns([column[start:stop] for column in self._typed], None)
        body = slice(max(start - 1, 0), max(stop - 1, 0))
        return TypedColumns([column[body] for column in self._typed], self._header if start == 0 < stop else None)

    def kept(self, keep: Bools) -> "TypedColumns":
        """The rows that a mask keeps."""
        has_header = self._header is not None
        mask = pa.array(keep[1:] if has_header else keep)
        return TypedColumns([column.filter(mask) for column in self._typed], self._header if keep[0] else None)

    def is_empty(self, at: int) -> Bools | None:
        """For each row of a column of numbers; None for any other column."""
        if not is_exact_as_number(self._typed[at].type):
            return None
        blank = pc.is_null(self._typed[at]).to_numpy(zero_copy_only=False)
        return blank if self._header is None else np.concatenate([[not self._header[at]], blank])

    def numbers(self, at: int) -> Floats | None:
        """A column's finite numbers, with NaN for a blank; None if its text must be read."""
        if self._header is not None or not is_exact_as_number(self._typed[at].type):
            return None
        values = self._typed[at].cast(pa.float64(), safe=False).to_numpy()
        return None if np.isinf(values).any() else values
