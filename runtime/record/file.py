"""The flight record: a header that carries the design, then chunks of log rows that stand alone.

A record cut off by a crash or a full disk opens up to its last whole chunk.
"""

import os
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from l1rg_base.atomic_file import RECORD_MAGIC
from l1rg_base.errors import InputError
from runtime.design import container
from runtime.design.load import design_from_bytes
from runtime.design.values import Design
from runtime.law.status import BAD_SAMPLE
from runtime.record.ring import Entry, FirstEntry, Rows, join_rows, new_rows
from runtime.record.tally import Ending

FORMAT = 2
MAX_CHUNK_ROWS = 4096
_HEADER = re.compile(re.escape(RECORD_MAGIC) + rb"(\d{1,6}) (\d{1,12})\n")
# Rows in this chunk, its packed size, and the rows dropped so far; then a CRC of it all.
_CHUNK, _CRC = struct.Struct("<IIQ"), struct.Struct("<I")
_ENDING = struct.Struct("<I?")  # the body of a chunk of no rows


@dataclass(frozen=True, eq=False)
class Record:
    design: Design
    rows: Rows
    dropped: int  # rows that the recorder could not keep
    unread: int  # bytes after the last whole chunk
    ending: Ending = field(default_factory=Ending)

    @property
    def losses(self) -> list[str]:
        """What a reader should be told is missing."""
        losses = {
            f"The recorder dropped {self.dropped} ticks.": self.dropped,
            f"The record's last {self.unread} bytes are cut off or damaged.": self.unread,
        }
        return [loss for loss, count in losses.items() if count]


def pack_header(design: Design) -> bytes:
    carried = design.to_bytes()
    return b"%s%d %d\n%s" % (RECORD_MAGIC, FORMAT, len(carried), carried)


def pack_rows(rows: Rows, dropped: int) -> bytes:
    chunks = []
    for start in range(0, len(rows.entries), MAX_CHUNK_ROWS):
        entries, values = (part[start : start + MAX_CHUNK_ROWS] for part in rows)
        # Column by column it packs far better.
        body = zlib.compress(entries.tobytes() + values.T.tobytes(), level=1)
        chunks.append(_sealed(len(entries), body, dropped))
    return b"".join(chunks)


def pack_ending(ending: Ending, dropped: int) -> bytes:
    """It holds until more rows follow."""
    return _sealed(0, _ENDING.pack(min(ending.silence, 2**32 - 1), ending.link_lost), dropped)


def _sealed(rows: int, body: bytes, dropped: int) -> bytes:
    chunk = _CHUNK.pack(rows, len(body), dropped) + body
    return chunk + _CRC.pack(zlib.crc32(chunk))


def _read_header(file: BinaryIO, name: str) -> tuple[int, Design]:
    header = _HEADER.fullmatch(file.readline(64))
    if header is None or int(header[2]) > container.MAX_BYTES:
        raise InputError(f"{name} is not a flight record: its first line is wrong.")
    if not 1 <= (version := int(header[1])) <= FORMAT:
        raise InputError(
            f"{name} is a record of format {version}; this l1rg reads formats 1 to {FORMAT}. "
            "Upgrade l1rg."
        )
    design = design_from_bytes(file.read(int(header[2])), f"the design in {name}")
    if version == 1 and (design.spec.dead_ticks or not design.spec.measures_states):
        raise InputError(f"{name} is damaged: its design is of a later format than it is.")
    return version, design


def _chunks(file: BinaryIO, empty: Rows) -> Iterator[tuple[Rows | Ending, int]]:
    """Each chunk's rows and count of drops, up to the first that is cut off or damaged."""
    entry_size, width = empty.entries.itemsize, empty.values.shape[1]
    while len(head := file.read(_CHUNK.size)) == _CHUNK.size:
        count, size, dropped = _CHUNK.unpack(head)
        unpacked = count * (entry_size + 8 * width)
        if (
            count > MAX_CHUNK_ROWS
            or (count == 0 and size != _ENDING.size)
            or size > 2 * unpacked + 64
        ):
            return
        body = file.read(size)
        if file.read(_CRC.size) != _CRC.pack(zlib.crc32(head + body)):
            return
        if count == 0:
            yield Ending(*_ENDING.unpack(body)), dropped
            continue
        try:
            data = zlib.decompressobj().decompress(body, unpacked)
            entries = np.frombuffer(data, empty.entries.dtype, count)
            values = np.frombuffer(data, np.float64, offset=count * entry_size).reshape(
                width, count
            )
        except (zlib.error, ValueError):
            return
        yield Rows(entries, values.T), dropped


def _upgrade_format_1(rows: Rows, n: int) -> Rows:
    """It has no xe, which was the sample where that was good."""
    entries = Entry.array(len(rows.entries))
    for name in rows.entries.dtype.names or ():
        entries[name] = rows.entries[name]
    xe = np.where((entries["status"] & BAD_SAMPLE != 0)[:, None], np.nan, rows.values[:, :n])
    return Rows(entries, np.hstack([rows.values, xe]))


def load_record(path: str | os.PathLike[str]) -> Record:
    try:
        with Path(path).open("rb") as file:
            version, design = _read_header(file, os.fspath(path))
            empty, n = new_rows(design, 0), len(design.spec.states)
            if version == 1:
                empty = Rows(FirstEntry.array(0), empty.values[:, :-n])
            parts, dropped, ending, end = [], 0, Ending(), file.tell()
            for part, dropped_so_far in _chunks(file, empty):
                if isinstance(part, Rows):
                    parts.append(_upgrade_format_1(part, n) if version == 1 else part)
                ending = part if isinstance(part, Ending) else Ending()
                dropped, end = dropped_so_far, file.tell()
            unread = file.seek(0, os.SEEK_END) - end
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror}.") from error
    return Record(design, join_rows(design, parts), dropped, unread, ending)
