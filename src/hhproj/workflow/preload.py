"""Importing this does the work that would otherwise slow down the first jobs of every worker."""

import atexit
import gc
import os
from importlib import import_module

from hhproj.pipeline.workers import end_at_interrupt

end_at_interrupt()
gc.disable()  # until a worker starts
for module in ("hhproj.stages.declared", "hhproj.pipeline.running", "duckdb", "scipy.optimize"):
    import_module(module)
# pandera loads most of itself at the first use, and lark builds its parser then.
import_module("hhproj.store.validation").validated("areas", import_module("pandas").DataFrame({"area": ["all"]}))
import_module("hhproj.formulas.parser").grammar()
atexit.register(os._exit, 0)  # to take all this apart again would keep the command's caller waiting for a second
