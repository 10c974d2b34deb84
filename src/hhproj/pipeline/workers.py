"""Processes that load the libraries once, and then run one job after another.

A new interpreter for each job would take most of a small study's time. A job still shares nothing with Snakemake but
files, which it writes whole or not at all, so a worker can be killed at any moment.
"""

import gc
import importlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from multiprocessing.context import BaseContext
from queue import Empty, LifoQueue
from typing import Any, TypeVar

import psutil

Result = TypeVar("Result")

_MOST_KEPT = 700e6
"""Bytes. Libraries keep the memory that they have used, so a worker that grows beyond this is replaced."""


class Workers:
    """Where processes can be forked, the modules are loaded in the background at once, and once for all workers."""

    _shared: "Workers | None" = None

    def __init__(self, modules: Sequence[str]) -> None:
        self._idle, self._is_stopped = LifoQueue[ProcessPoolExecutor](), False
        # Jobs run side by side already, and a sum's last digits would depend on the number of threads.
        os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
        # Linux would hand back the memory of each large array, and fetching it again takes longer than the arithmetic.
        os.environ.update(dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), str(2**28)))
        os.environ["PYTHONSAFEPATH"] = "1"  # a user's random.py in this folder is not the library
        # Each worker imports the program that started the run, and would otherwise do so anew.
        self._modules = [*modules, "snakemake.cli"] if "snakemake.cli" in sys.modules else list(modules)
        try:
            self._context: BaseContext = multiprocessing.get_context("forkserver")
            self._context.set_forkserver_preload(self._modules)
            importlib.import_module("multiprocessing.forkserver").ensure_running()
        except (ValueError, OSError):
            self._context = multiprocessing.get_context("spawn")

    @classmethod
    def shared(cls, *modules: str) -> "Workers":
        """The one of this process. The first call chooses its modules."""
        cls._shared = cls._shared or cls(modules)
        return cls._shared

    def run(self, function: Callable[[], Result]) -> Result:
        """In an idle worker, or else a new one. Raises `BrokenProcessPool` if that is killed.

        Each worker is a pool of its own: a larger pool waits for ever if one worker dies while another is starting.
        """
        if self._is_stopped:
            raise BrokenProcessPool
        try:
            worker = self._idle.get_nowait()
        except Empty:
            worker = ProcessPoolExecutor(1, self._context, _start, (self._modules,))
        done = worker.submit(function)
        if not isinstance(done.exception(), BrokenProcessPool):
            if worker.submit(_memory).result() > _MOST_KEPT:
                worker.shutdown()
            else:
                self._idle.put(worker)
        return done.result()

    def pool(self, count: int) -> Executor:
        """For work that goes on in the background, in so many workers. They start when they are needed."""
        return _Pool(self, count)

    def stop(self) -> None:
        """End the jobs that are under way, and take no others."""
        self._is_stopped = True
        for process in multiprocessing.active_children():
            process.kill()

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().shutdown()


class _Pool(ThreadPoolExecutor):
    def __init__(self, workers: Workers, count: int) -> None:
        super().__init__(count)
        self._workers = workers

    def submit(self, function: Callable[..., Result], /, *arguments: Any, **named: Any) -> Future[Result]:
        return super().submit(self._workers.run, partial(function, *arguments, **named))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        self._workers.close()


def end_at_interrupt() -> None:
    """Let Ctrl-C end this process at once, without a traceback. A run in the background goes on ignoring it."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _memory() -> int:
    return int(psutil.Process().memory_info().rss)


def _start(modules: Sequence[str]) -> None:
    end_at_interrupt()
    for module in modules:
        importlib.import_module(module)
    gc.freeze()  # the libraries make no garbage, and looking for it takes much of a short job's time
    gc.enable()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A run that was killed has given up its lock, so none of its jobs may go on writing."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
