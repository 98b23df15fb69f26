"""Results on disk: one JSON file for each policy on each scenario."""

import dataclasses
import hashlib
import json
import re
import warnings
from pathlib import Path

import numpy as np

from epigym.benchmark.results import Result, Results
from epigym.support.errors import EpigymError, EpigymWarning
from epigym.support.files import PathLike, check_format, read_bytes, write_atomically

FORMAT = 1
SUFFIX = ".result.json"


def path_of(folder: PathLike, result: Result) -> Path:
    scenario = f"{_slug(result.scenario['name'])}-{result.scenario['version']}"
    name = _slug(result.policy)
    if name != result.policy:
        name += "-" + hashlib.sha256(result.policy.encode()).hexdigest()[:8]
    return Path(folder) / scenario / f"{name}{SUFFIX}"


def save(path: Path, result: Result) -> None:
    content = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    content["seeds"] = list(result.seeds)
    write_atomically(path, json.dumps({"format": FORMAT} | content, default=np.ndarray.tolist))


def load(path: Path) -> Result:
    data = read_bytes(path, limit=1 << 32)
    try:
        content = json.loads(data)
        check_format(path, content.pop("format"), FORMAT)
        content["values"] = {name: np.array(x, float) for name, x in content["values"].items()}
        content |= {name: np.array(content[name], float) for name in ("times", "curve")}
        return Result(**content)
    except EpigymError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise EpigymError(f"{path} is damaged: {error}") from error


def load_results(*folders: PathLike) -> Results:
    """All the results stored in these folders. A damaged file is named, and left out."""
    results = []
    for folder in map(Path, folders):
        paths = [folder] if folder.is_file() else sorted(folder.rglob(f"*{SUFFIX}"))
        if not paths:
            raise EpigymError(f"there are no results in {folder}")
        for path in paths:
            try:
                results.append(load(path))
            except EpigymError as error:
                warnings.warn(f"{error}; left out", EpigymWarning, stacklevel=2)
    return Results(results)


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
