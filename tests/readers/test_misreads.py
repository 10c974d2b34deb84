"""Files that could pass for something that they do not say: they are read right, or get a message."""

import io
import re
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from hhproj import UserError
from hhproj.readers.assumptions.formula_text import formula_text
from hhproj.readers.register.population import read_population
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import PopulationInput
from hhproj.study.model import Model
from hhproj.text import read_text

SPACE = Model(states=["a", "b"], interval=1, open_age=2).space
FIXED = {"year": "2000", "sex": "f", "state": "a"}
EMPTY_IS_ZERO = {"recode": {"count": {"": "0"}}}
ERROR, FORMULA = "#REF!", "=60+40"


def read(folder, content, constants=FIXED, **options):
    (folder / "f").write_bytes(content.encode() if isinstance(content, str) else content)
    reading, file = Reading(Folder(folder)), PopulationInput(path="f", constants=constants, **options)
    return read_population(reading, [file], SPACE, 2000, []), reading.warnings


def total(folder, content, **options):
    return read(folder, content, **options)[0]["count"].sum()


def cells_of(rows):
    return ((i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row) if value != "")


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def by_openpyxl(rows):
    sheet = (book := openpyxl.Workbook()).create_sheet("Data")
    for i, j, value in cells_of(rows):
        sheet.cell(i + 1, j + 1, value)
    book.save(file := io.BytesIO())
    return file.getvalue()


def by_xlsxwriter(rows, result=0):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        _, sheet = book.add_worksheet(), book.add_worksheet("Data")
        for i, j, value in cells_of(rows):
            if value in (ERROR, FORMULA):
                sheet.write_formula(i, j, FORMULA, None, ERROR if value == ERROR else result)
            else:
                sheet.write(i, j, value)
    return file.getvalue()


def without_places(rows):
    """The format lets a cell's place follow from its order."""
    archive = zipfile.ZipFile(io.BytesIO(by_openpyxl(rows)))
    return zipped({name: re.sub(rb' r="[A-Z]*[0-9]+"', b"", archive.read(name)) for name in archive.namelist()})


def xls(rows):
    _, sheet = map((book := xlwt.Workbook()).add_sheet, ("Empty", "Data"))
    for i, j, value in cells_of(rows):
        if value == ERROR:
            sheet.row(i).set_cell_error(j, ERROR)
        else:
            sheet.write(i, j, xlwt.Formula(FORMULA[1:]) if value == FORMULA else value)
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(rows):
    def cell(value):
        kind = f'office:value-type="float" office:value="{value}"'
        if isinstance(value, str):
            kind = 'office:value-type="string"' * bool(value)
        if value == ERROR:
            kind += ' table:formula="of:=A0" office:string-value="" calcext:value-type="error"'
        if value == FORMULA:
            return '<table:table-cell table:formula="of:=60+40"/>'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    sheets = f'<table:table table:name="Empty"></table:table><table:table table:name="Data">{body}</table:table>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": sheets})


def xlsb(rows):
    def record(kind, data=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(data)]) + data

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows), 0, 3)) + record(145)
    for i, j, value in cells_of(rows):
        kind, data = (6, wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        kind, data = (3, b"\x17") if value == ERROR else (kind, data)
        sheet += record(0, struct.pack("<I", i) + bytes(13)) + record(kind, struct.pack("<II", j, 0) + data)
    book = record(131) + record(143) + record(156, bytes(8) + wide("rId1") + wide("Data")) + record(144)
    link = '<Relationships><Relationship Id="rId1" Type="x/{}" Target="{}"/></Relationships>'
    return zipped(
        {
            "_rels/.rels": link.format("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": book + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": link.format("worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
        }
    )


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


WORKBOOKS = [by_openpyxl, by_xlsxwriter, xls, ods]


@pytest.mark.parametrize("saved", [*WORKBOOKS, without_places, xlsb, csv])
def test_an_error_cell_is_no_zero_and_no_footnote(tmp_path, saved):
    with pytest.raises(UserError, match=r'line 3: count "#REF!" is a spreadsheet\'s error.*1 more row'):
        read(tmp_path, saved([["age", "count"], [0, 5], [1, ERROR], [2, 7], ["3+", ERROR]]), **EMPTY_IS_ZERO)
    with pytest.raises(UserError, match='line 4: age "#REF!"'):
        read(tmp_path, saved([["age", "count"], [0, 5], [1, 6], [ERROR, ERROR]]), **EMPTY_IS_ZERO)


@pytest.mark.parametrize("saved", [*WORKBOOKS, xlsb, csv])
def test_an_error_that_the_study_does_not_read_is_harmless(tmp_path, saved):
    rows = [["age", "count", "ratio"], [0, 5, ERROR], ["", "", ERROR], [1, 6, 1], ["all", ERROR, 1], [2, 7, 1]]
    assert total(tmp_path, saved([*rows, ["Source: us", "", ERROR], ["", "", ERROR]]), skip={"age": "all"}) == 18


@pytest.mark.parametrize("saved", WORKBOOKS)
def test_a_formula_that_was_never_calculated_is_no_zero(tmp_path, saved):
    with pytest.raises(UserError, match=r"line 3: count .* is a formula without a result"):
        read(tmp_path, saved([["age", "count"], [0, 5], [1, FORMULA]]), **EMPTY_IS_ZERO)
    assert total(tmp_path, saved([["age", "count", "more"], [0, 5, FORMULA], [1, 6, FORMULA]])) == 11


def test_a_formula_with_a_result_counts_as_that_even_if_it_is_zero(tmp_path):
    rows = [["age", "count"], [0, 5], [1, FORMULA]]
    assert total(tmp_path, by_xlsxwriter(rows, result=100)) == 105
    archive = zipfile.ZipFile(io.BytesIO(by_xlsxwriter(rows)))
    calculated = {name: archive.read(name).replace(b' fullCalcOnLoad="1"', b"") for name in archive.namelist()}
    assert total(tmp_path, zipped(calculated)) == 5


@pytest.mark.parametrize(("value", "message"), [(ERROR, "a spreadsheet's error"), (FORMULA, "without a result")])
@pytest.mark.parametrize("saved", WORKBOOKS)
def test_the_range_of_a_formula_file_needs_values(tmp_path, saved, value, message):
    (tmp_path / "book.xls").write_bytes(saved([[1, 2], [3, value]]))
    (tmp_path / "f").write_text("D1 = file ([book.xls]Data!A1:B2);")
    with pytest.raises(UserError, match=f"book.xls, line 2, value 2: .*{message}"):
        formula_text(Folder(tmp_path), "f")


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#VERW!", "#NV", "#¿NOMBRE?", "Err:502", "#####"])
@pytest.mark.parametrize(
    ("column", "options"), [("area", {}), ("by", {"add_up": "by"}), ("by", {"where": {"by": "x"}})]
)
def test_an_error_is_no_label(tmp_path, error, column, options):
    with pytest.raises(UserError, match=f"line 3: {column} .* is a spreadsheet's error"):
        read(tmp_path, f"{column},age,count\nx,0,1\n{error},1,2\nx,2,3\n", **options)


def test_an_error_is_no_heading_but_may_be_recoded(tmp_path):
    with pytest.raises(UserError, match='heading "#REF!" of column 3'):
        read(tmp_path, "age,a,#REF!\n0,1,2\n1,1,2\n", {"year": "2000", "sex": "f"}, unpivot="state")
    assert total(tmp_path, "age,count\n0,4\n1,#N/A\n", recode={"count": {"#N/A": "0"}}) == 4


def test_a_text_that_stops_within_a_figure(tmp_path):
    whole = "age,count\n" + "".join(f"{age},250\n" for age in range(8))
    assert read(tmp_path, whole[:-1])[1] == []
    assert 'line 9: the file stops at "2"' in read(tmp_path, whole[:-3])[1][0]
    with pytest.raises(UserError, match="line 3: the file stops within a figure"):
        read(tmp_path, '"age","count"\n"0","250"\n"1","25')


@pytest.mark.parametrize(
    "saved", [by_openpyxl, xls, ods, lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()]
)
def test_a_binary_file_that_is_cut_short_is_refused(tmp_path, saved):
    content = saved([["age", "count"], *([age, 1.5] for age in range(100))])
    with pytest.raises(UserError, match="damaged"):
        read(tmp_path, content[: len(content) // 2])


def test_a_stray_byte_leaves_the_rest_of_a_file_as_it_is(tmp_path):
    content = "area,age,count\nMalmö,0,1\n".encode() + "Malmö,1,2\n".encode("cp1252") + "Łódź,0,3\n".encode()
    rows, warnings = read(tmp_path, content)
    assert list(rows["area"]) == ["Malmö", "Malmö", "Łódź"] and "f, line 3: the file is in UTF-8" in warnings[0]
    assert read_text(tmp_path / "f", "f") == "area,age,count\nMalmö,0,1\nMalmö,1,2\nŁódź,0,3\n"
    with pytest.raises(UserError, match="line 5: a character here is in an unknown encoding"):
        read(tmp_path, content + b"M\x81nster,0,4\n")


def test_windows_text_that_happens_to_be_valid_utf_8_in_places_stays_as_it_is(tmp_path):
    text = "„Fuß“ «\u00a0marié\u00a0» ”UMEÅ” é"
    (tmp_path / "f").write_bytes(text.encode("cp1252"))
    assert read_text(tmp_path / "f", "f") == text


def px(head='CHARSET="ANSI";', area="x", data="1 2 30;", more=""):
    return f'{head}\nSTUB="area","age";\nVALUES("area")="{area}";\nVALUES("age")="0","1","2+";\n{more}DATA=\n{data}'


@pytest.mark.parametrize(
    ("page", "encoding", "area"),
    [
        ("ibm850", "cp850", "Växjö"),
        ("big5", "big5", "臺北"),
        ("windows-1257", "cp1257", "Šiaulių"),
        ("windows-874", "cp874", "น่าน"),
        ("iso-8859-15", "utf-8", "Växjö"),
        ("utf-8", "cp1252", "Växjö"),
        ("unheard-of", "ascii", "Lund"),
    ],
)
def test_a_px_file_is_read_in_its_code_page(tmp_path, page, encoding, area):
    content = px(f'NOTE="{"long " * 500}";CODEPAGE="{page}";', area).encode(encoding)
    assert set(read(tmp_path, content)[0]["area"]) == {area}


def test_a_px_file_without_a_known_code_page_says_so(tmp_path):
    rows, warnings = read(tmp_path, px('CODEPAGE="unheard-of";', "Växjö").encode("cp1252"))
    assert set(rows["area"]) == {"Växjö"} and 'CODEPAGE "unheard-of" is unknown' in warnings[0]
    rows, warnings = read(tmp_path, px("DECIMALS=0;", "Växjö").encode("cp850"))
    assert set(rows["area"]) == {"Växjö"} and "read as DOS text" in warnings[0]
    assert set(read(tmp_path, px("DECIMALS=0;", "Växjö").encode("cp1252"))[0]["area"]) == {"Växjö"}


KEYS = 'KEYS("area")=VALUES;KEYS("age")=VALUES;'


@pytest.mark.parametrize("content", [px(data="1 2 3"), px(more=KEYS, data='"x","0",1 \n"x","1",2 \n')])
def test_a_px_file_that_is_cut_short_is_refused(tmp_path, content):
    with pytest.raises(UserError, match="does not end with a semicolon"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (px('CREATION-DATE="20200101 09:00";'), {}),
        (px(""), {}),
        (px(data="1 2 30 \n"), {}),
        (px(data="1;2;30;\r\n\x1a"), {}),
        (px(more='NOTE="One";\n"two; three"\n"four";;\nSOURCE="us"; and them\n'), {}),
        (px("LANGUAGE=sv;"), {"language": "SV"}),
        (px('LANGUAGE="sv";').replace("VALUES", "VALUES[sv]"), {}),
        (px('LANGUAGE="fi";LANGUAGES="fi","en-GB";STUB[en-GB]="area","age";'), {"language": "en-GB"}),
    ],
)
def test_the_dialects_of_px(tmp_path, content, options):
    assert total(tmp_path, content, **options) == 33


def test_stray_text_among_the_values_of_a_px_file_is_not_passed_over(tmp_path):
    with pytest.raises(UserError, match="line 5: this PX file is damaged"):
        read(tmp_path, px(more='"3";\n'))


def test_the_rows_that_px_keys_leave_out_are_zero(tmp_path):
    rows, _ = read(tmp_path, px(area='x","y","Total', more=KEYS, data='"x","0",1 \n"x","2+",2 \n"y","2+",4 \n;'))
    assert rows.pivot_table("count", "area", "age").to_numpy().tolist() == [[1, 0, 2], [0, 0, 4]]
