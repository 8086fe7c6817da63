"""The program of a process that solves batches: ``python -m pigou.sweeps.worker``.

It reads pickled batches from standard input and answers each on standard output. It ends when its
input closes, even in the middle of a solve, so that it does not outlive a sweep that was killed.
"""

import os
import pickle
import signal
import warnings
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import BinaryIO


def main() -> None:
    """Answer batches until there are no more."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes move aside, so that nothing that a solver prints or reads can reach them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    from pigou.formulation.errors import PigouWarning
    from pigou.sweeps.batch import failure

    warnings.simplefilter("ignore", PigouWarning)  # They come back in the records.
    waiting: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    answer: object = "ready"
    with suppress(OSError):
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            try:
                answer = pickle.loads(waiting.get()).records()
            except Exception as error:
                answer = failure(f"{type(error).__name__}: {error}")
    os._exit(0)


def _listen(requests: BinaryIO, waiting: SimpleQueue[bytes]) -> None:
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
