"""Keeps Ctrl-C from imports, which may lose it or turn it into an error of their own, and from child processes."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker


@contextmanager
def interrupt_afterwards() -> Iterator[None]:
    """Hold Ctrl-C back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def hidden_from_children() -> Iterator[None]:
    """Processes that this thread starts within the block never see Ctrl-C, so that their parent can end them."""
    if sys.platform == "win32":  # it has no signal masks; a worker ignores the signal once it has started
        yield
        return
    resource_tracker.ensure_running()  # starting it within the block would lift the mask
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
