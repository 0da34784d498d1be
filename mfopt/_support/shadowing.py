"""Our sister packages have everyday names, so a user's own file can hide one. Say so plainly."""

from importlib.util import find_spec
from pathlib import Path

for name in ("metamodels", "validation"):
    if (spec := find_spec(name)) is not None:
        found = Path(spec.origin or next(iter(spec.submodule_search_locations or ())))
        if found.resolve().parent != Path(__file__).resolve().parents[2] / name:
            raise ImportError(f"{found} hides mfopt's own package {name!r}. Rename it, or move it off the Python path.")
