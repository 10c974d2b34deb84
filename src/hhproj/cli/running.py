"""Running the workflow for a user who need not know Snakemake: progress on the screen, detail in a log."""

import json
import re
import subprocess
import sys
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from hhproj.cli.bundled import ROOT
from hhproj.errors import UserError
from hhproj.stages import claim, outcome
from hhproj.stages.plan import Plan
from hhproj.store.layout import LOGS, WORK, replacing
from hhproj.study.loader import load_study


def run_study(study: Path, out: Path | None, cores: str, arguments: list[str], quiet: bool = False) -> int:
    """Gives the exit status. With arguments for Snakemake, its own output is shown."""
    if not re.fullmatch(r"all|[1-9][0-9]{0,4}", cores):
        raise UserError(f'--cores is "{cores}". Give a number from 1 upwards, or all.')
    plan = Plan(load_study(study), out)
    claim.refuse_foreign(plan.out)
    claim.lock(plan.out).release()  # Snakemake takes it again, but a second run should not even touch the log
    # Snakemake would read a path after --config as YAML or as a number; in a file it stays text.
    config = plan.out / WORK / "config.json"
    with replacing(config) as unfinished:
        unfinished.write_text(json.dumps({"study": str(study.resolve()), "out": str(plan.out)}), encoding="utf-8")
    command = [
        sys.executable,
        "-m",
        "hhproj.cli.tethered",
        "--configfile",
        str(config),
        "--snakefile",
        str(ROOT / "Snakefile"),
    ]
    command += ["--cores", cores, "--workflow-profile", str(ROOT / "profiles" / "default")]
    if arguments:
        command += _with_profiles_found(arguments)
        with subprocess.Popen(command, cwd=plan.out, stdin=subprocess.PIPE) as process:
            return process.wait()

    outcome.forget_failures(plan.out)
    log = plan.out / LOGS / "snakemake.log"
    status = _follow(command, plan.out, log)
    if status == 0:
        if not quiet:
            print(outcome.summary(plan.out))
        return 0
    message, status = outcome.failures(plan.out)
    print(message or f"The run failed. The details are in {log}", file=sys.stderr)
    return status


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


def _follow(command: list[str], folder: Path, log: Path) -> int:
    log.parent.mkdir(exist_ok=True)
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = ("Running", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with (
        log.open("w", encoding="utf-8", buffering=1) as detail,
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress,
        subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        ) as process,
    ):
        task = progress.add_task("", total=None)
        for line in process.stdout or ():
            detail.write(line)
            if steps := re.match(r"(\d+) of (\d+) steps", line):
                progress.update(task, completed=int(steps[1]), total=int(steps[2]))
            elif line.startswith("Warning: "):
                console.print(line.rstrip())
            elif line.startswith("Nothing to be done"):
                console.print("Nothing to be done: the results are up to date.")
            elif "another run is writing" in line:
                raise UserError(line.rstrip())
        return process.wait()
