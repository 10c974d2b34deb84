"""Running the workflow for a user who need not know Snakemake."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

from hhproj.cli.bundled import ROOT
from hhproj.errors import UserError
from hhproj.pipeline.locking import lock, refuse_foreign
from hhproj.store.layout import WORK, replacing, results_folder
from hhproj.study.loader import load_study


def run_here(study: Path, out: Path | None, cores: str, with_report: bool, arguments: list[str]) -> None:
    """Turn this process into Snakemake, so that ending the one ends the other. It exits with the run's status."""
    results = checked_folder(study, out, cores)
    # Snakemake would read a path after --config as YAML or as a number; in a file it stays text.
    config = {"study": str(study.resolve()), "out": str(results), "report": with_report}
    with replacing(results / WORK / "config.json") as unfinished:
        unfinished.write_text(json.dumps(config), encoding="utf-8")
    command = ["--configfile", str(results / WORK / "config.json"), "--snakefile", str(ROOT / "Snakefile")]
    command += ["--cores", cores, "--workflow-profile", str(ROOT / "profiles" / "default")]
    command += _with_profiles_found(arguments)

    from snakemake.cli import args_to_api, main, parse_args
    from snakemake.logging import logger

    os.chdir(results)
    if arguments:
        main(command)
    # Without these, Snakemake would speak of a profile and a config file that the user has never heard of.
    logger.addFilter(lambda record: not str(record.msg).startswith(("Config file", "Assuming unrestricted")))
    with redirect_stderr(StringIO()):
        parser, parsed = parse_args(command)
    sys.exit(0 if args_to_api(parsed, parser) else 1)


def run_apart(study: Path, out: Path, cores: str, with_report: bool, show: Callable[[str], object]) -> int:
    """Run `hhproj run` as another process, and give its status. Snakemake would take over this one, or a notebook."""
    command = [sys.executable, "-P", "-m", "hhproj", "run", str(study.resolve()), "--out", str(out), "--cores", cores]
    with subprocess.Popen(
        [*command, "--report" if with_report else "--no-report"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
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
    lock(results).release()  # Snakemake takes it again, but a second run should touch nothing before that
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
