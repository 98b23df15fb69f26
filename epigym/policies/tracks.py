"""What kind of policy an entrant is.

- "planner": nothing was trained.
- "learned": trained from random weights, on observations, the network and the task's arguments.
- "hybrid": trained, with a planner or a hand-set rule inside it or as its teacher.
- "undeclared": none of these is known.
"""

import re
import warnings
from collections.abc import Mapping
from typing import Any

from epigym.policies.registry import offered
from epigym.support.errors import EpigymWarning

TRACKS = ("planner", "learned", "hybrid", "undeclared")
HAND_SET = "hand-set first weights"
_PLANNERS = "epigym_baselines."
_ON_RAW_OBSERVATIONS = ("value", "flat-ppo", "sac")


def track_of(policy: Any, factory: Any = None) -> str:
    """The `track` that a policy declares, or else that of the function that made it.

    Our baselines are planners. A subclass of one may do anything, so it must declare its own.
    """
    for holder in (policy, getattr(factory, "func", factory)):
        if isinstance(declared := getattr(holder, "track", None), str):
            if declared in TRACKS:
                return declared
            message = f"track={declared!r} is ignored, as it is not one of {', '.join(TRACKS)}"
            warnings.warn(message, EpigymWarning, stacklevel=2)
    if type(policy).__module__.startswith(_PLANNERS):
        return "planner"
    return _track_of_training(getattr(policy, "provenance", {}))


def recorded_track(policy: str, task: str, provenance: Mapping[str, Any]) -> str:
    """The track of a result that states none, as far as its policy's name and provenance show."""
    name, _, options = (part.strip() for part in policy.partition("("))
    point = offered(task).get(name)
    if point and (name in ("none", "random") or provenance.get("installed", True)):
        if name in ("learned", "hybrid", "ppo-graph"):
            return "hybrid"
        if base := re.search(r"""\bbase\s*=\s*['"]?(.*?)['"]?\s*[,()]""", options):
            return track_around(recorded_track(base[1], task, {}))
        if point.module.startswith(_PLANNERS) and not provenance.get("learned_from"):
            return "planner"
    return _track_of_training(provenance)


def track_around(inner: str) -> str:
    """The track of a planner that has a policy of this track inside it."""
    return "hybrid" if inner == "learned" else inner


def _track_of_training(provenance: Mapping[str, Any]) -> str:
    """From what our own checkpoints put in a provenance."""
    if "run" not in provenance or not (source := provenance.get("learned_from")):
        return "undeclared"
    if str(provenance["run"]).rpartition("-")[0] in _ON_RAW_OBSERVATIONS:
        return "learned"
    if provenance.get("borrowed_features") or source == HAND_SET:
        return "hybrid"
    # The first release had only hand-made features. Later provenance does not say which were used.
    taught = source in ("hindsight", "gradient") or "training_method" not in provenance
    return "hybrid" if taught else "undeclared"
