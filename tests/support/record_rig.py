"""Between a record, which is read in pieces, and rows that a test holds whole."""

from runtime.record.file import Record
from runtime.record.ring import join_rows


def record_with(design, rows):
    return Record(design, [rows], len(rows.entries))


def rows_of(record):
    return join_rows(record.design, list(record.pieces()))
