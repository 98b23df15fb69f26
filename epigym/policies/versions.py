"""Telling whether a policy given as text is still the one that made a stored result."""

import os
import sys
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

from epigym.policies.registry import imported_at, load_point, offered
from epigym.support.calls import parse_call
from epigym.support.digests import digest
from epigym.support.errors import EpigymWarning
from epigym.support.files import read_bytes


def policy_version(policy: Any, task: str) -> str | None:
    """A digest of the text, and of the files or packages that it and its options name.

    A live object has none, nor has code that was edited after Python read it.
    """
    if not isinstance(policy, str | os.PathLike):
        return None
    text = os.path.expanduser(policy)
    sources = _sources(text, task)
    files = [file for _, found in sources for file in found]
    if not (sources[0][1] and all(file.is_file() for file in files)):
        return None
    for module, found in sources:
        code = [file for file in found if module in sys.modules and file.suffix == ".py"]
        if edited := [file for file in code if file.stat().st_mtime > imported_at(module)]:
            warnings.warn(
                f"{edited[0].name} has changed since Python read it, so {text} may run as it "
                "was, and its results will not be reused; restart Python or reload the module",
                EpigymWarning,
                stacklevel=2,
            )
            return None
    contents = [digest(read_bytes(file, 1 << 32)) for file in files]
    return digest(f"{text} {version('epigym')} {contents}".encode())


def _sources(text: str, task: str) -> list[tuple[str, list[Path]]]:
    """The module, if any, and the files behind a text; then the same for each of its options."""
    name, _, options = (text, [], {}) if os.path.exists(text) else parse_call(text)
    if point := offered(task).get(name):
        load_point(point)
        own = point.module, _files_of(point.module)
    elif os.path.exists(name):
        own = "", [Path(name) / "agent.safetensors" if os.path.isdir(name) else Path(name)]
    else:
        holder = name.rpartition(":")[0]
        module = os.path.basename(holder.removesuffix(".py"))
        own = module, _files_of(module) or _unread_files(holder)
    texts = [os.path.expanduser(value) for value in options.values() if isinstance(value, str)]
    return [own, *(source for value in texts for source in _sources(value, task))]


def _unread_files(holder: str) -> list[Path]:
    """The file of a module that an option names, which is imported only when the policy is made."""
    path = Path(holder if holder.endswith(".py") else f"{holder.replace('.', os.sep)}.py")
    return [path] if holder else []


def _files_of(module: str) -> list[Path]:
    """The code and weights of the package that holds a module, or the module's own file."""
    top = sys.modules.get(module.partition(".")[0])
    source = getattr(top, "__file__", None) or getattr(sys.modules.get(module), "__file__", None)
    if source is None or Path(source).name != "__init__.py":
        return [Path(source)] if source else []
    return sorted(
        path for kind in ("py", "safetensors") for path in Path(source).parent.rglob(f"*.{kind}")
    )
