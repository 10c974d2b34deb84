"""The middle of a large text file, read at once if it is so regular that reading it row by row would give the same."""

import csv
import re

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute
import pyarrow.csv


def regular_rows(text: str, separator: str, width: int, first_line: int) -> pd.DataFrame | None:
    """`width` columns of text, indexed by line. None unless each line is one row, and all have as many values."""
    mark = re.escape(separator)
    if '"' in text:
        well_quoted = rf'\A(?:(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)[\n{mark}])*\z'
        if not pyarrow.compute.match_substring_regex(pyarrow.scalar(text, pyarrow.large_string()), well_quoted).as_py():
            return None
    try:
        names = list(
            map(str, range(len(next(csv.reader([text[: text.find("\n", 1)].strip("\n")], delimiter=separator)))))
        )
        if not width <= len(names) <= 2 * width:
            return None
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string()), check_utf8=False),
        )
    except (pyarrow.ArrowInvalid, csv.Error):
        return None
    lines, columns = pd.RangeIndex(first_line, first_line + text.count("\n")), {}
    if len(table) != len(lines):
        return None
    is_filled = np.zeros(len(lines), bool)
    for position, name in enumerate(names):
        texts = pyarrow.compute.utf8_trim_whitespace(table[name].combine_chunks())
        table, lengths = table.drop_columns(name), pyarrow.compute.binary_length(texts).to_numpy()
        if lengths.max() > (csv.field_size_limit() if position < width else 0):
            return None
        is_filled |= lengths > 0
        columns[position] = pd.array(texts, "str")
    rows = pd.DataFrame({position: columns[position] for position in range(width)}, lines, copy=False)
    return rows if is_filled.all() else rows[is_filled]
