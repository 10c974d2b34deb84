# Jobs run in Snakemake's own environment. This file counts only with `--sdm conda`, and hhproj must then be on PYTHONPATH.
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip: [duckdb, filelock, jinja2, lark, matplotlib, numpy, olefile, pandas, "pandera[pandas]", pyarrow, pydantic, python-calamine, pyyaml, scipy, xlsxwriter]
