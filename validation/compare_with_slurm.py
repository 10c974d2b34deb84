"""Run a study with areas on a one-node Slurm and locally, and compare the bytes. validation/slurm.sh starts this."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hhproj.workflow import ROOT
from regions import write_regions

HHPROJ = Path(sys.executable).with_name("hhproj")

# This Slurm has no accounting database, and nobody else who minds being asked every second.
SETTINGS = ["--jobs", "4", "--slurm-status-command", "squeue"]
SETTINGS += ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]

CONFIGURATION = """\
ClusterName=hhproj
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def output(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"Waited a minute in vain for {what}.")
        time.sleep(0.5)


@contextmanager
def daemon(folder, *command):
    """In the foreground, so that the process that is stopped is the one that was started."""
    log = folder / f"{command[0]}.log"
    with log.open("w") as detail, subprocess.Popen(command, stdout=detail, stderr=detail) as process:
        try:
            yield
        except BaseException:
            print(*log.read_text().splitlines()[-10:], sep="\n", file=sys.stderr)
            raise
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def slurm(folder):
    """With its own key, configuration and state, so that it does not touch a Slurm that the machine may have."""
    if [line.split()[0] for line in output("ip", "-brief", "link", "show", "up").splitlines()]:
        sys.exit("This needs a network namespace of its own. Run validation/slurm.sh.")
    output("ip", "link", "set", "lo", "up")
    output("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # getaddrinfo takes 127.0.0.1 alone for no IPv4
    folder.mkdir()
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, host=socket.gethostname().split(".")[0]))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    # The plugin clears SLURM_CONF before it calls srun, which would then look in /etc.
    srun = f'#!/bin/sh\nSLURM_CONF="{folder}/slurm.conf" exec "{shutil.which("srun")}" "$@"\n'
    (folder / "srun").touch(0o700)
    (folder / "srun").write_text(srun)
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as started:
        # --force, because munged wants a socket that all users can reach, and the scratch folder is private.
        munged = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
        started.enter_context(daemon(folder, *munged))
        wait_for((folder / "munge.socket").exists, "munged")
        started.enter_context(daemon(folder, "slurmctld", "-D"))
        started.enter_context(daemon(folder, "slurmd", "-D"))
        wait_for(lambda: output("sinfo", "--noheader", "--format=%T").strip() == "idle", "an idle node")
        try:
            yield
        finally:
            output("scancel", "--partition=all")
            wait_for(lambda: not output("squeue", "--noheader"), "the last jobs to end")


def small_study(folder):
    """Five areas in two batches with moves between them, draws, costs, and a rolling back-test from one base year."""
    return write_regions(
        folder,
        files={"p.csv": "scheme,sex,age,state,share,amount\ns,male,5,all,1,2\n"},
        model={"interval": 1},
        observed=2003,
        base_year=2004,
        last_year=2006,
        inputs={"profiles": "p.csv"},
        areas={"batch": 3},
        uncertainty={"draws": 20},
        backtest={"base_years": 2003},
    )


def run(out, *command):
    done = subprocess.run(command, cwd=out.parent, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        logs = [log.read_text() for log in out.glob(".snakemake/slurm_logs/**/*.log")]
        sys.exit("\n".join([done.stdout, *logs]))
    return done.stdout


def by_hhproj(study, out, *arguments):
    return run(out, HHPROJ, "run", study, "--out", out, "--", *arguments)


def by_snakemake(study, out, *arguments):
    """With relative paths, which every job must resolve in the same way."""
    config = ["--config", f"study={study.relative_to(out.parent)}", f"out={out.name}"]
    return run(out, HHPROJ.with_name("snakemake"), "--snakefile", ROOT / "Snakefile", *config, *arguments)


def published(out):
    paths = [*out.glob("**/tables/**/*"), out / "report.html", out / "tables.xlsx"]
    return {path.relative_to(out): path.read_bytes() for path in paths if not path.is_dir()}


def main(scratch):
    study, local, cluster = small_study(scratch / "my study"), scratch / "local run", scratch / "run on Slurm"
    by_hhproj(study, local)
    with slurm(scratch / "slurm"):
        print(output("sinfo", "--version"), output("ss", "--no-header", "--listening", "--tcp", "--numeric"), sep="")
        by_snakemake(study, cluster, "--profile", ROOT / "profiles/slurm", *SETTINGS, "--until", "aggregate")
        by_hhproj(study, cluster, "--profile", "profiles/slurm", *SETTINGS)
        jobs = output("squeue", "--noheader", "--states=all", "--sort=i", "--format=%T %m %l %k").splitlines()
    print(*jobs, sep="\n")
    if not jobs or not all(job.startswith("COMPLETED") for job in jobs):
        sys.exit("Slurm did not complete the jobs.")
    ours, theirs = published(local), published(cluster)
    if different := sorted(str(name) for name in ours | theirs if ours.get(name) != theirs.get(name)):
        sys.exit(f"These files differ: {', '.join(different)}")
    output(HHPROJ, "verify", cluster)
    if "Nothing to be done" not in by_hhproj(study, cluster):
        sys.exit("A local run does not take the cluster's results as up to date.")
    print(f"{len(jobs)} Slurm jobs. All {len(ours)} files have the same bytes as in the local run.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
