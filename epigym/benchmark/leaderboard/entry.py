"""An entry: one policy's results on a suite, as one small file."""

import base64
import dataclasses
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epigym.benchmark.result import Result
from epigym.policies.tracks import TRACKS, recorded_track
from epigym.support.arrays import FloatArray
from epigym.support.errors import EpigymError
from epigym.support.files import check_format, read_bytes, write_atomically

FORMAT = 2  # 1 has no track, declarations, processor time, tallies or lists of distinct numbers
SUFFIX = ".entry.json"
_LIMIT = 1 << 26  # bytes, of a file and of each array in it
_PACKED = "packed numbers"
_DISTINCT, _PLACES = "distinct numbers", "places"
_DECLARED = ("declared_training", "declared_saw_network")
_TEXTS = ("suite", "name", "policy", "author", "description")


@dataclass(frozen=True, eq=False)
class Entry:
    """`policy` is the text that builds the policy, and `name` is what tables call it.

    `training` says what training was done, and `networks_seen` lists the scenarios whose networks
    it used; they are empty and None if undeclared. Each result's provenance repeats them, as
    "declared_training" and "declared_saw_network".
    """

    suite: str
    name: str
    policy: str
    author: str
    description: str
    results: Sequence[Result]
    training: str = ""
    networks_seen: Sequence[str] | None = None

    def __post_init__(self) -> None:
        vars(self)["results"] = [self._with_declarations(result) for result in self.results]

    def _with_declarations(self, result: Result) -> Result:
        seen = None if self.networks_seen is None else result.scenario["name"] in self.networks_seen
        pairs = zip(_DECLARED, (self.training or None, seen), strict=True)
        declared = {key: value for key, value in pairs if value is not None}
        return dataclasses.replace(result, provenance=_undeclared(result) | declared)


def write_entry(path: Path, entry: Entry) -> None:
    """JSON with a line for each field, so that a change can be reviewed."""
    head = {"format": FORMAT} | {key: getattr(entry, key) for key in _TEXTS}
    head |= {"training": entry.training, "networks_seen": entry.networks_seen}
    blocks = ",\n".join(f"{{\n{_lines(_fields(result))}\n}}" for result in entry.results)
    write_atomically(path, f'{{\n{_lines(head)},\n"results": [\n{blocks}\n]\n}}\n')


def read_entry(path: Path) -> Entry:
    """Refuses a file that disagrees with itself. It runs none of the entry's code."""
    data = read_bytes(path, _LIMIT)
    try:
        content = json.loads(data, object_hook=_unpacked)
        check_format(path, content.pop("format"), FORMAT)
        if not all(isinstance(content[key], str) for key in _TEXTS):
            raise ValueError(f"each of {', '.join(_TEXTS)} must be text")
        training, seen = content.get("training", ""), content.get("networks_seen") or []
        if not (isinstance(seen, list) and all(isinstance(x, str) for x in (training, *seen))):
            raise ValueError("training must be text, and networks_seen a list of names")
        results = [_result(fields, content) for fields in content.pop("results")]
        names = {result.scenario["name"] for result in results}
        if not results or len(names) < len(results):
            raise ValueError("it must hold at least one scenario, and none twice")
        return Entry(**content, results=results)
    except EpigymError:
        raise
    except json.JSONDecodeError as error:
        raise EpigymError(
            f"{path} is not a valid entry: it is cut short or damaged ({error}), "
            "and `epigym enter` can make it anew from the results"
        ) from error
    except KeyError as error:
        raise EpigymError(f"{path} is not a valid entry: it lacks {error}") from error
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError, zlib.error) as error:
        raise EpigymError(f"{path} is not a valid entry: {error}") from error


def as_stored(value: Any) -> Any:
    """A value as it comes back from an entry."""
    return json.loads(json.dumps(value, default=_as_json), object_hook=_unpacked)


def timings(result: Result) -> dict[str, float]:
    """Every time that a result records, by the name of its field."""
    named = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return {name: x for name, x in named.items() if name.endswith("_seconds") and x is not None}


def _fields(result: Result) -> dict[str, Any]:
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    del fields["policy"], fields["error"], fields["seeds"]
    # Ranks rest on the objective, so it alone keeps every digit.
    fields["values"] = {name: _single(x) for name, x in result.values.items()}
    fields["values"]["objective"] = result.objective
    fields["tallies"] = {name: _single(x) for name, x in result.tallies.items()}
    fields["provenance"] = _undeclared(result)
    fields["curve"] = _single(result.curve)
    return {"scenario": fields.pop("scenario"), "mean": result.mean} | fields


def _undeclared(result: Result) -> dict[str, Any]:
    return {key: value for key, value in result.provenance.items() if key not in _DECLARED}


def _result(fields: dict[str, Any], head: Mapping[str, str]) -> Result:
    mean, scenario = fields.pop("mean"), fields["scenario"]
    name, first, count = scenario["name"], scenario["seed"], scenario["episodes"]
    if "track" not in fields:
        fields["track"] = recorded_track(head["policy"], scenario["task"], fields["provenance"])
    if fields["track"] not in TRACKS:
        raise ValueError(f"the track of {name} must be one of {', '.join(TRACKS)}")
    result = Result(policy=head["name"], seeds=range(first, first + count), error=None, **fields)
    if not all(isinstance(x, str) for x in (name, scenario["version"], *result.provenance.keys())):
        raise ValueError("a scenario's name and version must be text")
    for quantity, values in (*result.values.items(), *result.tallies.items()):
        if values.shape != (count,):
            raise ValueError(f"{name} has {count} episodes, but {values.size} values of {quantity}")
    if result.times.shape != result.curve.shape:
        raise ValueError(f"the curve of {name} does not match its times")
    if not math.isclose(mean, result.mean, rel_tol=1e-9, abs_tol=1e-12):
        raise ValueError(f"{name} claims a mean of {mean}, but its episodes give {result.mean}")
    for timing, seconds in timings(result).items():
        if not 0 <= seconds < math.inf:
            raise ValueError(f"{name} has {seconds} as its {timing}")
    return result


def _lines(fields: Mapping[str, Any]) -> str:
    return ",\n".join(f'"{key}": {json.dumps(x, default=_as_json)}' for key, x in fields.items())


def _single(values: FloatArray) -> FloatArray:
    return np.asarray(values, np.float32).astype(float)


def _as_json(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.ndim != 1:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
    # Counts and shares take few values, so it is often shorter to list those and their places.
    distinct, places = np.unique(value.astype("<f8").view("<i8"), return_inverse=True)
    listed = {_DISTINCT: _packed(distinct.view("<f8")), _PLACES: _packed(places)}
    return min(_packed(value), listed, key=lambda form: len(json.dumps(form)))


def _packed(value: Any) -> dict[str, str]:
    # All the first bytes, then all the second, and so on: like bytes compress well.
    planes = np.ascontiguousarray(value, "<f8").view(np.uint8).reshape(-1, 8).T
    return {_PACKED: base64.b64encode(zlib.compress(planes.tobytes(), 9)).decode()}


def _unpacked(table: dict[str, Any]) -> Any:
    if table.keys() == {_DISTINCT, _PLACES}:
        return table[_DISTINCT][table[_PLACES].astype(int)]
    if table.keys() != {_PACKED}:
        return table
    stream = zlib.decompressobj()
    data = stream.decompress(base64.b64decode(table[_PACKED]), _LIMIT)
    if not stream.eof:
        raise ValueError("an array is cut short, or too long")
    return np.frombuffer(data, np.uint8).reshape(8, -1).T.copy().view("<f8").ravel()
