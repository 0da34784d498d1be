"""Study files: a problem and how to solve it, written as TOML. docs/study-files.md lists the keys."""

from .build import configured, load_study
from .starter import starter_files
from .study import STUDY_FILE, Study

__all__ = ["STUDY_FILE", "Study", "configured", "load_study", "starter_files"]
