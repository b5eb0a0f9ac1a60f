"""The files of SPSS, SAS and R, Feather, compressed files, and frames other than pandas'."""

import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

from sptmle.errors import InputError
from sptmle.tables import Roles, limits, prepare, read_table

DATA = Path(__file__).with_name("data")
# The table of data/make.R.
TABLE = pd.DataFrame(
    {
        "age": [61, 45, None, 70, 52, 45],
        "city": ["Zürich", "Bern", "Bern", "Köln", "Zürich", "Köln"],
        "day": pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 3, 3, 10, 40, 2], "D"),
        "A": [1, 0, 1, 0, 0, 1],
        "Y": [0.1, -2.5, 1234.5, 0, 3, 0.3],
    }
)
CSV = TABLE.to_csv(index=False).encode()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content)
        return read_table(tmp_path / "data", **options)[0]

    return read


def stored(name):
    return (DATA / name).read_bytes()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def feather(frame):
    buffer = io.BytesIO()
    pl.from_pandas(frame).write_ipc(buffer, compression="zstd")
    return buffer.getvalue()


def tar():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("data.csv"))
    return buffer.getvalue()


def assert_is_the_table(frame):
    table = prepare(frame, Roles(outcome="Y", treatment="A", missing="drop"))
    assert table.covariate_names == ["age", "city=Köln", "city=Zürich", "day"]
    assert table.sample.W.tolist() == [
        [61, 0, 1, 45292],
        [45, 0, 0, 45295],
        [70, 1, 0, 45302],
        [52, 0, 1, 45332],
        [45, 1, 0, 45294],
    ]
    assert (table.sample.A.tolist(), table.sample.Y.tolist()) == (
        [1, 0, 0, 0, 1],
        [0.1, -2.5, 0, 3, 0.3],
    )


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"d/": "", "d/x.csv": data, "__MACOSX/._x": "", "README": "Hi"}),
}
SAME = {
    **{name: pack(CSV) for name, pack in PACKERS.items()},
    **{
        name: stored(name)
        for name in (
            *("plain.rds", "version_2.rds", "types.rds", "labelled.rds"),
            *("labelled.sav", "labelled.zsav", "plain.xpt", "plain.sas7bdat.gz"),
        )
    },
    "rds in zip": zipped({"x.rds": stored("plain.rds")}),
    "feather": feather(TABLE.astype({"city": "category"})),
}


@pytest.mark.parametrize("form", SAME)
def test_every_format_gives_the_same_numbers(read, form):
    assert_is_the_table(read(SAME[form]))


@pytest.mark.parametrize(
    "frame",
    [
        pl.from_pandas(TABLE),
        pl.from_pandas(TABLE).cast({"city": pl.Categorical, "day": pl.Date, "A": pl.Boolean}),
        pa.Table.from_pandas(TABLE),
        pa.RecordBatch.from_pandas(TABLE),
    ],
)
def test_polars_and_arrow_frames(frame):
    assert_is_the_table(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [(pl.from_pandas(TABLE).lazy(), r"collect\(\)"), (pl.Series([1]), "cannot be read as a table")],
)
def test_what_is_not_a_frame_is_explained(frame, message):
    with pytest.raises(InputError, match=message):
        prepare(frame, Roles(outcome="Y", treatment="A"))


REFUSED = {
    "several files: 'a.csv', 'b.csv'": zipped({"a.csv": CSV, "b.csv": CSV}),
    "no table in it": zipped({"paper.pdf": "%PDF-"}),
    "OpenDocument": zipped({"mimetype": "", "content.xml": ""}),
    "unusual kind of compression": zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2),
    "zip file is damaged": SAME["zip"][:-30],
    "many times over": gzip.compress(gzip.compress(gzip.compress(gzip.compress(SAME["xz"])))),
    "tar, 7z or RAR": tar(),
    # This byte makes ReadStat crash.
    "SPSS file is damaged": SAME["labelled.sav"][:392] + b"\0" + SAME["labelled.sav"][393:],
    "last row is incomplete": SAME["plain.xpt"][:-80],
    "several SAS data sets": SAME["plain.xpt"] + SAME["plain.xpt"][240:],
    "Feather file is damaged": SAME["feather"][:-20],
    "R file is damaged": gzip.decompress(SAME["plain.rds"])[:-20],
    "no data frame": stored("matrix.rds"),
    "Two columns are named 'A'": stored("same_names.rds"),
    "'trial', 'sites'.*--sheet": stored("several.RData"),
    "more than 50,000,000 cells": stored("sequence.rds"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_a_workspace_gives_the_chosen_frame_and_a_factor_stays_categories(read):
    assert_is_the_table(read(stored("several.RData"), sheet="trial"))
    site = read(stored("several.RData"), sheet="sites").site
    assert site.cat.categories.tolist() == ["2", "7", "10"]
    assert site.cat.codes.tolist() == [2, 0, 1, -1]


def test_sas_takes_its_labels_from_the_catalog_beside_it(read, tmp_path):
    (tmp_path / "formats.sas7bcat").write_bytes(gzip.decompress(stored("coded.sas7bcat.gz")))
    table = prepare(
        read(stored("coded.sas7bdat.gz")), Roles(outcome="Y", treatment="A", treated="treated")
    )
    assert table.sample.A.tolist() == [1, 0, 1, 0]


def test_spss_labels_of_text_are_honoured(tmp_path):
    frame = TABLE.assign(A=TABLE.A.astype(str), city=list("zbbkzk"))
    labels = {"A": {"0": "Treated", "1": "Control"}, "city": {x[0].lower(): x for x in TABLE.city}}
    pyreadstat.write_sav(frame, str(tmp_path / "x.sav"), variable_value_labels=labels)
    frame = read_table(tmp_path / "x.sav")[0]
    assert frame.city.tolist() == TABLE.city.tolist()
    with pytest.raises(InputError, match="0 = 'Treated' and 1 = 'Control'"):
        prepare(frame, Roles(outcome="Y", treatment="A", missing="drop"))


@pytest.mark.parametrize("form", ["gzip", "labelled.zsav", "plain.xpt", "plain.rds", "feather"])
def test_the_limit_on_rows_holds_in_every_format(read, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="more than 5 rows"):
        read(SAME[form])


@pytest.mark.parametrize("form", PACKERS)
def test_unpacking_stops_at_the_size_limit(read, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    # The formats other than zip may be joined end to end.
    bomb = PACKERS[form](bytes(2**21)) * (1 if form == "zip" else 100)
    assert len(bomb) < 2**20
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="more than 1,048,576 bytes"):
            read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()
