import pytest

from epigym import EpigymError, EpigymWarning
from epigym.support.calls import parse_call, parse_settings
from epigym.support.files import read_bytes, write_atomically
from epigym.support.text import decode, read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_toml_in_any_unicode(tmp_path, encoding):
    write_atomically(tmp_path / "s.toml", 'Name = "Zoë"\r\n'.encode(encoding))
    assert read_toml(tmp_path / "s.toml") == {"name": "Zoë"}


def test_code_pages_are_never_assumed_silently(tmp_path):
    write_atomically(tmp_path / "s.toml", 'name = "Zoë"'.encode("cp1252"))
    with pytest.warns(EpigymWarning, match="1252"):
        assert read_toml(tmp_path / "s.toml") == {"name": "Zoë"}
    with pytest.raises(EpigymError, match="encoding="):
        decode("Жизнь".encode("cp1251"))


def test_file_errors_name_the_file(tmp_path):
    write_atomically(tmp_path / "a", "1234")
    with pytest.raises(EpigymError, match="a is larger"):
        read_bytes(tmp_path / "a", 3)
    with pytest.raises(EpigymError, match="cannot write"):
        write_atomically(tmp_path / "a" / "b", "")


def test_calls_and_settings():
    assert parse_call("f(1, at=[O'Hare, D'Arcy])") == ("f", [1], {"at": ["O'Hare", "D'Arcy"]})
    assert parse_settings(["a-b=5%", "c={ATL: true}"]) == {"a_b": "5%", "c": {"ATL": True}}
    with pytest.raises(EpigymError, match="KEY: VALUE"):
        parse_settings(["c={ATL}"])
