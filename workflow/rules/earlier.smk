# The module of the rolling back-tests: the rules from the files to the comparison with what was observed.
# Each has a job for each base year, and writes into that year's folder, rolling_backtests/YEAR.

JOBS = config["jobs"]


include: "common.smk"
include: "inputs.smk"
include: "base.smk"
include: "trends.smk"
include: "scenarios.smk"
include: "uncertainty.smk"
include: "backtests.smk"
