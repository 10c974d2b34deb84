"""The likelihood against R's msm. It needs R, so it runs only when named: pytest tests/crosscheck_msm.py"""

import subprocess

import numpy as np
import pytest

from lives import write_cav
from studies import edit_study, number, run_in_process

SCRIPT = """
suppressMessages(library(msm))
cav <- read.csv(commandArgs(TRUE)[1])
allowed <- rbind(c(0, 0.1, 0, 0.1), c(0.1, 0, 0.1, 0.1), c(0, 0.1, 0, 0.1), 0)
fit <- msm(state ~ age, PTNUM, data = cav, qmatrix = allowed, deathexact = if (commandArgs(TRUE)[2] == "exact") 4,
           control = list(fnscale = 4000, reltol = 1e-14, maxit = 1000))
rates <- qmatrix.msm(fit)
cat(sprintf("%.10g", c(fit$minus2loglik, t(rates$estimates)[t(allowed) > 0], t(rates$SE)[t(allowed) > 0])))
"""


@pytest.mark.parametrize("exits", ["exact", "waves"])
def test_cav_has_the_likelihood_the_rates_and_the_errors_of_msm(tmp_path, reference, exits):
    results = run_in_process(edit_study(write_cav(tmp_path, reference), inputs={"histories": {"exits": exits}}))
    (tmp_path / "theirs.R").write_text(SCRIPT)
    command = ["Rscript", tmp_path / "theirs.R", reference / "data/life-histories/cav.csv", exits]
    theirs = np.array(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split(), dtype=float)
    ours = results.sql("from history_rates order by origin, destination")
    assert -2 * number(results, "select log_likelihood from history_fits") == pytest.approx(theirs[0], abs=0.01)
    assert ours["value"].to_numpy() == pytest.approx(theirs[1:8], rel=1e-3)
    assert ours["standard_error"].to_numpy() == pytest.approx(theirs[8:], rel=0.02)
