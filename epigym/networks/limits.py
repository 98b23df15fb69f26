"""Sizes beyond which input is refused rather than left to exhaust the machine."""

from epigym.support.errors import EpigymError

MAX_NODES = 50_000_000
MAX_UNMENTIONED = 1_000_000  # nodes that a file counts but never names
MAX_EDGES = 500_000_000
MAX_BYTES = 4 << 30
MAX_EXPANSION = 200  # times the size of the archive, once past FREE_EXPANSION bytes
FREE_EXPANSION = 256 << 20
MAX_ARCHIVE_DEPTH = 4
MAX_MEMBERS = 10_000
MAX_NESTING = 100
MAX_COLUMNS = 20_000
FREE_CELLS = 20_000_000


def check_size(n_nodes: int, n_edges: int = 0) -> None:
    for count, limit, things in ((n_nodes, MAX_NODES, "nodes"), (n_edges, MAX_EDGES, "edges")):
        if count > limit:
            raise EpigymError(f"{count:,} {things} are more than the limit of {limit:,}")


def check_table(rows: int, columns: int, n_bytes: int) -> None:
    """Short rows are padded, so one long row could make a small file a vast table."""
    if columns > MAX_COLUMNS:
        raise EpigymError(f"{columns:,} columns are more than the limit of {MAX_COLUMNS:,}")
    if rows * columns > max(FREE_CELLS, 10 * n_bytes):
        raise EpigymError(f"its {rows:,} rows are nearly all far short of {columns:,} columns")


def expansion_limit(packed_bytes: int) -> int:
    """How many bytes an archive of this size may unpack to."""
    return min(MAX_BYTES, max(FREE_EXPANSION, MAX_EXPANSION * packed_bytes))
