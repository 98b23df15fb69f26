"""What the scripts in this folder share."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from epigym import EpigymError


@dataclass(frozen=True)
class Run:
    quick: bool
    out: Path

    def save(self, figure: Figure, name: str) -> None:
        path = self.out / f"{name}.png"
        figure.savefig(path, dpi=110)
        print(f"Saved {path}", flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def main(description: str | None, parts: Mapping[str, Callable[[Run], None]]) -> None:
    """Run the parts named on the command line, or all of them."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--quick", action="store_true", help="fewer episodes and networks")
    parser.add_argument(
        "--out", type=Path, default=Path("figures"), metavar="DIR", help="default: figures/"
    )
    options = parser.parse_args()
    for name in options.parts:
        if name not in parts:
            parser.error(f"unknown part {name!r}; choose from {', '.join(parts)}")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        for name in options.parts or parts:
            print(f"\n## {name}\n", flush=True)
            parts[name](Run(options.quick, options.out))
    except (EpigymError, OSError) as error:
        parser.exit(1, f"error: {error}\n")
