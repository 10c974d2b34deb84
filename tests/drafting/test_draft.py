"""`hhproj init DIR --from FILE...`"""

import io
import json
import re
import shutil
from itertools import cycle

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import hhproj
from hhproj import UserError
from hhproj.cli.commands import app
from hhproj.cli.draft import write_draft
from hhproj.study.loader import load_study

AGES = [*map(str, range(10)), "10+"]
STOCKS = "year,age,men,women\n" + "".join(f"{year},{age},100,90\n" for year in (2020, 2021) for age in AGES)


def drafted(folder, files):
    for name, text in files.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    write_draft(folder, [folder / name for name in files])
    return (folder / "study.yaml").read_text(encoding="utf-8")


def by_age(header, *figures):
    return f"{header}\n" + "".join(",".join([age, *map(str, figures)]) + "\n" for age in AGES)


def test_files_follow_one_option_or_several_and_the_draft_passes_the_check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "pop.csv": STOCKS,
        "deathsF.csv": by_age("age,2020", 1),
        "deathsM.csv": by_age("age,2020", 2),
    }.items():
        (tmp_path / name).write_text(text)
    arguments = ["init", "new", "--from", "pop.csv", "deathsF.csv", "--from", "deathsM.csv", "pop.csv"]
    assert "hhproj check new/study.yaml" in CliRunner().invoke(app, arguments).output
    hhproj.check("new/study.yaml")
    assert "1 January 2021: 2,090\nEvents in the observed years: 33 exit" in capsys.readouterr().out
    text = (tmp_path / "new/study.yaml").read_text()
    assert "path: ../pop.csv" in text and {"dated", "age", "sex", "model"} <= set(re.findall(r"CHECK (\w+):", text))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "pop.csv"], "study.yaml is already there"),
        (["--from", "absent.csv"], "absent.csv: there is no such file"),
        (["--from", "pop.csv", "--example", "marital"], "not both"),
        (["pop.csv"], "put --from before pop.csv"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_overwritten(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    files = {"pop.csv": STOCKS, "study.yaml": "mine"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(UserError, match=message):
        CliRunner().invoke(app, ["init", ".", *arguments], catch_exceptions=False)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "kind", "options", "mark"),
    [
        ("t.csv", "Births per 1,000 women\nage,2020\n20-24,50\n25-29,100\n", "rates", {"scale": 0.001}, "scale"),
        ("deaths per 100000.csv", by_age("age,men,women", 120, 91), "rates", {"scale": 1e-5}, "scale"),
        (
            "t.csv",
            by_age("Life table, females\nage,mx,qx,lx", 0.02, 0.01, 9),
            "rates",
            {"columns": {"value": "mx"}},
            "sex",
        ),
        ("qx.csv", by_age("age,men,women", 0.02, 0.01), "rates", {"measure": "probability", "scale": 1}, "age"),
        ("death rates.csv", by_age("age,men,women", 12.5, 9.1), "rates", {"measure": "rate", "scale": 0.001}, "scale"),
        (
            "t.csv",
            "age,rate\n20-24,0.05\n25-29,0.1\n30-34,0.1\n",
            "rates",
            {"constants": {"event": "birth"}},
            "subject",
        ),
        (
            "t.csv",
            "year,value\n2030,1.6\n2040,1.7\n",
            "goals",
            {"constants": {"indicator": "total_fertility_rate"}},
            "subject",
        ),
    ],
)
def test_what_a_file_holds_is_guessed_and_marked(tmp_path, name, text, kind, options, mark):
    deaths = {} if kind == "rates" else {"mx.csv": by_age("age,men,women", 0.02, 0.01)}
    assert f"CHECK {mark}:" in drafted(tmp_path, {"pop.csv": STOCKS, name: text, **deaths})
    (file,) = getattr(load_study(tmp_path).study.inputs, kind)
    assert {option: getattr(file, option) for option in options} == options


@pytest.mark.slow
@pytest.mark.parametrize(
    ("title", "dated", "scale"), [("31 December", "end_of_year", 1), ("1 July, thousands", "mid_year", 1000)]
)
def test_the_title_gives_the_date_and_the_unit_of_stocks(tmp_path, title, dated, scale):
    drafted(tmp_path, {"t.csv": f'"Population on {title}"\n{STOCKS}'})
    (file,) = load_study(tmp_path).study.inputs.population
    assert (file.dated, file.scale) == (dated, scale)


@pytest.mark.slow
def test_each_sheet_of_a_workbook_is_looked_at(tmp_path):
    with pd.ExcelWriter(file := io.BytesIO(), engine="xlsxwriter") as book:
        pd.DataFrame({"Notes": ["Made up"]}).to_excel(book, sheet_name="Read me", index=False)
        for sex in ("Men", "Women"):
            pd.DataFrame({"age": AGES, "2020": 100, "2021": 101}).to_excel(book, sheet_name=sex, index=False)
    assert "CHECK: not used. pop.xlsx, sheet Read me" in drafted(tmp_path, {"pop.xlsx": file.getvalue()})
    files = load_study(tmp_path).study.inputs.population
    assert [(file.sheet, file.constants["sex"]) for file in files] == [("Men", "male"), ("Women", "female")]


def inputs_for(folder, name, text):
    """As the draft has them, even if something is still to be filled in."""
    return yaml.safe_load(drafted(folder, {name: text}))["inputs"]


def by_direction(*values):
    rows = [f"2020,{age},F,{value},{3 + i}" for i, value in enumerate(values) for age in AGES]
    return "\n".join(["Migration by direction", "Year,Age,Sex,Direction,Count", *rows, ""])


@pytest.mark.parametrize(
    ("values", "events"),
    [
        (("Immigration", "Emigration", "Net migration"), {"Immigration": "entry", "Emigration": "exit"}),
        (("In", "Out", "Total"), {"In": "entry", "Out": "exit"}),
        (("Emigrants",), {None: "exit"}),
        (("A", "B"), {"FILL IN": "entry"}),
    ],
)
def test_directions_are_told_apart_and_unknown_values_are_not_added_up(tmp_path, values, events):
    files = inputs_for(tmp_path, "t.csv", by_direction(*values))["events"]
    assert {file.get("where", {}).get("Direction"): file["constants"]["event"] for file in files} == events
    assert not any("add_up" in file for file in files)


@pytest.mark.parametrize(
    ("title", "figure", "kind", "scale"),
    [
        ("Deaths (rates per 1000 are in table 2)", 6, "events", 1),
        ("Deaths and death rates per 1000", 6, "events", 1),
        ("Deaths registered: used for the rates", 6, "events", 1),
        ("Death rates", 12, "rates", 0.001),
        ("Death rates", 6, "rates", "FILL IN"),  # life expectancy would be 17 or 167 years
        ("Age-specific death rates, 2020", 12.5, "rates", 0.001),
    ],
)
def test_a_title_says_whether_figures_are_rates_and_is_no_header(tmp_path, title, figure, kind, scale):
    (file,) = inputs_for(tmp_path, "t.csv", by_age(f"{title}\nAge,Women", figure))[kind]
    assert (file["unpivot"], file.get("scale", 1)) == ("sex", scale) and "recode" not in file


def json_stat(unit):
    codes = {"what": ["P"], "year": ["2020"], "sex": ["F"], "age": AGES}
    dimensions = {key: {"category": {"index": own}} for key, own in codes.items()}
    dimensions["what"]["category"]["unit"] = {"P": {"label": unit}}
    sizes = list(map(len, codes.values()))
    return json.dumps({"id": list(codes), "size": sizes, "dimension": dimensions, "value": [1.5, *[2] * 10]})


def sdmx(*powers):
    rows = [f"X:Y(1.0),F,{age},2020,2.5,{power}" for age, power in zip(AGES, cycle(powers))]
    return "\n".join(["DATAFLOW,SEX,AGE,TIME_PERIOD,OBS_VALUE,UNIT_MULT", *rows, ""])


@pytest.mark.parametrize(
    ("name", "text", "kind", "scale"),
    [
        ("pop.json", json_stat("Thousand"), "population", 1000),
        ("deaths.json", json_stat("Thousand"), "events", 1000),
        ("pop.csv", sdmx(6), "population", 1_000_000),
        ("pop.csv", sdmx(0, 3), "population", 1),
    ],
    ids=["stocks", "events", "power", "mixed"],
)
def test_a_unit_that_all_rows_have_becomes_the_scale(tmp_path, name, text, kind, scale):
    (file,) = inputs_for(tmp_path, name, text)[kind]
    assert file.get("scale", 1) == scale


def test_names_and_cells_stay_text_and_an_unreadable_file_gets_a_comment(tmp_path):
    name, labels = "pop: #1 {x}\nlast_year: 1.csv", ["*a, [b]", "c: 'd' #\u2028base_year: 1", "null"]
    rows = [
        f'{year},{sex},{age},"{label}",5' for year in (2020, 2021) for sex in "FM" for age in AGES for label in labels
    ]
    junk = {
        "a\nname: b.xlsx": b"PK\x03\x04 broken",
        "empty.csv": "",
        "words.txt": "just\nsome words\n",
        "0.bin": b"\0\1",
    }
    text = drafted(tmp_path, {name: "\n".join(["year,sex,age,status,count", *rows, ""]), **junk})
    study = load_study(tmp_path).study
    assert study.inputs.population[0].path == name and list(study.model.states) == labels
    assert (study.base_year, study.last_year) == (2020, 2021) and text.count("CHECK: not used.") == len(junk)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "population"),
    [
        ("data/greenland/*.csv", "2021: 56,421"),
        ("data/greenland/regions/*", "2021: 56,353"),
        ("data/sweden/*", "2021: 10,379,295"),
        ("data/switzerland/*", "2025: 735,808"),
        ("data/wpp/*", "2020: 392,807,"),
        ("cases/published/abridged-period-death-rates/*", "2020: "),
        ("cases/published/eurostat-bulk-tsv/*", "2021: 19,600"),
        ("cases/published/genesis-age-labels/*", "2021: 9,800"),
        ("cases/published/genesis-two-row-header/*", "2021: 19,600"),
        ("cases/published/hmd-territorial-change-years/*", "2021: 9,750"),
        ("cases/published/json-stat/*", "2021: 9,750"),
        ("cases/published/origin-destination-by-age-columns/*", "years: 96 internal"),
        ("cases/published/published-asfr-without-sex/*", "2020: "),
        ("cases/published/pxweb-two-variables-in-heading/*", "2021: 37,600"),
        ("cases/published/rates-by-future-year/*", "2021: 9,800"),
        ("cases/published/sdmx-csv-code-and-label-columns/*", "2021: 9,800"),
        ("cases/published/two-emigration-rates/*", "2021: 9,800"),
        ("cases/published/yearly-events-in-five-year-groups/*", "years: 1,440 birth"),
    ],
)
def test_the_draft_for_published_files_passes_the_check_as_it_is(reference, tmp_path, capsys, pattern, population):
    write_draft(tmp_path, sorted(path for path in reference.glob(pattern) if path.suffix not in (".md", ".yaml")))
    hhproj.check(tmp_path / "study.yaml")
    assert population in capsys.readouterr().out
    assert len((tmp_path / "study.yaml").read_text(encoding="utf-8").splitlines()) <= 60


@pytest.mark.slow
def test_a_table_of_codes_passes_after_the_marked_edits(reference, tmp_path, capsys):
    write_draft(tmp_path, [shutil.copy(reference / "data/netherlands-households/71488ned.csv", tmp_path / "cbs.csv")])
    text = (study := tmp_path / "study.yaml").read_text(encoding="utf-8")
    codes = {"3000": "male", "4000": "female", "22000": "95+", "open_age": "95", "T001038": "total", "10000": "total"}
    codes |= {str(70100 + 100 * i): f"{5 * i}-{5 * i + 4}" for i in range(19)}
    text = re.sub(r"(\w+): FILL IN(?!}`)", lambda found: f"{found[1]}: {codes[found[1]]}", text)
    more = 'where: {area: NL01}, skip: {sex: T001038, age: 10000}, recode: {count: {"": 0}, sex'
    study.write_text(text.replace("recode: {sex", more).replace("2019", "2016").replace("2024", "2021"))
    hhproj.check(study)
    assert "1 January 2016: 16,979,120" in capsys.readouterr().out
