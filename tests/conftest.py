import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from hhproj.store.edition import Edition
from studies import ROOT, run_in_process

# Two workers and their jobs share the cores already.
os.environ["OMP_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("HHPROJ_FAIL_ON_SKIP"):
        report.outcome, report.longrepr = "failed", f"This test may not be skipped here: {report.longrepr}"
    return report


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


@pytest.fixture(scope="session")
def marital(tmp_path_factory):
    return run_in_process(ROOT / "config/marital/study.yaml", tmp_path_factory.mktemp("marital"))


@pytest.fixture(scope="session")
def households_edition(tmp_path_factory):
    """Run once for all workers."""
    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root) / "households"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "manifest.json").exists():
            run_in_process(ROOT / "config/households/study.yaml", folder, report=True)
    return Edition(folder)


@pytest.fixture(scope="session")
def households(households_edition):
    return households_edition.results
