"""Write and read Parquet parts. NaN and empty text are stored as null."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stepstress.errors import InputError
from stepstress.numerics.arrays import Array
from stepstress.store import seal
from stepstress.store.folder import write_atomically

_TEXT = {"analysis", "scenario", "parameter", "method", "bound", "note", "measure", "verdict"}
_WHOLE = {"replicate", "replicates", "position", "baseline_position", "samples", "outlier"}
_ALL_DIFFERENT = {"replicate", "estimate", "lower", "upper", "mle", "posterior_variance", "aic"}


def table_of(columns: Mapping[str, Any], rows: int) -> pa.Table:
    """Each column is a list, an array with one or two axes, or one value for every row."""
    return pa.table({name: _arrow(name, values, rows) for name, values in columns.items()})


def _arrow(name: str, values: Any, rows: int) -> pa.Array:
    kind = pa.string() if name in _TEXT else pa.int64() if name in _WHOLE else pa.float64()
    if isinstance(values, list):
        return pa.array(values, kind, from_pandas=True)
    if not isinstance(values, np.ndarray):
        return pa.repeat(pa.scalar(values, kind), rows)
    if values.ndim == 2:
        return pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), values.shape[1])
    if name in _TEXT:
        return pa.array(values, kind, mask=values == "")
    return pa.array(values, from_pandas=True)


def write_part(path: Path, groups: Iterable[pa.Table], about: Mapping[str, Any]) -> None:
    """One row group for each table, so that each can be read alone."""
    buffer, writer = pa.BufferOutputStream(), None
    for group in groups:
        if writer is None:
            repetitive = [name for name in group.column_names if name not in _ALL_DIFFERENT]
            writer = pq.ParquetWriter(buffer, group.schema, use_dictionary=repetitive)
        writer.write_table(group, row_group_size=len(group))
    assert writer is not None
    writer.add_key_value_metadata({"about": json.dumps(about), "seal": seal.PLACEHOLDER})
    writer.close()
    write_atomically(path, seal.sealed(path.name, buffer.getvalue().to_pybytes()))


class Part:
    """A part that has been checked. It holds no file open, as an aggregate may read thousands."""

    def __init__(self, path: Path) -> None:
        if not seal.is_intact(path):
            raise InputError(
                f"{path} is missing or damaged; run the campaign again to recompute it"
            )
        self.path, self._footer = path, pq.read_metadata(path)
        self.about: dict[str, Any] = json.loads(self._footer.metadata[b"about"])

    def table(self, group: int = 0, columns: list[str] | None = None) -> pa.Table:
        with pq.ParquetFile(self.path, metadata=self._footer) as file:
            return file.read_row_group(group, columns, use_threads=False)


def arrays_of(table: pa.Table) -> dict[str, Array]:
    arrays = {}
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        column = chunks.combine_chunks()
        wide = pa.types.is_fixed_size_list(column.type)
        values = (column.flatten() if wide else column).to_numpy(
            zero_copy_only=False, writable=True
        )
        arrays[name] = values.reshape(len(table), -1) if wide else values
    return arrays
