"""Finding a public data file: in the user's folder, in the cache, or at its publisher."""

import functools
import os
import tomllib
from importlib import resources
from pathlib import Path

import pooch

from epigym.support.errors import EpigymError


@functools.cache
def published() -> dict[str, dict[str, str]]:
    """The URL and SHA-256 of each file, by name."""
    return tomllib.loads(resources.files(__package__).joinpath("downloads.toml").read_text())


def fetch(file: str) -> Path:
    """The path of a verified copy of `file`."""
    url, sha256 = published()[file]["url"], published()[file]["sha256"]
    folder = os.environ.get("EPIGYM_DATA")
    if folder and (path := Path(folder).expanduser() / file).is_file():
        if pooch.file_hash(str(path)) != sha256:
            raise EpigymError(
                f"{path} is not the published file (its SHA-256 should be {sha256}); "
                f"replace it with {url}, or read your own version with read_network"
            )
        return path
    try:
        cache = os.environ.get("EPIGYM_CACHE") or pooch.os_cache("epigym")
        return Path(pooch.retrieve(url, f"sha256:{sha256}", fname=file, path=cache))
    except (OSError, ValueError) as error:
        cause = "its SHA-256 is wrong" if "SHA256" in str(error) else type(error).__name__
        raise EpigymError(
            f"could not download {file} ({cause}). To supply it by hand, save {url} "
            f"as {file} in a folder, and set EPIGYM_DATA to that folder"
        ) from error
