"""The studies that `mfopt init` writes."""

import json
from importlib.resources import files
from pathlib import Path


def starter_files(study: Path, has_targets: bool = False) -> dict[Path, str]:
    """The text of a study file, and of the model beside it, by path."""
    stem, model = "starter_targets" if has_targets else "starter", study.with_name(f"{study.stem}_model.py")
    text = files(__package__).joinpath(f"{stem}.toml").read_text(encoding="utf-8")
    return {
        study: text.replace("MODEL.py", json.dumps(model.name, ensure_ascii=False)[1:-1]),
        model: files(__package__).joinpath(f"{stem}_model.py").read_text(encoding="utf-8"),
    }
