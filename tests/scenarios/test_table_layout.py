"""Separators, headers and stray rows: each untidy file gives the clean file's table, or says what is wrong."""

import pytest

from scenarios import InputError
from scenarios.tables import read_rows, read_table

CLEAN = "station,ons,offs\nNA,5,0\n007,2,7\n"
COLUMNS = {"station": ["NA", "007"], "ons": ["5", "2"], "offs": ["0", "7"]}


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, required=("station", "ons"), **options):
        path = tmp_path.joinpath("t.csv")
        path.write_bytes(text.encode())
        return read_table(path.relative_to(tmp_path), required, **options)

    return read


@pytest.mark.parametrize("required", [("station", "ons"), ()])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n ,, \n"),
        CLEAN.rstrip(),
        "sep=;\r\n" + CLEAN.replace(",", ";"),
        "Counts, spring 2024\n\n" + CLEAN.replace(",", ";"),
        "Counts 2024,,\nExported,2024-03-20,\n" + CLEAN,
        ' Station , ONS\u00a0,Offs\n "NA" , 5 ,0\n007,"2",7\n',
        ",station,ons,offs\n0,NA,5,0\n1,007,2,7\n",
    ],
)
def test_an_untidy_file_reads_as_the_clean_one(read, text, required, caplog):
    assert read(text, required).columns == COLUMNS
    assert not caplog.messages


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    table = read('Title\n\nstation,ons\n"two\nlines",1\n\nB,x\n')
    assert table.rows == [4, 6]
    with pytest.raises(InputError, match=r'^t.csv, row 6: ons "x" is not a number\.$'):
        table.values("ons", table.number)


def test_decimal_commas_do_not_become_the_separator(read):
    table = read("Counts, by station, 2024\nstation;ons\nA, east;1,5\nB, west;2,5\n")
    assert table.columns == {"station": ["A, east", "B, west"], "ons": ["1,5", "2,5"]}


def test_a_single_column_keeps_its_semicolons(read):
    assert read("station\nA;B\nC;D\n", ["station"]).texts("station") == ["A;B", "C;D"]


@pytest.mark.parametrize("footer", ["Total,7,7", "TOTAL:,7,", "# counted by hand", "```"])
def test_a_total_or_remark_at_the_foot_is_left_out_and_reported(read, footer, caplog):
    assert read(CLEAN + footer).columns == COLUMNS
    assert "t.csv, row 4" in caplog.text
    assert "left out" in caplog.text


def test_a_station_named_total_is_kept(read):
    assert read("station,ons,sidings\nA,1,yes\nTotal,2,yes\n").texts("station") == ["A", "Total"]


def test_a_short_row_is_filled_and_reported(read, caplog):
    assert read(CLEAN + "C,1\n").texts("offs") == ["0", "7", ""]
    assert "row 4: fewer cells" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "t.csv: the file is empty"),
        (CLEAN + "C,1,5,2\n", 'row 4: "2" is beyond the header'),
        (CLEAN.replace("\n", ",\n") + "C,1,5,2\n", 'row 4: "2" is beyond the header'),
        ("station,ons,ONS\nA,1,2\n", 'row 1: there are two columns named "ONS"'),
        ("Title\nstaton,ons\nA,1\n", 'row 2: there is no column "station". Is "staton" meant?'),
        ("A,1\nB,2\n", 'row 1: there is no column "station"'),
        ('station,ons\nA,1\n"B,2\nC,3\n', "row 3: a quotation mark is not closed"),
        ('station,ons\n"A,1\n"B,2\nC,3\n', "row 2: a quotation mark is not closed"),
        ("A,1,2\nstation,ons,offs\nB,3,4\n", "row 1: this looks like data"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(read, text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert message in str(error.value)


def test_an_alias_stands_in_only_for_a_missing_column(read):
    aliases = {"ons": ["Boardings"], "offs": ["alightings"]}
    assert read("station,BOARDINGS,offs,alightings\nA,1,2,3\n", aliases=aliases).columns == {
        "station": ["A"],
        "ons": ["1"],
        "offs": ["2"],
        "alightings": ["3"],
    }


def test_of_two_aliases_the_first_is_read_and_the_choice_reported(read, caplog):
    assert read("station,b,a\nA,1,2\n", aliases={"ons": ["a", "b"]}).texts("ons") == ["2"]
    assert '"a" was read as ons, and not "b"' in caplog.text


@pytest.mark.parametrize("name", ["Run Time", "RunTime", "run-time"])
def test_spaces_and_dashes_in_a_header_do_not_matter(read, name):
    assert read(f"station,ons,{name}\nA,1,2\n", optional=["run_time"]).texts("run_time") == ["2"]


@pytest.mark.parametrize(("name", "meant"), [("trakcs", "tracks"), ("mk", "km"), ("km (miles)", "km")])
def test_a_misspelt_optional_column_is_refused(read, name, meant):
    with pytest.raises(InputError, match=f'row 1: .* is not known. Did you mean "{meant}"'):
        read(f"station,ons,{name}\nA,1,2\n", optional=["km", "tracks"])


def test_any_other_unknown_column_is_reported(read, caplog):
    read("station,ons,platforms\nA,1,2\n", optional=["tracks"])
    assert 'not used: column "platforms"' in caplog.text


def test_a_matrix_is_read_as_raw_rows(tmp_path):
    (tmp_path / "od.csv").write_text("Weekday\n\n;A;B\nA; 0;1,5\nB;2;0\n")
    assert read_rows(tmp_path / "od.csv") == [
        (1, ["Weekday"]),
        (3, ["", "A", "B"]),
        (4, ["A", "0", "1,5"]),
        (5, ["B", "2", "0"]),
    ]
