"""Processes that solve one batch at a time.

The pools of ``multiprocessing`` will not do. They import the user's script again, which needs a
main guard, and one dead process breaks the pool without saying whose batch it was.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from threading import Event, Lock, Timer
from typing import Any

from pigou.sweeps.batch import failure

_THREAD_SETTINGS = ("PIGOU_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Process:
    """One ``pigou.sweeps.worker``."""

    def __init__(self, threads: int) -> None:
        settings = dict.fromkeys(_THREAD_SETTINGS, str(threads))
        settings["PYTHONPATH"] = os.pathsep.join(str(path or os.curdir) for path in sys.path)
        self._child: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "pigou.sweeps.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if sys.__stderr__ else subprocess.DEVNULL,
            env=os.environ | settings,
            start_new_session=True,  # Ctrl-C is for the sweep, which then ends its processes.
        )
        self._ready, self._late = False, Event()

    @property
    def alive(self) -> bool:
        """Whether it can take another batch."""
        return self._child.poll() is None and not self._late.is_set()

    def solve(self, batch: bytes, timeout: float | None) -> Any:
        """The records of a pickled batch, or a failure if the process dies or takes too long."""
        timer = Timer(timeout or 0, self._give_up)
        try:
            self._ready = self._ready or pickle.load(self._child.stdout)
            if timeout:
                timer.start()
            pickle.dump(batch, self._child.stdin)
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(5)
            self.kill()
            late = self._late.is_set()
            return failure(f"it took over {timeout:g} s" if late else _death(self._child.wait()))
        finally:
            timer.cancel()

    def _give_up(self) -> None:
        self._late.set()
        self.kill()

    def kill(self) -> None:
        """End it, from any thread."""
        self._child.kill()

    def close(self) -> None:
        """End it, and let go of its pipes."""
        self.kill()
        self._child.wait()
        for pipe in (self._child.stdin, self._child.stdout):
            with suppress(OSError):
                pipe.close()


def _death(status: int) -> str:
    if status >= 0:
        return f"its process ended with status {status}"
    memory = ", as happens when memory runs out" * (status == -9)
    return f"its process died ({signal.strsignal(-status)}){memory}"


class Processes:
    """As many processes as there are threads that call ``solve``. They are kept for reuse."""

    def __init__(self, threads: int) -> None:
        self._threads, self._lock, self._stopped = threads, Lock(), False
        self._idle: list[Process] = []
        self._busy: set[Process] = set()

    def solve(self, batch: bytes, timeout: float | None) -> Any:
        """The records of a pickled batch, or its failure."""
        with self._lock:
            if self._stopped:
                return failure("the sweep was stopped")
            if self._idle and not self._idle[-1].alive:
                self._close_idle()
            process = self._idle.pop() if self._idle else Process(self._threads)
            self._busy.add(process)
        try:
            return process.solve(batch, timeout)
        finally:
            with self._lock:
                self._busy.remove(process)
                if process.alive and not self._stopped:
                    self._idle.append(process)
                else:
                    process.close()

    def release(self) -> None:
        """End those that have no work."""
        with self._lock:
            self._close_idle()

    def stop(self) -> None:
        """End them all, for good."""
        with self._lock:
            self._stopped = True
            self._close_idle()
            for process in self._busy:
                process.kill()

    def _close_idle(self) -> None:
        while self._idle:
            self._idle.pop().close()
