"""Tables as Markdown and LaTeX, in which users' text stays text."""

import re
import unicodedata
from collections.abc import Iterable

from epigym.benchmark.scoring.cells import Leaderboard

_MARKDOWN = re.compile(r"[\\`*_\[\]<>|~&$#@]|:(?=\S)|(?<=www)\.")
_LIST_MARK = re.compile(r"^(\d*)([.)+-])(?=[\s-]|$)")
# pdfLaTeX has these in mathematics only.
_MATHS = {
    letter: (str.title if letter.isupper() else str.lower)(unicodedata.name(letter).split()[-1])
    for letter in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"
} | {"λ": "lambda", "Λ": "Lambda", "≤": "leq", "≥": "geq", "≈": "approx", "∞": "infty"}
_SHRINK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # A row's first bracket or star would be read as an option of the line break before it.
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {sign: rf"\ensuremath{{\{name}}}" for sign, name in _MATHS.items()}
    | {
        sign: f"\\text{name}{{}}"
        for sign, name in {
            "\\": "backslash",
            "~": "asciitilde",
            "^": "asciicircum",
            "`": "asciigrave",
            "'": "quotesingle",
            '"': "quotedbl",
            "<": "less",
            ">": "greater",
            "|": "bar",
            "±": "pm",
            "µ": "mu",
        }.items()
    }
)


def markdown(tables: Iterable[Leaderboard]) -> str:
    blocks = []
    for board in tables:
        blocks.append(f"## {escaped(board.title)}")
        if board.rows:
            rule = [":--"] * board.words + ["--:"] * (len(board.header) - board.words)
            header, *body = ([*map(escaped, row)] for row in [board.header, *board.rows])
            rows = [header, rule, *body]
            blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
        blocks += [_LIST_MARK.sub(r"\1\\\2", escaped(note)) for note in board.notes]
    return "\n\n".join(blocks) + "\n"


def latex(tables: Iterable[Leaderboard]) -> str:
    lines = [r"% For \input. Needs \usepackage{booktabs,graphicx} and \usepackage[T1]{fontenc}."]
    for board in tables:
        lines += ["", r"\begin{table}[htbp]", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"]
        lines.append(rf"\caption{{{_latex(board.title)}}}")
        if board.rows:
            header, *rows = (
                " & ".join(map(_latex, r)) + r" \\" for r in [board.header, *board.rows]
            )
            lines.append(_SHRINK_TO_FIT)
            columns = ("l" * board.words).ljust(len(board.header), "r")
            lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
            lines += [header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}}"]
        lines += [rf"\par\smallskip {_latex(note)}" for note in board.notes]
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip()


def escaped(text: str) -> str:
    """The text, for a line of Markdown."""
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    # Doubled hyphens and commas would be set as one dash or quotation mark.
    return re.sub(r"([-,])(?=\1)", r"\1{}", _one_line(text).translate(_LATEX))
