import os

# Before NumPy and Arrow load: the workers share the cores already, and idle threads would spin.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

import gc
import shutil
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import pytest
from filelock import FileLock
from hypothesis import settings

import hhproj
from hhproj.store.edition import Edition
from shared_jobs import SHARED_IN, unshared
from studies import ROOT, run_in_process

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The simulation's code is compiled once, by the first file, while the other workers go on with the rest.
FIRST_OF_THE_QUICK = ["simulation", "explain", "persons"]
FIRST_OF_THE_SLOW = ["invariants", "trends_on_real_data", "simulation", "workflow", "trends", "promises"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("HHPROJ_FAIL_ON_SKIP"):
        report.outcome, report.longrepr = "failed", f"This test may not be skipped here: {report.longrepr}"
    return report


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Workers take whole files in this order, so that none is left with a long one at the end."""
    first = FIRST_OF_THE_SLOW if config.option.markexpr == "slow" else FIRST_OF_THE_QUICK
    places = {f"test_{name}.py": place for place, name in enumerate(first)}
    items.sort(key=lambda item: places.get(item.path.name, len(first)))


def pytest_collection_finish():
    gc.freeze()  # the libraries make no garbage, and looking for it is slow
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def _share_jobs(tmp_path_factory):
    root = tmp_path_factory.getbasetemp()
    os.environ[SHARED_IN] = str((root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root) / "jobs")


@pytest.fixture(autouse=True)
def _check_without_trial(request):
    """The trial is a whole run in another process. Tests of it ask for the fixture `trial`."""
    with nullcontext() if "trial" in request.fixturenames else mock.patch("hhproj.cli.trial.try_scenarios"):
        yield


@pytest.fixture
def trial():
    """Lets `hhproj.check` try the scenarios."""


@pytest.fixture
def monkeypatch(monkeypatch):
    """A test that alters the code runs every job itself."""
    with unshared():
        yield monkeypatch


@pytest.fixture(scope="session")
def reference():
    """The folder of public data and literature, which is not part of the project."""
    if not os.environ.get("HHPROJ_REFERENCE_DATA"):
        pytest.skip("HHPROJ_REFERENCE_DATA is not set")
    return Path(os.environ["HHPROJ_REFERENCE_DATA"]).resolve()


@pytest.fixture
def greenland(reference, tmp_path):
    """A scratch copy of the Greenland study, to edit."""
    folder = shutil.copytree(reference / "studies/greenland", tmp_path / "greenland", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    return folder / "study.yaml"


def example(name, tmp_path_factory, report=False):
    """Run once for all workers."""
    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root) / name
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "manifest.json").exists():
            run_in_process(ROOT / "config" / name / "study.yaml", folder, report=report)
    return folder


@pytest.fixture(scope="session")
def marital(tmp_path_factory):
    return hhproj.open(example("marital", tmp_path_factory))


@pytest.fixture(scope="session")
def households_edition(tmp_path_factory):
    return Edition(example("households", tmp_path_factory, report=True))


@pytest.fixture(scope="session")
def households(households_edition):
    return households_edition.results
