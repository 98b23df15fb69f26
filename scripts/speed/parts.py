"""The command line of `scripts/speed.py`."""

import argparse
from collections.abc import Callable

from epigym import EpigymError
from speed import (
    cold,
    growth,
    outbreak,
    planners,
    playing,
    pool,
    scale,
    simulators,
    tasks,
    training,
)

# Each takes whether to be quick.
PARTS: dict[str, Callable[[bool], None]] = {
    "seir": lambda _: simulators.seir(),
    "si": lambda _: simulators.si(),
    "sis": lambda _: simulators.sis(),
    "outbreak": lambda _: outbreak.beside_peers(),
    "outbreak-built-in": lambda _: outbreak.beside_built_in_tasks(),
    "outbreak-scale": outbreak.scale,
    "tasks": lambda _: tasks.every_task(),
    "steps": lambda _: tasks.beside_the_release(),
    "metapopulation": lambda _: tasks.metapopulation(),
    "playing": lambda _: playing.playing(),
    "pool": lambda _: pool.pool(),
    "training": training.training,
    "local-flow": lambda _: planners.local_flow(),
    "message-passing": lambda _: planners.message_passing(),
    "scale": scale.scale,
    "growth": growth.growth,
    "growth-strength": growth.strength,
    "cold-start": cold.cold_start,
    "start-up": lambda _: scale.start_up(),
}


def main(description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="shorter training, smaller networks")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    try:
        for name in options.parts or PARTS:
            print(f"\n## {name}\n", flush=True)
            PARTS[name](options.quick)
    except (EpigymError, OSError) as error:
        parser.exit(1, f"error: {error}\n")
