import pytest

from hhproj import UserError
from hhproj.study.loader import load_study

STUDY = """name: test
model:
  states: [no, yes]
  births: {yes: no}
  interval: 5
  open_age: 90
observed: [1986, 1990]
base_year: 1986
last_year: 2021
inputs:
  population: study.yaml
  events: {path: study.yaml, where: {area: 0301}}
scenarios:
  low: {}
  high:
"""


def load(tmp_path, text):
    (tmp_path / "study.yaml").write_text(text)
    return load_study(tmp_path / "study.yaml").study


def test_labels_stay_as_typed(tmp_path):
    study = load(tmp_path, STUDY)
    assert study.model.space.births == (("yes", "no"),)
    assert study.inputs.events[0].where == {"area": ("0301",)}
    assert list(study.scenarios) == ["low", "high"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "  interval:",
            "  intervall:",
            'line 5: model.intervall: "intervall" is not a key here. Did you mean "interval"',
        ),
        ("where:", "were:", 'line 12: .*Did you mean "where"'),
        ("interval: 5", "interval: five", 'line 5: model.interval: "five" should be a whole number'),
        ("interval: 5", "interval: 0", "line 5: .*greater than or equal to 1"),
        ("open_age: 90", "open_age: 87", "line 6: .*such as 85"),
        ("open_age: 90", "open_age: 90\n  method: lineair", 'line 7: .*Did you mean "linear"'),
        ("{yes: no}", "{yes: noo}", 'line 4: .*"noo" is not a state.*Did you mean "no"'),
        ("[no, yes]", "[no, yes, NO]", "line 3: .*twice"),
        ("[no, yes]", "[no, yes", "line 4, column .*not valid YAML"),
        ("[1986, 1990]", "[1986, 1991]", r"line 7: .*such as \[1986, 1990\]"),
        ("last_year: 2021", "last_year: 2020", "line 9: .*such as 2021"),
        ("last_year: 2021\n", "", "last_year: this is missing"),
        ("  high:", "  low:", 'line 15: "low" is there twice'),
        ("  high:", "  high: {base: lw}", 'line 15: .*Did you mean "low"'),
        ("  high:", "  high: {base: high}", "line 15: .*based on each other"),
        ("  high:", "  high: {script: none.scn}", 'line 15: there is no file "none.scn"'),
        ("  high:", "  high: [a]", "line 15: .*keys with values"),
        ("name: test", "name: &a [*a]", "nested too deeply"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(UserError, match=f"^study.yaml, .*{message}") as error:
        load(tmp_path, STUDY.replace(old, new))
    assert len(error.value.problems) == 1
