import io
import zipfile

import pytest

from pwexp import InputError
from pwexp.files import Blob, gather, limits


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def test_folders_and_archives_are_opened_in_order(tmp_path):
    book = zipped({"xl/workbook.xml": ""})
    (tmp_path / "b.zip").write_bytes(zipped({"z.txt": "z", "__MACOSX/._z": "", "in.zip": zipped({"y": "y"})}))
    (tmp_path / "a.xlsx").write_bytes(book)
    (tmp_path / "~$a.xlsx").write_bytes(b"lock")
    found = [
        (blob.name[len(str(tmp_path)) + 1 :], blob.data) for blob in gather([tmp_path, tmp_path / "a.xlsx"])
    ]
    assert found == [("a.xlsx", book), ("b.zip/in.zip/y", b"y"), ("b.zip/z.txt", b"z")]


def test_what_archives_expand_to_is_limited_in_total(monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 15_000)
    inner = zipped({"a": "0" * 10_000})
    assert len(list(gather(Blob("one.zip", inner)))) == 1
    with pytest.raises(InputError, match="expands to more"):
        list(gather(Blob("two.zip", zipped({"1.zip": inner, "2.zip": inner}))))


def test_nesting_is_limited():
    data = b"x"
    for _ in range(limits.ARCHIVE_DEPTH + 1):
        data = zipped({"a.zip": data})
    with pytest.raises(InputError, match="archives deep"):
        list(gather(Blob("a.zip", data)))


def test_a_cut_off_download_is_named():
    with pytest.raises(InputError, match="a.zip is damaged"):
        list(gather(Blob("a.zip", zipped({"a": "text"})[:-10])))
