"""What a report holds, in its order."""

from collections.abc import Collection
from typing import NamedTuple

from epigym.benchmark.result import Result
from epigym.benchmark.scoring.cells import Leaderboard
from epigym.benchmark.scoring.headline import Headline, headline
from epigym.benchmark.scoring.summaries import headline_tables, lines_table, overall_leaderboard
from epigym.benchmark.scoring.tables import scenario_tables


class Contents(NamedTuple):
    headline: Headline | None
    opening: list[Leaderboard]  # a line for each scenario, and then the headline's tables
    scenarios: list[list[Leaderboard]]
    closing: list[Leaderboard]

    @property
    def tables(self) -> list[Leaderboard]:
        return [*self.opening, *(table for own in self.scenarios for table in own), *self.closing]


def contents_of(results: Collection[Result]) -> Contents:
    summary, overall = headline(results), overall_leaderboard(results)
    opening = [lines_table(summary), *headline_tables(summary)] if summary else []
    return Contents(summary, opening, scenario_tables(results), [overall] if overall else [])
