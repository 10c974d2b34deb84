"""Beyond the limits there is a refusal, in a process that has too little memory for anything else."""

import gzip
import io
import json
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from hhproj import UserError
from hhproj.study.loader import load_study
from studies import write_study

CHECK = """
import json, resource, sys
from pathlib import Path
from hhproj import UserError
from hhproj.checking.study import check_study
from hhproj.study.loader import load_study
resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
answers = {}
for study in sorted(Path(sys.argv[1]).iterdir()):
    try:
        check_study(load_study(study))
    except UserError as error:
        answers[study.name] = str(error)
print(json.dumps(answers))
"""


def packed(piece, times):
    return gzip.compress(piece) * times


def far_corner():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 1
    book.save(file := io.BytesIO())
    return file.getvalue()


def repeated_cells():
    row = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
    row += 'table:number-columns-repeated="16000" office:value-type="float" office:value="1"/></table:table-row>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<table:table >{row}</table:table>")
    return file.getvalue()


def parquet(value, rows):
    codes = pyarrow.repeat(pyarrow.scalar(0, pyarrow.int8()), rows)
    column = pyarrow.DictionaryArray.from_arrays(codes, pyarrow.array([value]))
    pyarrow.parquet.write_table(pyarrow.table({"age": column}), file := io.BytesIO(), row_group_size=rows)
    return file.getvalue()


def px(variables):
    names = [f'"v{i}"' for i in range(variables)]
    values = "".join(f"VALUES({name})=" + ",".join(f'"{i}"' for i in range(100)) + ";" for name in names)
    return f'CHARSET="ANSI";STUB={",".join(names)};{values}DATA=1;'.encode()


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.slow
def test_what_is_beyond_the_limits_is_refused_within_a_cap_on_memory(tmp_path):
    data = {
        "gzip": (packed(b"0" * 10**7, 500), "larger than 500 MB"),
        "rows": (packed(b"1\n" * 10**6, 21), "more than 20,000,000 rows"),
        "line": (packed(b"1," * 10**6, 50), "longer than 1,000,000 characters"),
        "columns": (b"age," * 6000 + b"\n" + b"1," * 6000, "more than 5,000 columns"),
        "xlsx": (far_corner(), "more than 20,000,000 cells"),
        "ods": (repeated_cells(), "more than 20,000,000 cells"),
        "parquet rows": (parquet("1", 21_000_000), "more than 20,000,000 rows"),
        "parquet texts": (parquet("1" * 100_000, 100_000), "larger than"),
        "px": (px(9), "more than 20,000,000 rows"),
        "json values": (gzip.compress(b'{"value":[') + packed(b"0," * 10**6, 21), "more than 20,000,000 rows"),
        "json lists": (gzip.compress(b'{"value":[') + packed(b"[]," * 10**6, 3), "more than 2,000,000 lists"),
    }
    scripts = {
        "nesting": ("D1 = " + "(" * 5000 + "1" + ")" * 5000 + ";", "nested too deeply"),
        "repeats": ("repeat (1,L,single..married);" * 40 + "D1 = 1;" + "end repeat;" * 40, "more than 50,000 formulas"),
        "formulas": ("D1 = 1;\n" * 300_000, "larger than 2 MB"),
    }
    settings = {
        "states": ({"model": {"states": [f"s{i}" for i in range(201)]}}, "at most 200"),
        "ages": ({"model": {"open_age": 10**9}}, "150"),
        "intervals": ({"model": {"interval": 1}, "last_year": 9000}, "1 to 1000 whole intervals"),
        "scenarios": ({"scenarios": {f"s{i}": {} for i in range(201)}}, "at most 200"),
        "rates": (
            {"model": {"states": ["single", "married", *map(str, range(190))], "interval": 1, "open_age": 100}},
            "more than 100,000,000 rates",
        ),
    }
    for name, (content, _) in data.items():
        write_study(tmp_path / name)
        (tmp_path / name / "population.csv").write_bytes(content)
    for name, (text, _) in scripts.items():
        write_study(tmp_path / name, {"s.scn": text}, scenarios={"s": {"script": "s.scn"}})
    for name, (keys, _) in settings.items():
        write_study(tmp_path / name, **keys)
    aliases = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
    write_study(tmp_path / "aliases", {"study.yaml": aliases})

    done = subprocess.run([sys.executable, "-c", CHECK, tmp_path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    for name, (_, message) in (data | scripts | settings | {"aliases": (None, "Check its aliases")}).items():
        assert message in answers[name], name


def test_a_study_file_runs_no_code(tmp_path):
    made = tmp_path / "made"
    study = write_study(tmp_path)
    study.write_text(study.read_text().replace("name: small", f"name: !!python/object/apply:os.mkdir ['{made}']"))
    with pytest.raises(UserError, match="line 1: name"):
        load_study(study)
    assert not made.exists()
