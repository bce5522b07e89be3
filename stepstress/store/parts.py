"""Write and read Parquet parts.

A part holds the rows of one piece of work after another, and its footer says where each piece
starts. A part of an earlier release holds one piece, and is named after it.
"""

import json
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property, lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stepstress.errors import InputError
from stepstress.numerics.arrays import Array
from stepstress.store import seal
from stepstress.store.arrow import TEXT, Block, table_of, to_numpy
from stepstress.store.folder import replacing

_GROUP_ROWS, _GROUP_NUMBERS = 50_000, 2_000_000
"""A row group ends with the block that takes it past either of these."""
_ALL_DIFFERENT = {"replicate", "estimate", "lower", "upper", "mle", "posterior_variance", "aic"}


class Extent(NamedTuple):
    """A piece's rows in its part. `types` names its columns, if pieces can differ in them."""

    first: int
    rows: int
    types: Mapping[str, str] | None = None


class PartWriter:
    """It holds one row group at a time, and never cuts a block in two."""

    def __init__(self, scratch: Path) -> None:
        self.about: dict[str, Any] = {}
        """What the table `job` will say of the part."""
        self._scratch, self._file = scratch, None
        self._extents: dict[str, Extent] = {}
        self._waiting: list[Block] = []
        self._rows = self._waiting_rows = self._waiting_numbers = 0

    def add(
        self, piece: str, blocks: Iterable[Block], types: Mapping[str, str] | None = None
    ) -> None:
        first = self._rows
        for block in blocks:
            self._waiting.append(block)
            self._rows += block.rows
            self._waiting_rows += block.rows
            arrays = (x for x in block.columns.values() if isinstance(x, np.ndarray))
            self._waiting_numbers += sum(array.size for array in arrays)
            if self._waiting_rows >= _GROUP_ROWS or self._waiting_numbers >= _GROUP_NUMBERS:
                self._flush()
        self._extents[piece] = Extent(first, self._rows - first, types)

    def finish(self, name: str) -> None:
        self._flush()
        file = self._file or self._open(pa.schema([]))
        footer = {"about": json.dumps({name: self.about}), "pieces": json.dumps(self._extents)}
        file.add_key_value_metadata(footer | {"seal": seal.PLACEHOLDER})
        file.close()
        seal.seal(self._scratch, name)

    def _flush(self) -> None:
        if self._waiting_rows:
            group = table_of(self._waiting)
            self._make_room_for(group.schema)
            self._write(group)
        self._waiting, self._waiting_rows, self._waiting_numbers = [], 0, 0

    def _make_room_for(self, schema: pa.Schema) -> None:
        """A file has one schema, so what it holds is written again when a new column turns up."""
        if self._file is None:
            self._file = self._open(schema)
        wider = pa.unify_schemas([self._file.schema, schema], promote_options="permissive")
        if wider != self._file.schema:
            self._file.close()
            with pq.ParquetFile(self._scratch) as earlier:
                self._scratch.unlink()
                self._file = self._open(wider)
                for group in range(earlier.num_row_groups):
                    self._write(earlier.read_row_group(group, use_threads=False))

    def _open(self, schema: pa.Schema) -> Any:
        repetitive = [name for name in schema.names if name not in _ALL_DIFFERENT]
        return pq.ParquetWriter(
            self._scratch,
            schema,
            use_dictionary=repetitive,
            write_statistics=False,  # They would double the time of writing.
            store_schema=False,  # A reader then takes our dictionaries for plain text.
        )

    def _write(self, group: pa.Table) -> None:
        assert self._file
        schema = self._file.schema
        if group.schema != schema:
            for name in set(schema.names) - set(group.column_names):
                group = group.append_column(name, pa.nulls(len(group), schema.field(name).type))
            group = group.select(schema.names).cast(schema)
        self._file.write_table(group, row_group_size=len(group))


@contextmanager
def writing(path: Path) -> Iterator[PartWriter]:
    """The part appears, whole and sealed, only if the block succeeds."""
    with replacing(path) as scratch:
        writer = PartWriter(scratch)
        yield writer
        writer.finish(path.name)


class Part:
    """A part that has been checked. It holds no file open, as an aggregate may read thousands."""

    def __init__(self, path: Path) -> None:
        if not seal.is_intact(path):
            raise InputError(
                f"{path} is missing or damaged; run the campaign again to recompute it"
            )
        self.path, self._footer = path, pq.read_metadata(path)
        facts = self._footer.metadata
        self.about: dict[str, Any] = json.loads(facts[b"about"])[path.name]
        self.pieces = {path.stem: Extent(0, self._footer.num_rows)}
        if b"pieces" in facts:
            self.pieces = {name: Extent(*x) for name, x in json.loads(facts[b"pieces"]).items()}

    def columns(
        self, piece: str, names: Iterable[str] | None = None, block: int = 0, blocks: int = 1
    ) -> dict[str, Array]:
        """One of the equal `blocks` that a piece was written in."""
        first, rows, types = self.pieces[piece]
        rows //= blocks
        return self._columns(first + block * rows, rows, names, types)

    def records(self, piece: str) -> list[dict[str, Any]]:
        """A piece that was written as one block."""
        first, rows, _ = self.pieces[piece]
        if not rows:
            return []
        group, skipped = self._group_at(first)
        return group.table.slice(skipped, rows).to_pylist()

    def record(self, piece: str, row: int) -> dict[str, Any]:
        group, skipped = self._group_at(self.pieces[piece].first + row)
        return group.table.slice(skipped, 1).to_pylist()[0]

    def copy(self, pieces: Iterable[str], path: Path) -> None:
        """Write some of its pieces to a new part, which gets their share of its CPU time."""
        with writing(path) as writer:
            share = 0.0
            for piece in pieces:
                writer.add(piece, self._blocks(piece), self.pieces[piece].types)
                share += 1 / len(self.pieces)
            writer.about = self.about | {"seconds": share * self.about["seconds"]}

    def _blocks(self, piece: str) -> Iterator[Block]:
        first, rows, types = self.pieces[piece]
        stop = first + rows
        while first < stop:
            rows = min(stop, self._starts[bisect_right(self._starts, first)]) - first
            yield Block(self._columns(first, rows, None, types), rows)
            first += rows

    def _columns(
        self, first: int, rows: int, names: Iterable[str] | None, types: Mapping[str, str] | None
    ) -> dict[str, Array]:
        group, skipped = self._group_at(first)
        wanted = names or types or self.names
        found = {name: to_numpy(group.column(name).slice(skipped, rows)) for name in wanted}
        return {name: found[name].astype(types[name]) for name in found} if types else found

    def _group_at(self, row: int) -> tuple["_Group", int]:
        number = bisect_right(self._starts, row) - 1
        return _group(self, number), row - self._starts[number]

    @cached_property
    def names(self) -> list[str]:
        return self._footer.schema.to_arrow_schema().names

    @cached_property
    def _starts(self) -> list[int]:
        groups = map(self._footer.row_group, range(self._footer.num_row_groups))
        return [0, *accumulate(group.num_rows for group in groups)]

    def read(self, group: int, names: list[str] | None, text: list[str] | None = None) -> pa.Table:
        """`text` are the columns to give as dictionaries."""
        with pq.ParquetFile(self.path, metadata=self._footer, read_dictionary=text) as file:
            return file.read_row_group(group, names, use_threads=False)


class _Group:
    """A row group, whose columns are read as they are asked for."""

    def __init__(self, part: Part, number: int) -> None:
        self._part, self._number = part, number
        self._columns: dict[str, pa.Array] = {}

    def column(self, name: str) -> pa.Array:
        if name not in self._columns:
            table = self._part.read(self._number, [name], [name] if name in TEXT else None)
            self._columns[name] = table.column(0).combine_chunks()
        return self._columns[name]

    @cached_property
    def table(self) -> pa.Table:
        return self._part.read(self._number, None)


# Small pieces are read in order, many from one group, and a step takes turns among a few parts.
_group = lru_cache(maxsize=8)(_Group)


class Shelf:
    """Pieces by name, from the parts that hold them. Each part is checked once."""

    def __init__(self, homes: Mapping[str, Path]) -> None:
        self._homes, self._open = homes, cache(Part)
        self._is_intact = cache(seal.is_intact)

    def part_of(self, piece: str) -> Part:
        return self._open(self._homes[piece])

    def records(self, piece: str) -> list[dict[str, Any]]:
        if not self.holds(piece):
            raise InputError("some results are missing, as the work on them failed")
        return self.part_of(piece).records(piece)

    def holds(self, piece: str) -> bool:
        """Its part must be there. A piece that failed is left out of it."""
        return piece in self.part_of(piece).pieces

    def has_yet(self, piece: str) -> bool:
        """The same, of a campaign that may be unfinished."""
        return self._is_intact(self._homes[piece]) and self.holds(piece)


def contents(paths: Iterable[Path]) -> dict[Path, list[str]]:
    """The pieces in each part that is intact."""
    found = {}
    for path in paths:
        try:
            found[path] = list(Part(path).pieces)
        except (InputError, OSError):  # It is damaged, or a run has just moved it.
            continue
    return found
