"""The nearest generator against R's ctmcd. It needs R, so it runs only when named: pytest tests/crosscheck_ctmcd.py"""

import subprocess

import numpy as np
import pandas as pd
from scipy.linalg import expm

from studies import run_in_process, write_real_survey_study

# ctmcd's default logarithm is wrong for repeated eigenvalues, so both logarithms are tried, and checked before use.
SCRIPT = """
suppressMessages(library(ctmcd))
matrices <- as.matrix(read.csv("matrices.csv", header = FALSE))
size <- sqrt(ncol(matrices))
for (i in seq_len(nrow(matrices))) for (logarithm in c("Eigen", "Higham08")) for (method in c("DA", "WA", "QO")) try({
    p <- matrix(matrices[i, ], size, byrow = TRUE)
    stopifnot(max(abs(expm::expm(expm::logm(p, method = logarithm)) - p)) < 1e-8)
    cat(i - 1, sprintf("%.17g", t(gm(p, te = 1, method = method, logmethod = logarithm)$par)), "\\n")
}, silent = TRUE)
"""


def test_no_generator_of_ctmcd_is_nearer_to_a_matrix_of_the_real_survey(tmp_path, reference):
    results = run_in_process(write_real_survey_study(tmp_path, reference), until="estimate_survey")
    states = sorted(set(results.sql("from transition_matrices").origin))
    ages, size = results.sql("from embeddability where not embeddable order by age").age, len(states)

    def stacked(query):
        cells = pd.MultiIndex.from_product([ages, states, states])
        values = results.sql(query).set_index(["age", "origin", "destination"]).value.reindex(cells, fill_value=0)
        return values.to_numpy().reshape(-1, size, size)

    matrices, ours = stacked("from transition_matrices"), stacked("from survey_rates where method = 'matrix_log'")
    ours = ours - ours.sum(axis=2)[..., None] * np.eye(size)
    np.savetxt(tmp_path / "matrices.csv", matrices.reshape(len(ages), -1), delimiter=",")
    (tmp_path / "theirs.R").write_text(SCRIPT)
    printed = subprocess.run(["Rscript", "theirs.R"], cwd=tmp_path, capture_output=True, text=True, check=True).stdout

    ratios = {}
    for line in printed.splitlines():
        case, theirs = int(line.split()[0]), np.array(line.split()[1:], dtype=float).reshape(size, size)
        if (theirs[~np.eye(size, dtype=bool)] >= 0).all() and np.allclose(theirs.sum(axis=1), 0):
            mine, other = (np.linalg.norm(expm(generator) - matrices[case]) for generator in (ours[case], theirs))
            ratios[case] = max(ratios.get(case, 0), mine / max(other, 1e-9))
    assert len(ratios) == len(ages) == 22
    assert max(ratios.values()) < 1
