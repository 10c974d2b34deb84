#!/usr/bin/env bash
# Install hhproj with its extra `slurm` in a scratch folder, and compare a run on a one-node Slurm with a local run.
# As root, after `make setup` and: apt-get install --no-install-recommends slurmctld slurmd slurm-client munge iproute2
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
uv="$root/.venv/bin/uv"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT

sed -n 's/ \\$//; /^[a-z]/p' "$root/requirements.lock" > "$scratch/versions.txt"
"$uv" build --quiet --wheel --out-dir "$scratch" "$root"
"$uv" venv --quiet --python "$root/.venv/bin/python" "$scratch/tools"
"$uv" pip install --quiet --python "$scratch/tools" --compile-bytecode --constraint "$scratch/versions.txt" \
    "$(echo "$scratch"/hhproj-*.whl)[slurm]"

# srun listens on every interface whatever slurm.conf says, so all runs in a network that has only loopback.
PYTHONPATH="$root/tests" unshare --net "$scratch/tools/bin/python" "$root/validation/compare_with_slurm.py" "$scratch"
