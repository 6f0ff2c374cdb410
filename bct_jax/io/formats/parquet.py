"""Parquet files, through pyarrow."""

from typing import Any

from bct_jax.io.formats.extras import needing
from bct_jax.io.formats.frames import frame_table
from bct_jax.io.formats.unpacking import check_unpacked
from bct_jax.io.options import Options
from bct_jax.io.table.table import Table

PARQUET_MAGIC = b"PAR1"

_BYTES_PER_VALUE = 8
_OPENING_BYTES = 4096
_ROWS_AT_ONCE = 2**16


def is_parquet(data: bytes) -> bool:
    """Whether the file opens as Parquet does, and is no text about the gene PAR1."""
    return data.startswith(PARQUET_MAGIC) and b"\0" in data[:_OPENING_BYTES]


def _check_declared_size(metadata: Any, packed_size: int) -> None:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    # A column of one value takes next to no room in the file. The columns' own counts are left
    # alone, since pyarrow aborts the process when asked for those of a damaged file.
    sizes = (max(g.total_byte_size, _BYTES_PER_VALUE * g.num_rows * g.num_columns) for g in groups)
    check_unpacked(sum(sizes), packed_size)


def _spelled_size(batch: Any) -> int:
    """The bytes that some rows take once each has its own copy of its texts."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def size(column: Any) -> int:
        if pa.types.is_dictionary(column.type) and not pa.types.is_primitive(
            column.type.value_type
        ):
            return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
        return column.nbytes

    return sum(map(size, batch.columns))


def parquet_table(data: bytes, options: Options) -> Table:
    """The table in a Parquet file, without the row numbers that pandas may have added."""
    with needing("pyarrow", "parquet", "Parquet"):
        import pyarrow as pa
        import pyarrow.parquet as pq
    try:
        metadata = pq.read_metadata(pa.BufferReader(data))
        _check_declared_size(metadata, len(data))
        texts = [
            field.name
            for field in metadata.schema.to_arrow_schema()
            if field.type in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
        ]
        file = pq.ParquetFile(
            pa.BufferReader(data), read_dictionary=texts, page_checksum_verification=True
        )
        batches, size = [], 0
        for batch in file.iter_batches(_ROWS_AT_ONCE):
            batch.validate(full=True)
            check_unpacked(size := size + _spelled_size(batch), len(data))
            batches.append(batch)
        if sum(map(len, batches)) != metadata.num_rows:
            raise OSError("some of its rows are missing")
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"the Parquet file is damaged or cut short: {error}") from None
    table = pa.Table.from_batches(batches, file.schema_arrow)
    kept = [
        number
        for number, field in enumerate(table.schema)
        if not (field.name.startswith("__index_level_") and pa.types.is_integer(field.type))
    ]
    try:
        index = [n for n in table.schema.pandas_metadata["index_columns"] if isinstance(n, str)]
    except (TypeError, KeyError, ValueError):  # Another program wrote the file.
        index = []
    return frame_table(table.select(kept), options, "Parquet", index)
