"""NumPy columns to and from Arrow's. NaN and empty text are stored as null.

It works on Arrow's buffers, as `pa.array` and `to_numpy` would make every worker import pandas.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from stepstress.numerics.arrays import Array

TEXT = {"analysis", "scenario", "parameter", "method", "bound", "note", "measure", "verdict"}
_WHOLE = {"replicate", "replicates", "position", "baseline_position", "samples", "outlier"}


class Block(NamedTuple):
    """Some rows. Each column is a list, an array with one or two axes, or one value for all."""

    columns: Mapping[str, Any]
    rows: int

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]]) -> "Block":
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names}, len(rows))


def table_of(blocks: Sequence[Block]) -> pa.Table:
    """One block under another. A column that a block lacks is null there."""
    ends = np.cumsum([block.rows for block in blocks]).tolist()
    places = [slice(end - block.rows, end) for block, end in zip(blocks, ends, strict=True)]
    cells: dict[str, list[tuple[slice, Any]]] = defaultdict(list)
    for block, place in zip(blocks, places, strict=True):
        for name, values in block.columns.items():
            cells[name].append((place, values))
    arrays = [_column(name, filled, ends[-1]) for name, filled in cells.items()]
    return pa.Table.from_arrays(arrays, list(cells))


def _column(name: str, cells: Sequence[tuple[slice, Any]], rows: int) -> pa.Array:
    if name in TEXT:
        return _text(cells, rows)
    arrays = [values for _, values in cells if isinstance(values, np.ndarray)]
    if any(array.ndim == 2 for array in arrays):
        widths = np.zeros(rows, np.int32)
        for place, array in cells:
            widths[place] = array.shape[1]
        flat = np.concatenate([array.ravel() for array in arrays])
        return pa.ListArray.from_arrays(_offsets(widths), _numbers(flat))
    numbers = np.full(rows, np.nan)
    for place, values in cells:
        numbers[place] = values
    present = ~np.isnan(numbers)
    if name in _WHOLE:
        numbers = np.where(present, numbers, 0).astype(np.int64)
    return _numbers(numbers, present)


def _text(cells: Sequence[tuple[slice, Any]], rows: int) -> pa.Array:
    codes, code_of = np.zeros(rows, np.int32), defaultdict(count(1).__next__, {"": 0, None: 0})
    for place, values in cells:
        if isinstance(values, list | np.ndarray):
            codes[place] = np.fromiter(map(code_of.__getitem__, values), np.int32, len(values))
        else:
            codes[place] = code_of[values]
    words = [word.encode() for word in code_of if word]
    offsets = _offsets(np.array([len(word) for word in words])).buffers()[1]
    dictionary = pa.StringArray.from_buffers(len(words), offsets, pa.py_buffer(b"".join(words)))
    return pa.DictionaryArray.from_arrays(_numbers(codes - 1, codes > 0), dictionary, safe=False)


def _offsets(lengths: Array) -> pa.Array:
    return _numbers(np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32))


def _numbers(values: Array, present: Array | None = None) -> pa.Array:
    validity = None if present is None or present.all() else _bits(present)
    data = _bits(values) if values.dtype == bool else pa.py_buffer(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def _bits(flags: Array) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def to_numpy(column: pa.Array) -> Array:
    """Text must come as a dictionary, and lists must be of one length."""
    if pa.types.is_dictionary(column.type):
        words = np.array([*column.dictionary.to_pylist(), ""], dtype=object)
        return words[np.where(_present(column), _stored(column.indices), -1)]
    if pa.types.is_nested(column.type):
        return to_numpy(column.flatten()).reshape(len(column), -1)
    if column.null_count:
        return np.where(_present(column), _stored(column), np.nan)
    return _stored(column).copy()


def _stored(column: pa.Array) -> Array:
    """The values, with anything at all in place of a null."""
    if pa.types.is_boolean(column.type):
        return _flags(column, column.buffers()[1])
    kind = "f" if pa.types.is_floating(column.type) else "i"
    values = np.frombuffer(column.buffers()[1], f"{kind}{column.type.byte_width}")
    return values[column.offset : column.offset + len(column)]


def _present(column: pa.Array) -> Array:
    return _flags(column, column.buffers()[0]) if column.null_count else np.array(True)


def _flags(column: pa.Array, bits: pa.Buffer) -> Array:
    first, skipped = divmod(column.offset, 8)
    packed = np.frombuffer(bits, np.uint8)[first:]
    return np.unpackbits(packed, count=skipped + len(column), bitorder="little")[skipped:].view(
        bool
    )
