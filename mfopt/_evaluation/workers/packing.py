"""The caller's problem as bytes for another process.

Pickle sends a function of a module as its name, and a worker's own import of that module has none of the settings
that the caller made. So those go along, with the caller's folder and environment.
"""

import pickle
import threading
from contextlib import ExitStack
from typing import Any

from .pickling import Pickler, strays_by_value
from .settings import adopt, bundled, import_all, noting_scratch, require_own
from .surroundings import Surroundings
from .survey import Survey

_packing = threading.Lock()  # cloudpickle has one registry for all threads
_undo = ExitStack()


def pack(functions: object) -> bytes:
    with _packing, strays_by_value():
        pickler = Pickler()
        try:
            pickled = pickler.dumps(functions)
        except Exception as error:
            raise ValueError(
                f"The simulator cannot be sent to another process ({error}). Open files, connections and locks inside "
                "the function rather than outside it, or use threads: executor=ThreadPoolExecutor()."
            ) from error
        survey = Survey(pickler.met)
        # A study's file may make settings of its own, so it is run before ours are put in place and not after.
        studies = list(filter(_runs_a_file, pickler.met))
        settings = Pickler().dumps((bundled(survey.settings), survey.unsent, studies))
    return pickle.dumps((Surroundings.here(survey.texts), settings, pickled))


def unpack(packed: bytes) -> Any:
    """Make this process like the caller's, in place of any earlier caller's, and return the functions."""
    _undo.close()
    surroundings, settings, pickled = pickle.loads(packed)
    surroundings.adopt(_undo)
    with noting_scratch():
        bundles, unsent, _ = pickle.loads(settings)
        import_all(bundles)
    require_own(unsent)
    adopt(bundles, _undo)
    return pickle.loads(pickled)


def _runs_a_file(function: object) -> bool:
    """Whether it is our wrapper of a function in a study's file, which is unpickled by running that file."""
    kind = type(function)
    return kind.__module__.startswith("mfopt.") and "__reduce__" in vars(kind) and hasattr(function, "__wrapped__")
