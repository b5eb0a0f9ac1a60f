"""Every way of saving a table gives the numbers of the table, or a message that names the cause."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sptmle.errors import InputError
from sptmle.tables import Roles, limits, prepare
from sptmle.tables.files import read_table

TABLE = pd.DataFrame(
    {
        "age": [61, 45, 38, 70, 52, 45],
        "city": ["Zürich", "Köln, Süd", "Bern", "Bern", "Zürich", "Köln, Süd"],
        "A": [1, 0, 1, 0, 0, 1],
        "Y": [0.1, -2.5, 1234.5, 1e-9, 3.0, 0.3],
    }
)
W = [[61, 0, 1], [45, 1, 0], [38, 0, 0], [70, 0, 0], [52, 0, 1], [45, 1, 0]]
CSV = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)
GERMAN = TABLE.to_csv(index=False, sep=";", decimal=",")


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "data"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def written(frame, method, **options):
    buffer = io.BytesIO()
    getattr(frame, method)(buffer, **options)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book, "save")


def sample_of(path, **options):
    return prepare(read_table(path)[0], Roles(outcome="Y", treatment="A", **options)).sample


ROWS = [list(TABLE), *TABLE.to_numpy().tolist()]
SAME = {
    "clean": CSV,
    **{x: CSV.encode(x) for x in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "one stray byte": CSV.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accent": CSV.replace("ü", "u\u0308", 1),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": TABLE.to_csv(index=False, sep="\t"),
    "decimal comma": GERMAN,
    "quoted decimal comma": TABLE.to_csv(index=False, decimal=","),
    "thousands point": GERMAN.replace("1234", "1.234"),
    "thousands comma": CSV.replace("1234.5", '"1,234.5"'),
    "typographic minus": CSV.replace("-2.5", "\u22122.5"),
    "full-width digits": CSV.replace("61", "\uff16\uff11"),
    "sep line": "sep=:\n" + TABLE.to_csv(index=False, sep=":"),
    "title": "Trial 7, wave 2, final\n" + CSV,
    "export details": "Trial,,,\nRows,6,,\n,,,\n" + CSV,
    "column groups": "Before,Before,Trial,Trial\n" + CSV,
    "empty rows": f"\n{HEADER}\n\n,,,\n{BODY}  \n,,,\n",
    "empty columns": "".join(f",{line},\n" for line in CSV.splitlines()),
    "separator after each row": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "separator after the header": HEADER + ",\n" + BODY,
    "padding": TABLE.to_csv(index=False, sep="|", quoting=csv.QUOTE_ALL).replace("|", " | "),
    "pandas index": TABLE.to_csv(),
    "pandas index twice": pd.read_csv(io.StringIO(TABLE.to_csv())).to_csv(),
    "row names": TABLE.set_axis(list("uvwxyz")).to_csv(),
    "write.table": TABLE.to_csv(sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC),
    "title over write.table": "Trial\n" + TABLE.to_csv(index_label=False),
    "columns reversed": TABLE.iloc[:, ::-1].to_csv(index=False),
    "parquet": written(TABLE.set_axis([9, 4, 7, 1, 3, 2]), "to_parquet"),
    "parquet, ID index": written(TABLE.rename_axis("id"), "to_parquet"),
    "parquet, data index": written(TABLE.set_index("A"), "to_parquet"),
    "parquet, empty row": written(TABLE.reindex([0, 1, 99, 2, 3, 4, 5]), "to_parquet"),
    "stata": written(TABLE, "to_stata"),
    "stata, labels": written(TABLE.astype({"city": "category"}), "to_stata", version=118),
    "stata, single precision": written(TABLE.astype({"Y": "float32"}), "to_stata"),
    "excel": written(TABLE, "to_excel", startrow=2, startcol=1),
    "excel, notes": workbook(notes=[["age", "years"]] * 4, data=[["Trial"], *ROWS], spare=[]),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_numbers(save, form):
    sample = sample_of(save(SAME[form]))
    assert sample.W.tolist() == W
    assert sample.A.tolist() == TABLE.A.tolist()
    assert sample.Y.tolist() == TABLE.Y.tolist()


REFUSED = {
    "It is empty": b"",
    "no rows of data": HEADER,
    "Add a header row": BODY,
    "only one column": "Y\n1\n2\n",
    "Row 8 has 2 cells.*cut short": CSV + "50,Bern",
    "Row 3 has 5 cells.*quotes": CSV.replace('"', "", 2),
    "Row 2 has 3 cells.*Add the missing": CSV.replace("61,", ""),
    "Row 8 has a quotation mark": CSV + '50,"Ber',
    "Row 4 has a quotation mark": CSV.replace("38,Bern", '38,"Bern').replace("Bern,0", 'Bern",0'),
    "Two columns are named 'A'": CSV.replace("age", "A"),
    "Row 2 looks like a row of units": f"{HEADER}\nyears,,,kg\n{BODY}",
    "Add the missing name": "A,Y\n0,1,2\n0,0,3\n1,1,4\n",
    "'1,234'.*row 2.*--decimal": 'A,Y\n0,"1,234"\n1,"2,500"\n',
    "'1.234'.*row 2.*--decimal": "A;Y\n0;1.234\n1;2.500\n",
    "binary data": bytes(range(256)) * 4,
    "gzip file is damaged": gzip.compress(CSV.encode())[:-9],
    "web page": "<!DOCTYPE html><p>Sign in, please</p>",
    "not valid utf-16": CSV.encode("utf-16")[:-1],
    "Parquet file is damaged": SAME["parquet"][:-20],
    "Stata file is damaged": SAME["stata"][:-20],
    "xlsx file is damaged": SAME["excel"][:-200],
    "'one', 'two'.*--sheet": workbook(one=ROWS, two=ROWS[:5]),
    "'many', 'few'.*--sheet": workbook(many=ROWS * 2, few=ROWS),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(save, message):
    with pytest.raises(InputError, match=message):
        read_table(save(REFUSED[message]))


def test_a_wrong_path_is_explained(tmp_path):
    (tmp_path / "trial.csv").touch()
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'trial\.csv'"):
        read_table(tmp_path / "trail.csv")


def test_options_settle_what_is_ambiguous(save):
    path = save("A;Y\n0;1.234\n1;2.500\n")
    assert read_table(path, decimal=".")[0].Y.tolist() == [1.234, 2.5]
    assert read_table(path, decimal=",")[0].Y.tolist() == [1234, 2500]
    path = save("Łódź~Y\n0~1\n".encode("cp1250"))
    assert list(read_table(path, encoding="cp1250", separator="~")[0]) == ["Łódź", "Y"]
    assert read_table(save("Y\n1\n2\n"), separator=",")[0].Y.tolist() == [1, 2]
    path = save(workbook(one=ROWS, two=ROWS[:5]))
    assert len(read_table(path, sheet="two")[0]) == 4
    with pytest.raises(InputError, match="Did you mean 'two'"):
        read_table(path, sheet="twoo")


@pytest.mark.parametrize(
    "option", [{"encoding": "utf-9"}, {"separator": ";;"}, {"decimal": ";"}, {"sheet": "one"}]
)
def test_a_bad_option_is_named(save, option):
    with pytest.raises(InputError, match=next(iter(option))):
        read_table(save(CSV), **option)


def test_what_is_skipped_is_reported_and_rows_keep_their_numbers(save):
    frame, notes = read_table(save("Trial\n\n,A,Y\n1,0,2\n\n2,1,3\n"))
    assert frame.index.tolist() == [4, 6]
    assert notes == [
        "Skipped 1 row above the header: 'Trial'.",
        "Skipped 1 empty row.",
        "Ignored 1 unnamed column of row numbers or row names.",
    ]


def test_a_stray_word_among_decimal_commas_is_the_one_named(save):
    with pytest.raises(InputError, match="'lost' in row 3"):
        sample_of(save(GERMAN.replace("-2,5", "lost")))


def test_true_numbers_in_a_sheet_ignore_the_decimal_mark_of_text(save):
    path = save(workbook(data=[["A", "x", "Y"], [0, "1,5", 1.234], [1, "2,5", 5.678]]))
    frame = read_table(path, decimal=",")[0]
    sample = prepare(frame, Roles(outcome="x", treatment="A", event=2.5)).sample
    assert sample.W.tolist() == [[1.234], [5.678]]


def test_old_excel_files():
    sample = sample_of(Path(__file__).with_name("data") / "legacy.xls")
    assert sample.W.tolist() == [[1.234, 45292], [2.5, 45293], [1.234, 45294], [4, 45295]]
    assert sample.A.tolist() == [1, 0, 0, 1]
    assert sample.Y.tolist() == [0.1, -3, 7.25, 1e-9]


def test_stata_labels_and_codes_both_name_the_treated(save):
    labels = {"A": {0: "usual care", 1: "drug"}, "age": {70: "70 or more"}}
    path = save(written(TABLE, "to_stata", value_labels=labels))
    for treated in (None, "drug", "1"):
        assert sample_of(path, treated=treated).A.tolist() == TABLE.A.tolist()
    assert sample_of(path).W.tolist() == W
    assert "70 = '70 or more'" in prepare(read_table(path)[0], Roles("Y", "A")).notes[0]


def test_stata_missing_codes_are_missing(save):
    data = written(TABLE.astype({"age": "int8"}), "to_stata", write_index=False)
    # The byte 102 is Stata's .a
    path = save(data.replace(bytes([38]) + b"Bern", bytes([102]) + b"Bern"))
    with pytest.raises(InputError, match=r"row 3: 'age' \(1\)"):
        sample_of(path)


@pytest.mark.parametrize("form", ["clean", "parquet", "stata", "excel"])
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_FILE_CELLS", "MAX_FILE_BYTES"])
def test_a_file_beyond_a_limit_is_refused(save, monkeypatch, form, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="more than 5 "):
        read_table(save(SAME[form]))


def test_too_many_rows_are_refused_before_they_are_split(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 6)
    assert len(read_table(save(CSV + ",,,\n" * 300))[0]) == 6
    with pytest.raises(InputError, match="more than 6 rows"):
        read_table(save(HEADER + '\n"bad"quoting"x"\n' + BODY * 50))


FLOATS = st.floats(allow_nan=False, allow_infinity=False)
WORDS = st.text('ab,;|\t "é\n', max_size=6).map("x{}z".format)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    rows=st.lists(st.tuples(WORDS, FLOATS, st.integers(-9999, 9999), FLOATS), max_size=8),
    sep=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    lineterminator=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from(["", "Trial\n", "Trial, 2024; final\n\n"]),
    index=st.booleans(),
)
def test_text_files_round_trip_exactly(save, rows, encoding, title, **layout):
    frame = pd.DataFrame([*rows, ("x", 0.5, 1, 0.25), ("z", 2.5, 0, 1.0)], columns=list("wxAY"))
    read = read_table(save((title + frame.to_csv(**layout)).encode(encoding)))[0]
    assert read.to_dict("list") == frame.to_dict("list")


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(
    form=st.sampled_from(["clean", "decimal comma", "write.table", "pandas index"]),
    edits=st.lists(st.tuples(st.integers(30, 140), st.sampled_from([*'",; x.-0', ""])), max_size=3),
)
def test_a_mistyped_file_is_refused_or_keeps_every_row(save, form, edits):
    text = list(SAME[form])
    for position, character in edits:
        if position < len(text) and text[position] != "\n":
            text[position] = character
    try:
        sample = sample_of(save("".join(text)))
    except InputError:
        return
    assert len(sample.Y) == len(TABLE)
    assert np.isfinite(sample.W).all()
