"""Read Parquet and Feather."""

import pandas as pd
import pyarrow as pa

from sptmle.tables import limits
from sptmle.tables.columns.identifiers import could_label_rows
from sptmle.tables.formats.source import Source
from sptmle.tables.formats.typed import finished
from sptmle.tables.wording import quoted


def read_parquet(source: Source, notes: list[str]) -> pd.DataFrame:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(_arrows_copy(source.data))
    about = file.metadata
    size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    limits.check_file(rows=about.num_rows, cells=about.num_rows * about.num_columns, size=size)
    return _as_frame(file.read(), notes)


def read_feather(source: Source, notes: list[str]) -> pd.DataFrame:
    from pyarrow import dataset, feather

    buffer = _arrows_copy(source.data)
    if source.data.startswith(b"FEA1"):  # The first version has no compression.
        table = feather.read_table(pa.BufferReader(buffer))
        limits.check_file(rows=table.num_rows, cells=table.num_rows * table.num_columns)
        return _as_frame(table, notes)
    reader = pa.ipc.open_file(buffer)
    rows = dataset.IpcFileFormat().make_fragment(buffer).count_rows()
    limits.check_file(rows=rows, cells=rows * len(reader.schema))
    # The file does not state its unpacked size, which shows only batch by batch.
    batches, size = [], 0
    for number in range(reader.num_record_batches):
        batches.append(reader.get_batch(number))
        batches[-1].validate(full=True)
        size += batches[-1].nbytes
        limits.check_file(size=size)
    return _as_frame(pa.Table.from_batches(batches, reader.schema), notes)


def _arrows_copy(data: bytes) -> pa.Buffer:
    """An Arrow thread that still holds Python's bytes at exit aborts or hangs the process."""
    sink = pa.BufferOutputStream()
    sink.write(data)
    return sink.getvalue()


def _as_frame(table: pa.Table, notes: list[str]) -> pd.DataFrame:
    frame = table.to_pandas()
    for name in frame.index.names:
        if name is None or name in frame.columns:
            continue
        level = frame.index.get_level_values(name).to_series()
        if level.is_unique and could_label_rows(level):
            notes.append(f"Ignored the index {quoted(name)}, which labels the rows.")
        else:
            frame[name] = level.array
    # CSV has no such type, and the same data must give the same answer in both.
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].astype(object)
    return finished(frame, notes)
