"""Running the workflow for a user who need not know Snakemake."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from hhproj.errors import UserError
from hhproj.pipeline.locking import refuse_foreign
from hhproj.store.layout import results_folder
from hhproj.study.loader import load_study
from hhproj.workflow import ROOT, SNAKEFILE


def run_here(study: Path, out: Path | None, cores: str, with_report: bool, arguments: list[str]) -> None:
    """Turn this process into Snakemake, so that ending the one ends the other. It exits with the run's status."""
    results = checked_folder(study, out, cores)
    # Snakemake reads a value after --config as YAML. In quotes it stays text, and between spaces it keeps its quotes.
    config = {"study": str(study.resolve()), "out": str(results), "report": str(with_report)}
    command = ["--config", *(f"{key}= {json.dumps(value, ensure_ascii=False)} " for key, value in config.items())]
    command += ["--snakefile", SNAKEFILE, "--cores", cores, "--workflow-profile", str(ROOT / "profiles" / "default")]
    command += _with_profiles_found(arguments)

    from snakemake.cli import main

    from hhproj.workflow.workarounds import run_without_preamble

    try:
        results.mkdir(parents=True, exist_ok=True)
        os.chdir(results)  # or Snakemake would leave its own files in the user's folder
    except OSError as error:
        raise UserError(f"{results}: results cannot be written here ({error.strerror}). Choose another.") from None
    if arguments:
        main(command)
    sys.exit(0 if run_without_preamble(command) else 1)


def run_apart(
    study: Path,
    out: Path,
    cores: str,
    with_report: bool,
    show: Callable[[str], object],
    variables: Mapping[str, str] | None = None,
) -> int:
    """Run `hhproj run` as another process, and give its status. Snakemake would take over this one, or a notebook."""
    command = [sys.executable, "-P", "-m", "hhproj", "run", str(study.resolve()), "--out", str(out), "--cores", cores]
    with subprocess.Popen(
        [*command, "--report" if with_report else "--no-report"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"PYTHONIOENCODING": "utf-8", **(variables or {})},
    ) as process:
        try:
            for line in process.stdout or ():
                show(line)
        except BaseException:
            process.kill()
            raise
    return process.returncode


def checked_folder(study: Path, out: Path | None, cores: str) -> Path:
    """The folder of results, if a run can start in it."""
    if not re.fullmatch(r"all|[1-9][0-9]{0,4}", cores):
        raise UserError(f'--cores is "{cores}". Give a number from 1 upwards, or all.')
    results = results_folder(load_study(study).study.name, out)
    refuse_foreign(results)
    return results


def _with_profiles_found(arguments: list[str]) -> list[str]:
    """Snakemake starts in the folder of results, where it finds neither the user's profile nor profiles/slurm."""

    def found(profile: str) -> str:
        places = [folder / profile for folder in (Path.cwd(), ROOT)]
        return next((str(place) for place in places if profile and place.exists()), profile)

    mended: list[str] = []
    for argument in arguments:
        if argument.startswith("--profile="):
            mended += ["--profile", found(argument.removeprefix("--profile="))]
        else:
            mended.append(found(argument) if mended[-1:] == ["--profile"] else argument)
    return mended
