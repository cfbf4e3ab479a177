"""Ctrl-C and kill, as a cancel of the work."""

import _thread
import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

_PATIENCE = 3
"""The seconds that work gets to stop by itself. Compiling, for one, reports no progress."""


@contextlib.contextmanager
def heard_between_steps() -> Iterator[Callable[[], None]]:
    """Give a function for the work to call, which raises KeyboardInterrupt after such a signal.

    Raised at any moment, that would leave Zarr's own threads writing into a folder that is being
    removed. A second signal does not wait.
    """
    heard: list[int] = []
    timer = threading.Timer(_PATIENCE, _thread.interrupt_main, [signal.SIGTERM])

    def hear(number: int, frame: object) -> None:
        if heard:
            raise KeyboardInterrupt
        heard.append(number)
        timer.start()

    def check() -> None:
        if heard:
            timer.cancel()
            raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, hear))
            if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, hear))
        stack.callback(timer.cancel)
        yield check
