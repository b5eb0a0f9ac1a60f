"""Read a data frame that R saved, as .rds or .RData."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sptmle.errors import InputError, suggest
from sptmle.tables import limits
from sptmle.tables.columns.dates import from_seconds
from sptmle.tables.columns.names import named_twice
from sptmle.tables.formats.source import Source
from sptmle.tables.formats.typed import Labels, finished, note_declared_missing
from sptmle.tables.wording import listed, quoted


def read_r(source: Source, notes: list[str]) -> pd.DataFrame:
    from sptmle.tables.formats.r_parser import parse

    with warnings.catch_warnings():
        # rdata warns of file extensions and of classes that it does not know.
        warnings.simplefilter("ignore", UserWarning)
        parsed = parse(source.data)
        objects = _Objects(source.encoding or parsed.extra.encoding or "utf-8")
        stored = _choose_frame(objects, parsed.object, source.sheet, notes)
        names = objects.texts(objects.attributes(stored)["names"])
        if len(set(names)) < len(names):
            raise named_twice(next(name for name in names if names.count(name) > 1))
        columns, declared = {}, []
        labels: dict[Hashable, Labels] = {}
        for name, vector in zip(names, stored.value, strict=True):
            about = objects.attributes(vector)
            if vector.info.type.name not in ("LGL", "INT", "REAL", "STR") or (
                "dim" in about and np.prod(about["dim"].value[1:]) > 1
            ):
                raise InputError(
                    f"Column {quoted(name)} is a list or a matrix. Convert or delete it in R."
                )
            limits.check_file(rows=len(vector.value), cells=len(vector.value) * len(names))
            columns[name], labels[name] = _column(objects, vector), _value_labels(objects, about)
            declared += [name] if {"na_values", "na_range"} & set(about) else []
    note_declared_missing(declared, notes)
    return finished(pd.DataFrame(columns), notes, labels)


class _Objects:
    """rdata's parsed objects. Its own conversion would lose value labels and repeated names."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            yield self.text(symbol.value), node.value[0]
            node = node.value[1]

    def attributes(self, node: Any) -> dict[str, Any]:
        return dict(self.pairs(node.attributes))

    def classes(self, node: Any) -> list[Any]:
        about = self.attributes(node)
        return self.texts(about["class"]) if "class" in about else []

    def text(self, node: Any) -> Any:
        from rdata.conversion import convert_char

        return convert_char(node, default_encoding=self.encoding)

    def texts(self, node: Any) -> list[Any]:
        return [self.text(item) for item in node.value]

    def values(self, node: Any) -> pd.Series:
        if node.info.type.name == "STR":
            return pd.Series(self.texts(node), dtype=object)
        return pd.Series(np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan))


def _choose_frame(objects: _Objects, top: Any, wanted: str | None, notes: list[str]) -> Any:
    if "data.frame" in objects.classes(top):
        if wanted is not None:
            raise InputError("--sheet does not apply to a file of one data frame. Leave it out.")
        return top
    frames = {x: y for x, y in objects.pairs(top) if "data.frame" in objects.classes(y)}
    if not frames:
        raise InputError("It holds no data frame. In R, use saveRDS(as.data.frame(x), file).")
    if wanted is None and len(frames) > 1:
        raise InputError(
            f"It holds several data frames: {listed(map(quoted, frames), 20)}. "
            "Choose one with --sheet NAME."
        )
    name = next(iter(frames)) if wanted is None else wanted
    if name not in frames:
        raise InputError(f"It has no data frame {quoted(name)}. {suggest(name, frames)}")
    notes.append(f"Read the data frame {quoted(name)}.")
    return frames[name]


def _column(objects: _Objects, vector: Any) -> pd.Series:
    values, about = objects.values(vector), objects.attributes(vector)
    classes = objects.classes(vector)
    if "factor" in classes:
        levels = pd.Series(objects.texts(about["levels"]), dtype=object)
        labels = levels.reindex(values - 1).reset_index(drop=True)
        return labels.astype(pd.CategoricalDtype(levels.dropna().unique(), "ordered" in classes))
    if "Date" in classes or "POSIXct" in classes:
        return from_seconds(values * (86_400 if "Date" in classes else 1), "1970-01-01")
    if "integer64" in classes:
        whole = np.asarray(vector.value).view(np.int64)
        return pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
    if "na_values" in about:
        values = values.mask(values.isin(objects.values(about["na_values"])))
    if "na_range" in about:
        values = values.mask(values.between(*objects.values(about["na_range"])))
    return values


def _value_labels(objects: _Objects, about: Mapping[str, Any]) -> Labels:
    """As the packages haven and foreign keep them."""
    codes = about.get("labels", about.get("value.labels"))
    if codes is None or "levels" in about or "names" not in objects.attributes(codes):
        return {}
    labels = objects.texts(objects.attributes(codes)["names"])
    return dict(zip(objects.values(codes), labels, strict=True))
