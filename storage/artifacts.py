"""Tables as Parquet: checked against their schema on the way in, and against their hash on the way out."""

from collections.abc import Mapping, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cyclecap.exceptions import StoreError
from cyclecap.records import Artifact
from cyclecap.storage.schema import Schema
from cyclecap.storage.store import Store, artifact_path

_TYPES = {"text": pa.string(), "flag": pa.bool_(), "integer": pa.int64(), "numbers": pa.list_(pa.float64())}


class SchemaError(StoreError):
    """A step produced a table that breaks its declaration."""


def to_arrow(frame: pd.DataFrame, schema: Schema) -> pa.Table:
    """The declared columns, each with its unit and description."""
    fields, arrays = [], []
    for column in schema.columns:
        kind, place = _TYPES.get(column.unit, pa.float64()), f"table {schema.name}, column {column.name}"
        if len(frame) and column.name not in frame:
            raise SchemaError(f"{place} is missing")
        blank = frame.empty or frame[column.name].isna().all()
        array = pa.nulls(len(frame), kind) if blank else pa.array(frame[column.name], from_pandas=True).cast(kind)
        if array.null_count and not column.nullable:
            raise SchemaError(f"{place} has {array.null_count} blanks; no result was stored")
        if kind == pa.float64() and pc.any(pc.is_inf(array)).as_py():
            raise SchemaError(f"{place} has an infinite value; no result was stored")
        fields.append(pa.field(column.name, kind, metadata={"unit": column.unit, "description": column.description}))
        arrays.append(array)
    about = {"table": schema.name, "description": schema.description, "key": " ".join(schema.key)}
    table = pa.table(arrays, pa.schema(fields, about)).combine_chunks()
    if schema.key and len(table.select(schema.key).group_by(schema.key, use_threads=False).aggregate([])) != len(table):
        raise SchemaError(f"table {schema.name} repeats its key ({', '.join(schema.key)}); no result was stored")
    return table


def write_table(store: Store, frame: pd.DataFrame, schema: Schema) -> Artifact:
    """A reference to the stored part: its `sha256` and `rows`."""
    sink = pa.BufferOutputStream()
    pq.write_table(to_arrow(frame, schema), sink, compression="zstd")
    return {"sha256": store.put(artifact_path, sink.getvalue().to_pybytes()), "rows": len(frame)}


def read_arrow(store: Store, parts: list[Artifact], among: Mapping[str, Sequence[str]] | None = None) -> pa.Table:
    """`among` keeps the rows whose column has one of the values, and is applied part by part to save memory."""
    tables = []
    for part in parts:
        data = store.read_hashed(artifact_path(part["sha256"]), part["sha256"])
        table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        for column, values in (among or {}).items():
            table = table.filter(pc.is_in(table[column], pa.array(values, pa.string())))
        tables.append(table)
    return pa.concat_tables(tables)


class _Shared(dict[str, str]):
    """pandas deep-copies `attrs` in every operation, which would cost more than the operation."""

    def __deepcopy__(self, memo: object) -> "_Shared":
        return self


def to_frame(table: pa.Table) -> pd.DataFrame:
    """`attrs` holds the description, meanings and units that the table was written with."""
    frame = table.to_pandas(use_threads=False)
    for field, column in zip(table.schema, table.columns, strict=True):
        if field.type == pa.int64() and column.null_count:
            frame[field.name] = frame[field.name].astype("Int64")
    frame.attrs = {
        "description": table.schema.metadata[b"description"].decode(),
        "meanings": _Shared({field.name: field.metadata[b"description"].decode() for field in table.schema}),
        "units": _Shared({field.name: field.metadata[b"unit"].decode() for field in table.schema}),
    }
    return frame


def read_table(store: Store, parts: list[Artifact], among: Mapping[str, Sequence[str]] | None = None) -> pd.DataFrame:
    return to_frame(read_arrow(store, parts, among))


def as_stored(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """A table with the columns, types and units that it would have if it were written and read again."""
    return to_frame(to_arrow(frame, schema))
