"""Encodings, workbooks and Parquet."""

import datetime

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from scenarios import InputError
from scenarios.tables import read_table, read_text

TEXT = "station\nMéndez Álvaro\nŁódź\n東京\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_without_remark(path, encoding, caplog):
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert read_text(path) == TEXT
    assert not caplog.messages


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Alcorcón,Méndez Álvaro,Logroño"),
        ("cp1252", "Châtelet,Hôtel de Ville,Barbès \u2013 Rochechouart"),
        ("cp1252", "MÜNCHEN,FRIEDRICHSTRAßE"),
        ("cp1252", "Zürich,Genève,Città,A Coruña,Mâcon"),
        ("cp1250", "Můstek,Náměstí Míru,Anděl,Černý Most"),
        ("cp1250", "Świętokrzyska,Młociny"),
        ("cp1254", "Şişli,Kad\u0131köy,Üsküdar"),
        ("cp1251", "Сокольники,Чистые пруды,Лубянка"),
        ("cp1253", "Σύνταγμα,Ομόνοια,Πειραιάς"),
        ("cp850", "München,Köln"),
        ("mac-roman", "Opéra,Châtelet"),
        ("gbk", "苹果园,古城,天安门东,王府井,西单"),
        ("cp932", "東京,新宿,渋谷,お茶の水"),
        ("cp949", "서울역,시청,종각,동대문,청량리,강남"),
        ("cp950", "台北車站,中山,淡水,西門"),
    ],
)
def test_a_legacy_code_page_is_told_from_its_names_and_reported(path, page, names, caplog):
    path.write_bytes(f"a,b\n{names}\n".encode(page))
    assert read_text(path) == f"a,b\n{names}\n"
    assert "row 2: the text is not UTF-8" in caplog.text
    assert page in caplog.text


def test_the_lines_own_stations_settle_a_code_page(path, caplog):
    path.write_bytes("station\nPlzeň".encode("cp1250"))
    assert read_table(path, ["station"], names=["Praha", "Plzeň"]).texts("station") == ["Plzeň"]
    assert not caplog.messages


def test_a_doubtful_guess_shows_the_name_in_doubt(path, caplog):
    path.write_bytes("Kolín\nPlzeň".encode("cp1250"))
    read_text(path)
    assert "Plzeò" in caplog.text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a\n시청\n".encode("cp949"), "row 2: .* code page cannot be told"),
        ("a\nLeganés\n".encode() + "Alcorcón\n".encode("cp1252"), "row 3: the file mixes UTF-8"),
        (TEXT.encode("utf-16")[:-1], "UTF-16 text is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"PAR1\0 cut short", "cannot be read as a Parquet file"),
    ],
)
def test_bytes_that_cannot_be_read_with_confidence_are_refused(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_table(path, [])


def workbook(path, rows, formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    book.create_sheet("About", 0).append(["Counted in spring"])
    book.save(path)
    return read_table(path, ["id"])


def test_a_workbook_keeps_its_ids_numbers_and_row_numbers(path, caplog):
    table = workbook(path, [[], [None, "Counts"], [None, "ID", "n"], [None, "007", 1.234], [None, 101, 56]])
    assert (table.rows, table.texts("id")) == ([4, 5], ["007", "101"])
    assert table.values("n", table.number) == [1.234, 56]
    assert 'sheet "Sheet" was read, and not "About"' in caplog.text


@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm:ss", "m/d/yy h:mm", "General"])
def test_a_workbook_time_past_midnight_keeps_its_day_however_it_is_shown(path, number_format):
    times = [8 * 3600 + 5 * 60, 24 * 3600, 25 * 3600 + 601, 49 * 3600]
    formats = {f"A{row}": number_format for row in range(2, 6)}
    table = workbook(path, [["id"], *([time / 86400] for time in times)], formats)
    assert table.values("id", table.time) == times


def test_an_error_cell_in_a_workbook_is_reported(path, caplog):
    workbook(path, [["id", "tracks"], ["A", "#REF!"]])
    assert "cell B2 holds an error" in caplog.text


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD5000"] = "id", "stray"
    book.save(path)
    with pytest.raises(InputError, match="81,920,000 cells"):
        read_table(path, ["id"])


def test_parquet_columns_of_each_type(path):
    columns = {
        "Id": pyarrow.array(["NA", "007"]).dictionary_encode(),
        "n": [1.234, None],
        "clock": [datetime.time(8, 5), datetime.time(23, 50)],
        "span": [datetime.timedelta(hours=8, minutes=5), datetime.timedelta(hours=25)],
        "stamp": [datetime.datetime(2024, 3, 20, 8, 5), datetime.datetime(2024, 3, 21, 1)],
        "calls": [True, False],
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), path)
    table = read_table(path, ["id"])
    assert table.texts("id") == ["NA", "007"]
    assert table.optional("n", table.number) == [1.234, None]
    assert table.values("clock", table.time) == [29100, 85800]
    assert table.values("span", table.time) == table.values("stamp", table.time) == [29100, 90000]
    assert table.values("calls", table.flag) == [True, False]
