"""A function that can pause at any depth, so that a solver which calls the simulator can be asked and told instead."""

import contextvars
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from .._evaluation.workers.base import POLL_SECONDS

T = TypeVar("T")


class _Closed(BaseException):
    """Unwinds the function. It is no Exception, so it passes through a metamodel's own error handling."""


class Coroutine(Generic[T]):
    """Runs `function(self)` on a thread of its own, while the caller waits.

    Ctrl-C ends only the waiting. The function then goes on to its next pause, and any call here may be made again.
    """

    def __init__(self, function: Callable[["Coroutine[T]"], T]) -> None:
        self._turn = threading.Condition()
        self._is_running = self._is_closing = self._has_ended = False
        self._value: T | None = None
        self._errors: list[BaseException] = []
        context = contextvars.copy_context()  # with numpy's error settings
        self._thread = threading.Thread(target=context.run, args=(self._run, function), name="mfopt", daemon=True)
        self._thread.start()

    @property
    def has_failed(self) -> bool:
        """Whether it ended with an error, which `resume` has raised."""
        return self._has_ended and self._value is None and not self._errors

    def resume(self) -> T | None:
        """Let the function go on. Give what it returns or raises, or None if it pauses."""
        with self._turn:
            self._turn.notify_all()  # first, so that Ctrl-C cannot come between a turn and its notice
            self._is_running = True
        self.rest()
        if self._errors:
            raise self._errors.pop()  # not kept, as its traceback comes to hold the caller
        return self._value

    def rest(self) -> None:
        """Wait until the function is not running."""
        with self._turn:
            while self._is_running and not self._has_ended:
                self._turn.wait(POLL_SECONDS)
        if self._has_ended:
            self._thread.join()

    def close(self) -> None:
        with self._turn:
            self._is_closing = True
            self._turn.notify_all()
        if threading.current_thread() is not self._thread:  # the garbage collector may run on any
            self._thread.join()

    def pause(self) -> None:
        """For the function to call. It returns on `resume`."""
        with self._turn:
            self._is_running = False
            self._turn.notify_all()
        self._await_turn()

    def end_if_closed(self) -> None:
        """For the function to call, now and then, if it may go long without a pause."""
        if self._is_closing:
            raise _Closed

    def _await_turn(self) -> None:
        with self._turn:
            self._turn.wait_for(lambda: self._is_running or self._is_closing)
        self.end_if_closed()

    def _run(self, function: Callable[["Coroutine[T]"], T]) -> None:
        try:
            self._await_turn()
            self._value = function(self)
        except _Closed:
            pass
        except BaseException as error:
            self._errors.append(error)
        finally:
            with self._turn:
                self._has_ended = True
                self._turn.notify_all()
