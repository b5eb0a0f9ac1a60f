"""A file or a frame in, checked columns out. Nothing here fits a model."""

from sptmle.tables.columns.column import Column
from sptmle.tables.columns.names import column_names
from sptmle.tables.covariates.encoding import encode
from sptmle.tables.files import read_table
from sptmle.tables.population import checked_columns
from sptmle.tables.prepare import prepare
from sptmle.tables.roles.record import Roles
from sptmle.tables.table import Table

__all__ = [
    "Column",
    "Roles",
    "Table",
    "checked_columns",
    "column_names",
    "encode",
    "prepare",
    "read_table",
]
