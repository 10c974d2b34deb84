"""Another machine, imitated: each table that is written gets other last digits, and later stages read those."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pyarrow
import pyarrow.parquet

from shared_jobs import unshared


@contextmanager
def other_last_digits(seed=1):
    """Whole numbers stay, as they come out alike everywhere."""
    random, write = np.random.default_rng(seed), pyarrow.parquet.ParquetWriter.write_table

    def disturbed(writer, table, *options, **named):
        for position, field in enumerate(table.schema):
            if field.type == pyarrow.float64():
                values = table[position].to_numpy()
                other = values * (1 + np.finfo(float).eps * random.integers(-4, 5, len(values)))
                stays = (values == np.round(values)) | ((values < 1) & (other > 1))  # a share must remain one
                table = table.set_column(
                    position, field, pyarrow.array(np.where(stays, values, other), from_pandas=True)
                )
        write(writer, table, *options, **named)

    with unshared(), mock.patch.object(pyarrow.parquet.ParquetWriter, "write_table", disturbed):
        yield
