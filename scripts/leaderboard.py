"""Remake the published leaderboard. A run that is stopped resumes from results/."""

import argparse
import functools
from pathlib import Path

import epigym
from epigym.benchmark.report import as_markdown
from epigym.benchmark.scenario import suites
from epigym.support.files import write_atomically
from epigym.support.threads import thread_count

PAGES = Path(__file__).parent.parent / "docs" / "leaderboards"
HEADING = """# {}

Made by `python scripts/leaderboard.py`. See [what the columns mean](../leaderboard.md#statistics).

"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=list(suites()), metavar="SUITE")
    parser.add_argument("--jobs", type=int, default=thread_count())
    parser.add_argument("--scheduler", metavar="ADDRESS")
    options = parser.parse_args()
    run = functools.partial(epigym.evaluate, jobs=options.jobs, scheduler=options.scheduler)
    try:
        for suite in options.suites:
            results = run(suite, out=(folder := Path("results") / suite))
            epigym.write_report(results, folder)
            write_atomically(PAGES / f"{suite}.md", HEADING.format(suite) + as_markdown(results))
            print(f"Wrote {PAGES / suite}.md and {folder / 'report.html'}")
    except epigym.EpigymError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
