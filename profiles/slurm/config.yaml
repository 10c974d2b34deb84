# Every job as a Slurm job: --profile profiles/slurm. It needs the extra `slurm`, and adds to profiles/default.
executor: slurm
jobs: 100  # in the queue at once
latency-wait: 60  # a shared file system may show a job's files late
slurm-init-seconds-before-status-checks: 10  # most jobs take seconds, and the plugin would wait 40 for each
