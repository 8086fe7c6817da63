"""Loops that Numba compiles when first needed, and the threads that run them."""

import logging
import os
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from pigou.formulation.errors import InputError

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

SMALL = 100_000
"""Up to this many (origin, link) pairs, plain Python is done before the compiler would be."""
FEW_STEPS = 200_000


class Kernel:
    """A function of arrays that is compiled, and cached on disk, at its first call.

    ``python`` is the same function uncompiled. Compiled code releases the interpreter's lock, so
    ``in_threads`` spreads it over the cores.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.python = function
        self._compiled: Callable[..., Any] | None = None
        self._lock = Lock()

    def __call__(self, *arguments: Any) -> Any:
        with self._lock:
            if self._compiled is None:
                self._compiled = self._compile()
        return self._compiled(*arguments)

    def _compile(self) -> Callable[..., Any]:
        from numba import njit

        options = {"nogil": True, "error_model": "numpy"}
        try:
            return njit(cache=True, **options)(self.python)
        except RuntimeError:
            log.warning("No folder can hold compiled code. Set NUMBA_CACHE_DIR to keep it.")
            return njit(**options)(self.python)


class LateKernel(Kernel):
    """A kernel that runs as plain Python for as long as that is quicker than compiling it.

    That is while its arrays are short, Numba is not loaded yet, and all such kernels together have
    had under a second. Both ways do the same arithmetic, so the results are the same to the bit.
    """

    SHORT = 10_000
    seconds_left = 1.0

    def __call__(self, *arguments: Any) -> Any:
        late = LateKernel.seconds_left <= 0 or "numba" in sys.modules
        if late or _longest(arguments) > self.SHORT:
            return super().__call__(*arguments)
        began = time.thread_time()
        result = self.python(*arguments)
        LateKernel.seconds_left -= time.thread_time() - began
        return result


def _longest(arguments: tuple[Any, ...]) -> int:
    return max(_longest(own) if isinstance(own, tuple) else np.size(own) for own in arguments)


def thread_count() -> int:
    """``PIGOU_THREADS`` or ``NUMBA_NUM_THREADS`` if set, or else the cores that we may use."""
    for name in ("PIGOU_THREADS", "NUMBA_NUM_THREADS"):
        if text := os.environ.get(name):
            if not text.isdecimal() or int(text) < 1:
                raise InputError(f"{name} must be a whole number from 1 up, not {text!r}")
            return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], size: float = np.inf
) -> list[Result]:
    """``function`` of each item, in order, computed on all cores, unless ``size`` says that all of
    them take too few steps to pay for starting threads."""
    if len(items) < 2 or size < FEW_STEPS:
        return [function(item) for item in items]
    pool, caller = ThreadPoolExecutor(thread_count()), copy_context()  # It has NumPy's errstate.
    try:
        return list(pool.map(lambda item: caller.copy().run(function, item), items))
    finally:
        pool.shutdown(cancel_futures=True)
