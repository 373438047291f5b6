import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from pwexp import InputError, PwexpWarning
from pwexp.files import Blob, decode, json_text, parse_json, parse_toml, read_text, require_format_version


@pytest.mark.parametrize(
    ("text", "page"), [("id\nJosé, 5 €", "cp1252"), ("id\nУчастник номер один ответил", "cp1251")]
)
def test_a_code_page_is_read_but_never_silently(text, page):
    with pytest.warns(PwexpWarning, match=f"read as {page}: line 2"):
        assert decode(text.encode(page), name="f") == text


@pytest.mark.filterwarnings("error")
def test_a_named_encoding_needs_no_warning():
    assert decode("Łucja".encode("cp1250"), name="f", encoding="cp1250") == "Łucja"


def test_mixed_encodings_are_refused_since_they_would_split_one_id_in_two():
    with pytest.raises(InputError, match="line 3"):
        decode("José\nJosé\n".encode() + "José".encode("cp1252"), name="f")


def test_missing_files_folders_and_unknown_encodings_are_named(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "none")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="not an encoding"):
        decode(b"x", name="f", encoding="klingon")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\r", "\r\n"])
def test_toml_is_read_as_notepad_saves_it(encoding, end):
    assert parse_toml(Blob("s", f"a = '''é{end}{end}'''{end}[b]{end}c = 1".encode(encoding))) == {
        "a": "é\n\n",
        "b": {"c": 1},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb = 0,5\n", "line 2.*b = 0,5"),
        ("a = " + "[" * 5000, "nested"),
        ("a." * 50_000 + "a = 1", "nested"),
    ],
    ids=["comma", "arrays", "keys"],
)
def test_broken_toml_raises_our_error(text, message):
    with pytest.raises(InputError, match=message):
        parse_toml(Blob("s", text.encode()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"a": }', "line 2"),
        ("[" * 101 + "]" * 101, "nested"),
        ("[" * 200_000, "nested"),
        ("1" * 5000, "digits"),
    ],
    ids=["syntax", "deep", "endless", "digits"],
)
def test_broken_json_raises_our_error(text, message):
    with pytest.raises(InputError, match=message):
        parse_json(text, name="f")


def test_json_is_strict():
    value = {"a": np.array([np.nan, 1.5]), "b": (np.int64(2), np.True_, -np.inf, Fraction(1, 4), pd.NA)}
    assert json.loads(json_text(value)) == {"a": [None, 1.5], "b": [2, True, None, 0.25, None]}


def test_a_newer_format_is_refused_by_name():
    assert require_format_version({"format_version": 1}, name="fit.json", supported=2) == 1
    with pytest.raises(InputError, match="fit.json has format_version 3"):
        require_format_version({"format_version": 3}, name="fit.json", supported=2)
    with pytest.raises(InputError, match="it is '2', but must be a whole number without quotes"):
        require_format_version({"format_version": "2"}, name="study.toml", supported=2)
    with pytest.raises(InputError, match="no valid format_version"):
        require_format_version([], name="fit.json", supported=2)
