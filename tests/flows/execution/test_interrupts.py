import signal
from contextlib import suppress

import pytest

from flows.execution.interrupts import interrupt_afterwards


def test_ctrl_c_comes_after_the_block_even_if_the_block_would_swallow_it():
    usual, ended = signal.signal(signal.SIGINT, signal.default_int_handler), False
    try:
        with pytest.raises(KeyboardInterrupt), interrupt_afterwards(), suppress(BaseException):
            signal.raise_signal(signal.SIGINT)
            ended = True
        assert ended
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
