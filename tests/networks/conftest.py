import pytest

from epigym import read_network


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture(scope="module")
def read(folder):
    def read(content, **options):
        (folder / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_network(folder / "f", **options)

    return read
