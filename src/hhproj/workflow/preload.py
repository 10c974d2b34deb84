"""Importing this does the work that would otherwise slow down the first jobs of every worker."""

from importlib import import_module

import pandas as pd

from hhproj.formulas.parser import grammar
from hhproj.store.validation import validated

for module in ("hhproj.stages.rules", "hhproj.pipeline.running", "duckdb", "scipy.optimize"):
    import_module(module)
validated("areas", pd.DataFrame({"area": ["all"]}))  # pandera loads most of itself at the first use
grammar()
