"""Node attributes from a table whose rows are nodes."""

import unicodedata
from collections import Counter

import numpy as np

from epigym.networks.network import Network
from epigym.networks.reading.cells import MISSING, as_text, is_number, numbers
from epigym.networks.reading.draft import Notes, Options
from epigym.networks.reading.tables import Table
from epigym.support.arrays import Array
from epigym.support.errors import EpigymError

_QUANTITIES = ("population", "cost", "loss", "x", "y", "latitude", "longitude")


def attach(network: Network, table: Table, options: Options, notes: Notes) -> Network:
    """Add the table's columns, in lower case, matching rows by the column that holds labels."""
    if table.top is None or len(table.top) < 2 or any(map(is_number, table.top)):
        raise EpigymError("it needs a header, a column of node labels and a column of values")
    headings = [name.lower() for name in table.top if name]
    if repeated := [name for name, count in Counter(headings).items() if count > 1]:
        raise EpigymError(f"more than one column is headed {repeated[0]!r}")
    position = {str(label): i for i, label in enumerate(network.labels)}
    cells = [[as_text(cell) for cell in column.tolist()] for column in table.columns]
    matches = [
        np.array([position.get(unicodedata.normalize("NFC", c), -1) for c in column], dtype=int)
        for column in cells
    ]
    key = _label_column(table.top, [len(set(found) - {-1}) for found in matches])
    rows = np.flatnonzero(matches[key] >= 0)
    nodes = matches[key][rows]
    counts = np.bincount(nodes, minlength=network.n_nodes)
    if counts.max() > 1:
        raise EpigymError(f"node {network.labels[counts.argmax()]!r} has more than one row")
    if absent := np.flatnonzero(counts == 0).tolist():
        example = network.labels[absent[0]]
        notes.doubts.append(f"{len(absent)} nodes, such as {example!r}, have no attributes")
    if unused := len(table.lines) - len(rows):
        notes.doubts.append(f"{unused} rows of attributes name no node of the network")
    attributes = dict(network.attributes)
    for i, name in enumerate(table.top):
        if i == key or not name:
            continue
        text = np.array([cells[i][row] for row in rows], dtype=object)
        values = _values(text, table, rows, options, name)
        column = np.full(network.n_nodes, None if values.dtype == object else np.nan, values.dtype)
        column[nodes] = values
        attributes[name.lower()] = column
    notes.facts.append(f"matched attributes to nodes by column {table.top[key]!r}")
    return network.replace(attributes=attributes)


def _label_column(names: list[str], matched: list[int]) -> int:
    if not max(matched):
        raise EpigymError("none of its columns holds the network's node labels")
    named = [i for i, name in enumerate(names) if name.lower() in ("node", "label", "id", "name")]
    return max(
        named if any(matched[i] for i in named) else range(len(names)), key=matched.__getitem__
    )


def _values(text: Array, table: Table, rows: Array, options: Options, name: str) -> Array:
    filled = np.array([cell.lower() not in MISSING for cell in text])
    numeric = sum(map(is_number, text[filled]))
    words = numeric <= filled.sum() / 2 or (numeric < filled.sum() and name.lower() == "region")
    if words and name.lower() not in _QUANTITIES:
        return text
    try:
        return numbers(
            np.where(filled, text, ""), table.lines[rows], options.decimal, table.delimiter
        )
    except EpigymError as error:
        raise EpigymError(f"column {name!r}: {error}") from error
