"""Parquet files. Lines are counted from 1, the first row."""

import pandas as pd
import pyarrow
import pyarrow.parquet

from hhproj.errors import UserError
from hhproj.model.arrays import Index
from hhproj.readers.formats.cells import LARGEST_FILE, Cells, refuse_shape, with_header
from hhproj.readers.notation.numbers import stored_as_text
from hhproj.text import refuse_size


def read_parquet(name: str, content: bytes) -> Cells:
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        facts = file.metadata
        refuse_shape(name, facts.num_rows, facts.num_columns)
        refuse_size(name, sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)), LARGEST_FILE)
        flat = [field.name for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)]
        # A long text that is stored once may stand in every row, so texts are measured before they are written out.
        coded = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content), read_dictionary=flat).read(flat)
        columns = [coded_text(column.to_pandas()) for column in coded.columns]
    except (pyarrow.ArrowException, OSError, ValueError, TypeError, KeyError, OverflowError):
        raise UserError(
            f"{name}: this Parquet file is damaged, or of a kind that cannot be read. Write it again."
        ) from None
    refuse_size(name, sum(int(texts.str.len().take(codes).sum()) for texts, codes in columns), 4 * LARGEST_FILE)
    table = pd.DataFrame({i: texts.array.take(codes) for i, (texts, codes) in enumerate(columns)})
    table.index += 1
    return with_header(name, table.set_axis(coded.column_names, axis="columns"), "Parquet")


def coded_text(column: pd.Series) -> tuple[pd.Series, Index]:
    """The distinct values as text, and each row's position among them. The last is the empty text of a null."""
    codes, values = pd.factorize(column)
    return pd.Series([*map(stored_as_text, values.tolist()), ""], dtype="str").str.strip(), codes
