"""A MkDocs hook: the pages that are made from the code, namely the reference and the commands."""

import html
import importlib
import inspect
import posixpath
import re
from importlib.metadata import entry_points
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from epigym.cli import app
from epigym.envs.help_text import documented_arguments, task_help
from epigym.tasks.registry import TASKS, problem_type

PACKAGES = ("epigym", "epigym_baselines", "epigym_agents")
# A public name goes on the first page that lists the start of its module's name.
PURPOSES = {
    "Networks": ("epigym.networks",),
    "Comparing policies": ("epigym.benchmark",),
    "Writing a planner": ("epigym.policies", "epigym.envs.futures", "epigym_baselines"),
    "Training and games": ("epigym.envs", "epigym_agents"),
    "Tasks and errors": ("epigym",),
}
# Classes that are handed to users but not exported: their page and their public members.
UNEXPORTED = {
    "epigym.networks.timed.TimedNetwork": ("Networks", ["period", "at", "aggregate", "window"]),
    "epigym.envs.single.TaskEnv": (
        "Training and games",
        ["problem", "save_state", "restore_state"],
    ),
    "epigym.problems.learning.Learnable": (
        "Writing a planner",
        ["transmission_matrix", "numeric_arguments"],
    ),
}
_HELP = re.compile(r"`help\(([\w.]+)\)`")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {_place(purpose): purpose_page(purpose) for purpose in PURPOSES}
    pages["reference/environments.md"] = environments_page()
    pages["reference/planners.md"] = planners_page()
    pages["commands.md"] = commands_page()
    for place, text in pages.items():
        files.append(File.generated(config, place, content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Where a page says `help(x)`, link to what that prints."""
    title = markdown.partition("\n")[0].removeprefix("# ")
    anchor = f"#{title.lower()}" if title in TASKS else ""
    places = {name: f"{_place(purpose)}#{name}" for name, purpose in _public_names().items()}
    places["env.unwrapped"] = f"reference/environments.md{anchor}"
    places["policy"] = f"reference/planners.md{anchor}"
    places["problem"] = f"{_place('Writing a planner')}#epigym.problems.learning.Learnable"

    def linked(call: re.Match[str]) -> str:
        if call[1] not in places:
            return call[0]
        folder = posixpath.dirname(page.file.src_uri) or "."
        return f"[{call[0]}]({posixpath.relpath(places[call[1]], folder)})"

    return markdown if page.file.generated_by else _HELP.sub(linked, markdown)


def _public_names() -> dict[str, str]:
    """The purpose of each exported name."""
    purposes = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in sorted(package.__all__, key=str.lower):
            module = getattr(package, name).__module__
            purpose = next(key for key, starts in PURPOSES.items() if module.startswith(starts))
            purposes[f"{package.__name__}.{name}"] = purpose
    return purposes


def _place(purpose: str) -> str:
    return f"reference/{purpose.lower().replace(' ', '-')}.md"


def purpose_page(purpose: str) -> str:
    parts = [f"# {purpose}"]
    for name, its_purpose in _public_names().items():
        if its_purpose == purpose:
            parts.append(_documented(name, show_root_full_path=True))
    for path, (its_purpose, members) in UNEXPORTED.items():
        if its_purpose == purpose:
            parts.append(_documented(path, members=members, merge_init_into_class=False))
    return "\n\n".join(parts)


def environments_page() -> str:
    parts = ["# Environments", "Each task as `help(env.unwrapped)` describes it."]
    for task in TASKS:
        text = task_help(problem_type(task)).removeprefix(task)
        prose, _, arguments = text.partition("Arguments, with their defaults:")
        entries = re.findall(r"(\w+)=(.*?): (.*)", re.sub(r"\n {8}", " ", arguments))
        parts += [f"## {task}", _prose(prose), _options_table(entries)]
    return "\n\n".join(parts)


def planners_page() -> str:
    parts = ["# Planners", "Each planner as `help(policy)` describes it."]
    points = sorted(entry_points(group="epigym.policies"), key=lambda point: point.name)
    for heading in ["Every task", *TASKS]:
        task = heading.rpartition("-v")[0]
        parts.append(f"## {heading}")
        for point in points:
            owner, _, name = point.name.rpartition(".")
            if owner == task and point.module.startswith("epigym_baselines"):
                parts += [f"### {name}", *_planner(point.load())]
    return "\n\n".join(parts)


def _planner(planner: Any) -> list[str]:
    text = inspect.getdoc(planner) or ""
    meanings = documented_arguments(planner.__doc__)
    options = list(inspect.signature(planner).parameters.values())[1:]
    prose = _prose(text.partition("\nArgs:\n")[0])
    if meanings:
        rows = [(x.name, repr(x.default), meanings.get(x.name, "")) for x in options]
        return [prose, _options_table(rows)]
    defaults = ", ".join(f"`{x.name}={x.default!r}`" for x in options)
    return [prose, f"Options: {defaults}." if options else ""]


def _options_table(entries: list[tuple[str, str, str]]) -> str:
    rows = [f"| `{name}` | `{default}` | {_prose(text)} |" for name, default, text in entries]
    return "\n".join(["| Argument | Default | Meaning |", "|---|---|---|", *rows])


def _prose(text: str) -> str:
    """Escape a docstring for Markdown, outside its code spans."""
    return "`".join(x if i % 2 else _escaped(x) for i, x in enumerate(text.strip().split("`")))


def commands_page() -> str:
    group: Any = typer.main.get_command(app)
    parts = ["# Commands", "`epigym COMMAND --help` prints the same text."]
    for name, command in group.commands.items():
        context = typer.Context(command, info_name=f"epigym {name}")
        usage = " ".join(["epigym", name, *command.collect_usage_pieces(context)])
        parts += [f"## epigym {name}", _escaped(inspect.cleandoc(command.help))]
        parts.append(f"```text\n{usage}\n```")
        records = filter(None, (option.get_help_record(context) for option in command.params))
        rows = [f"| `{flags}` | {_escaped(text)} |" for flags, text in records]
        if rows:
            parts.append("\n".join(["| Argument or option | Meaning |", "|---|---|", *rows]))
    return "\n\n".join(parts)


def _documented(path: str, **settings: Any) -> str:
    return f"::: {path}\n    options:\n" + "\n".join(f"      {k}: {v}" for k, v in settings.items())


def _escaped(text: str) -> str:
    return html.escape(text, quote=False).replace("|", "&#124;").replace("[", "&#91;")
