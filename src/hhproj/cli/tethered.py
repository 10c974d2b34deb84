"""Snakemake, for as long as the process that started it lives: a killed `hhproj run` must leave no run behind it."""

import os
import threading

from snakemake.cli import main


def _end_with_parent() -> None:
    """The parent holds the other end of standard input, and the system closes that when it dies."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    main()
