"""Durations, money, absurd dates and stray rows: the right number, or the right name for them."""

import datetime
import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from sptmle.errors import InputError
from sptmle.tables import Roles, prepare, read_table
from sptmle.tables.columns.frames import VALUE_LABELS

DATA = Path(__file__).with_name("data")
N = 12
FRAME = pd.DataFrame({"x": np.arange(N) * 7 % 11 + 30.0, "A": [0.0, 1] * 6, "Y": np.arange(N) / 4})
SECONDS = np.array([6, 30, 54, 30.25] * 3) * 3600
WRITERS = {"sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


def covariate(frame, **roles):
    return prepare(frame, Roles("Y", "A", **roles)).sample.W[:, 0].tolist()


def written(tmp_path, kind, x, form):
    path = tmp_path / f"data.{kind}"
    WRITERS[kind](FRAME.assign(x=x), str(path), variable_format={"x": form})
    return read_table(path)


@pytest.mark.parametrize(
    ("kind", "form"), [("sav", "TIME8"), ("sav", "DTIME11"), ("xpt", "TIME8."), ("xpt", "HHMM5.")]
)
def test_durations_of_spss_and_sas_do_not_wrap(tmp_path, kind, form):
    frame, notes = written(tmp_path, kind, SECONDS, form)
    assert covariate(frame) == SECONDS.tolist()
    assert "seconds" in notes[0]


def test_durations_in_a_sheet_and_in_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(list(FRAME))
    for seconds, (_, a, y) in zip(SECONDS, FRAME.to_numpy().tolist(), strict=True):
        book.active.append([datetime.timedelta(seconds=seconds), a, y])
    book.save(tmp_path / "data.xlsx")
    assert covariate(read_table(tmp_path / "data.xlsx")[0]) == SECONDS.tolist()
    texts = ["6:00:00", "30:00:00", "54:00:00", "30:15:00"] * 3
    assert covariate(FRAME.assign(x=texts)) == SECONDS.tolist()
    assert covariate(FRAME.assign(x=["1:10", "1:20", "1:40"] * 4)) == [0, 1, 0] * 4


@pytest.mark.parametrize(("kind", "form"), [("sav", "DATE11"), ("xpt", "DATE9."), ("dta", "")])
def test_an_absurd_date_is_named_only_if_it_is_used(tmp_path, kind, form):
    x = np.r_[1e6, 2e6, 1.7e12, np.arange(N - 3)]
    if kind == "dta":
        FRAME.assign(x=x).to_stata(buffer := io.BytesIO(), write_index=False)
        dated = buffer.getvalue().replace(b"%10.0g", b"%td\0\0\0", 1)
        (tmp_path / "data.dta").write_bytes(dated)
        frame = read_table(tmp_path / "data.dta")[0]
    else:
        frame = written(tmp_path, kind, x, form)[0]
    with pytest.raises(InputError, match="'x' has a date outside the years 1 to 9999 in row 3"):
        covariate(frame)
    assert len(prepare(frame, Roles("Y", "A", exclude="x")).rows) == N


@pytest.mark.parametrize(("form", "labels"), [("ARM8.", 2), ("arm.", 2), ("OTHER8.", 0)])
def test_sas_labels_are_found_whatever_the_width_and_the_note_is_true(tmp_path, form, labels):
    catalog = gzip.decompress((DATA / "coded.sas7bcat.gz").read_bytes())
    (tmp_path / "formats.sas7bcat").write_bytes(catalog)
    frame, notes = written(tmp_path, "xpt", FRAME.A, form)
    assert len(frame.attrs[VALUE_LABELS].get("x", {})) == labels
    assert ("for 'x'" if labels else "for no column") in notes[0]


def test_a_workspace_with_a_fitted_model_gives_its_table():
    found, expected = (read_table(DATA / name)[0] for name in ("workspace.RData", "plain.rds"))
    pd.testing.assert_frame_equal(found, expected)


def test_a_strict_workbook_is_read(tmp_path):
    FRAME.to_excel(usual := io.BytesIO(), index=False)
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "x.xlsx", "w") as strict:
        for name in source.namelist():
            text = source.read(name).decode()
            for part in ("spreadsheetml", "officeDocument"):
                old = f"schemas.openxmlformats.org/{part}/2006"
                text = text.replace(old, f"purl.oclc.org/ooxml/{part}")
            strict.writestr(name, text)
    assert read_table(tmp_path / "x.xlsx")[0].to_numpy().tolist() == FRAME.to_numpy().tolist()


@pytest.mark.parametrize(
    ("cells", "amounts"),
    [
        (["$2898", "$12.50", "0", "-$3"], [2898, 12.5, 0, -3]),
        (["$2,898", "$12", "$ -", "($1,000)"], [2898, 12, 0, -1000]),
        (["2.898,00 €", "12,50 €", "€1", "-3 €"], [2898, 12.5, 1, -3]),
    ],
)
def test_money_is_a_number(cells, amounts):
    assert covariate(FRAME.assign(x=cells * 3)) == amounts * 3
    assert prepare(FRAME.assign(Y=cells * 3), Roles("Y", "A")).sample.Y.tolist() == amounts * 3


@pytest.mark.parametrize(
    ("last", "message"), [("free", "has 'free' in row 11"), ("€5", "unit or symbol")]
)
def test_a_stray_among_money_is_refused(last, message):
    with pytest.raises(InputError, match=message):
        covariate(FRAME.assign(x=[*(f"${x}" for x in range(N - 1)), last]))


HEADER, *LINES = FRAME.assign(id=[f"P{i}" for i in range(N)]).to_csv(index=False).splitlines()
STRAY_ROWS = {
    "total": ([*LINES, "422,6,16.5,Total"], "Row 14 looks like a total"),
    "total among numbers": ([*LINES, "Total:,,16.5,"], "Row 14 looks like a total"),
    "mean and footnote": ([*LINES, "35,0.5,1.4,Mean", ",,,n = 12"], "Row 14 looks like a total"),
    "short total": ([*LINES, "Total,16.5"], "Row 14 looks like a total"),
    "bare sums": ([*LINES, f"{FRAME.x.sum()},6,16.5,"], "Row 14 looks like a total"),
    "one unit": ([",,kg,", *LINES], "Row 2 looks like a row of units"),
    "units": (["years,0/1,kg,", *LINES], "Row 2 looks like a row of units"),
    "a word in the first row": (["30,0,lost,P", *LINES], "'lost' in row 2"),
}


@pytest.mark.parametrize("kind", STRAY_ROWS)
def test_a_stray_row_is_named_for_what_it_is(tmp_path, kind):
    lines, message = STRAY_ROWS[kind]
    (tmp_path / "x.csv").write_text("\n".join([HEADER, *lines]))
    with pytest.raises(InputError, match=message):
        covariate(read_table(tmp_path / "x.csv")[0], covariates="x")


def test_the_margins_of_a_table_of_counts_get_a_warning():
    frame = FRAME.assign(x=["old", "young", "Total"] * 4, n=5)
    assert "counted twice" in prepare(frame, Roles("Y", "A", counts="n")).warnings[0]


@pytest.mark.parametrize("unit", ["tc", "td", "tw", "tm", "tq", "th", "ty"])
def test_stata_dates_are_those_that_pandas_reads(tmp_path, unit):
    days = pd.to_datetime(
        ["1931-11-30 07:01:02", None, "1960-01-01 00:00:00", "2024-12-31 23:00:00"]
    )
    pd.DataFrame({"x": days, "n": 1}).to_stata(
        path := tmp_path / "x.dta", convert_dates={"x": unit}
    )
    np.testing.assert_array_equal(read_table(path)[0].x, pd.read_stata(path).x)
