"""Where calls are made: in this process, in local processes, or on any executor."""

from .base import Answer, InProcess, Task, Workers, copied, pickled

__all__ = ["Answer", "InProcess", "Task", "Workers", "copied", "pickled"]
