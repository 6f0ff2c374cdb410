"""Parquet files, through pyarrow."""

from typing import Any

from bct_jax.io.formats.frames import frame_table
from bct_jax.io.formats.unpacking import check_unpacked
from bct_jax.io.options import Options
from bct_jax.io.table.table import Table

PARQUET_MAGIC = b"PAR1"

_BYTES_PER_VALUE = 8


def is_parquet(data: bytes) -> bool:
    """Whether the file opens as Parquet does, and is no text about the gene PAR1."""
    return data.startswith(PARQUET_MAGIC + b"\x15")


def _check_declared_size(metadata: Any, packed_size: int) -> None:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(n) for group in groups for n in range(group.num_columns)]
    # A column of one value takes next to no room in the file.
    sizes = (max(c.total_uncompressed_size, _BYTES_PER_VALUE * c.num_values) for c in chunks)
    check_unpacked(sum(sizes), packed_size)


def _spelled_size(table: Any) -> int:
    """The bytes that the table's texts take once each row has its own copy."""
    import pyarrow as pa
    import pyarrow.compute as pc

    return sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for column in table.columns
        for chunk in column.chunks
        if pa.types.is_dictionary(chunk.type) and not pa.types.is_primitive(chunk.type.value_type)
    )


def parquet_table(data: bytes, options: Options) -> Table:
    """The table in a Parquet file, without the row numbers that pandas may have added."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise ImportError(
            'reading Parquet needs pyarrow: install the extra "bct-jax[parquet]", or pip install '
            "pyarrow"
        ) from None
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
        table = file.read()
        table.validate(full=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"the Parquet file is damaged or cut short: {error}") from None
    check_unpacked(_spelled_size(table), len(data))
    kept = [
        number
        for number, field in enumerate(table.schema)
        if not (field.name.startswith("__index_level_") and pa.types.is_integer(field.type))
    ]
    return frame_table(table.select(kept), options, "Parquet")
