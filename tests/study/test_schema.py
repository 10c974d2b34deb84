import json

import jsonschema
import pytest
import yaml

from hhproj.cli.bundled import copy_example
from hhproj.study.schema import reference_page
from studies import ROOT


@pytest.mark.parametrize("example", ["households", "marital"])
def test_an_editor_accepts_the_examples_and_marks_a_wrong_key(tmp_path, example):
    text = copy_example(example, tmp_path).read_text()
    schema = json.loads((tmp_path / text.partition("\n")[0].partition("$schema=")[2]).read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    validator, study = jsonschema.Draft202012Validator(schema), json.loads(json.dumps(yaml.safe_load(text)))
    validator.validate(study)
    validator.validate(study | {"inputs": {"population": "p.csv", "events": [{"path": "e.csv", "unpivot": "year"}]}})
    for wrong in ({"base_yeer": 1}, {"estimation": {"method": "gil"}}, {"inputs": {"population": {"paht": "p"}}}):
        assert not validator.is_valid(study | wrong)


def test_the_manuals_list_of_keys_is_the_generated_one_and_explains_each():
    page = reference_page()
    assert (ROOT / "docs/reference/keys.md").read_text(encoding="utf-8") == page, "Run `make docs`."
    assert "` |  |" not in page.replace("` |  |\n", "")
