"""Threads for calls that can hang for good: into a serial driver, or to a name server."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class _DisposableThreads(Executor):
    """One daemon thread a call. A pool would be joined at exit, and a stuck call would then block SIGTERM."""

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()

        def work() -> None:
            try:
                future.set_result(fn(*args, **kwargs))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return future


DISPOSABLE_THREADS = _DisposableThreads()
