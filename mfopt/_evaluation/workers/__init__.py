"""Where calls are made: in this process, in local processes, or on any executor."""

from .base import InProcess, Task, Workers, copied, pickled

__all__ = ["InProcess", "Task", "Workers", "copied", "pickled"]
