import shutil

import pytest
from playwright.sync_api import sync_playwright

from pages import HOSTILE
from studies import edit_study, run_in_process, write_study


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """A study in which every name and label that a user can choose is dangerous somewhere."""
    formula, script, quote, dollar, mixed = HOSTILE
    files = {
        "profiles.csv": "scheme,sex,age,state,share,amount\n"
        f"{formula},female,0,single,0.5,10\n{quote},male,0,married,1,2\n",
        "own.flx": "it's = P(F,single);\n$x_ <i> = \"it's\" / P(T,married);\n"
        "+1 = X(T,single..married,dead);\nyear = 1;",
    }
    keys = {
        "name": script,
        "model": {"households": {dollar: {"married": 0.5}, f"{quote} home": {"single": 1}}},
        "scenarios": {name: {"changes": {name: {"rates": "X(T,single,dead)", "factor": 0.5}}} for name in HOSTILE},
        "experiences": {quote: "I(T,single,married)"},
        "costs": {"sums": {f"{quote} sum": [formula, quote]}},
        "report": {
            "scenario": quote,
            "currency": dollar,
            "labels": {"states": {"single": formula, "married": script}, "schemes": {quote: mixed}},
            "tables": {formula: {"title": script, "scenarios": [quote]}, mixed: {"flexible": "own.flx"}},
        },
    }
    study = write_study(tmp_path_factory.mktemp("hostile"), files, **keys)
    edit_study(study, inputs={"profiles": {"path": "profiles.csv", "source": {"producer": formula}}})
    run_in_process(study, report=True)
    return study.parent / "results"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("no Chromium was found")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
