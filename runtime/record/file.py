"""The flight record: a header that carries the design, then chunks of log rows that stand alone.

A record cut off by a crash or a full disk opens up to its last whole chunk.
"""

import os
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
PIECE_ROWS = 20_000
_HEADER = re.compile(re.escape(RECORD_MAGIC) + rb"(\d{1,6}) (\d{1,12})\n")
# Rows in this chunk, its packed size, and the rows dropped so far; then a CRC of it all.
_CHUNK, _CRC = struct.Struct("<IIQ"), struct.Struct("<I")
_ENDING = struct.Struct("<I?")  # the body of a chunk of no rows


@dataclass(frozen=True, eq=False)
class Record:
    """A flight's rows, which are read a piece at a time and as often as needed."""

    design: Design
    chunks: Iterable[Rows]  # of any lengths; each iteration starts from the first
    count: int  # of rows
    dropped: int = 0  # rows that the recorder could not keep
    unread: int = 0  # bytes after the last whole chunk
    ending: Ending = field(default_factory=Ending)
    piece_rows: int = PIECE_ROWS
    version: int = FORMAT

    def pieces(self) -> Iterator[Rows]:
        """All are `piece_rows` long but the last. A record of no rows has one, which is empty."""
        parts, room = [], self.piece_rows
        for entries, values in self.chunks:
            while len(entries) > room:
                parts.append(Rows(entries[:room], values[:room]))
                yield join_rows(self.design, parts)
                entries, values, parts, room = entries[room:], values[room:], [], self.piece_rows
            parts.append(Rows(entries, values))
            room -= len(entries)
        yield join_rows(self.design, parts)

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


def _contents(file: BinaryIO, version: int, design: Design) -> Iterator[tuple[Rows | Ending, int]]:
    """As `_chunks`, with the rows in today's format."""
    empty, n = new_rows(design, 0), len(design.spec.states)
    if version == 1:
        empty = Rows(FirstEntry.array(0), empty.values[:, :-n])
    for part, dropped in _chunks(file, empty):
        if version == 1 and isinstance(part, Rows):
            yield _upgrade_format_1(part, n), dropped
        else:
            yield part, dropped


@contextmanager
def _reading(path: Path, name: str) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}.") from error


@dataclass(frozen=True, eq=False)
class _Stored:
    """The chunks that a file had when it was opened. A flight may still be adding to it."""

    path: Path
    name: str
    version: int
    design: Design
    start: int
    end: int
    seal: bytes  # the CRC that the last of them ends in

    def __iter__(self) -> Iterator[Rows]:
        with _reading(self.path, self.name) as file:
            if _seal(file, self.end) == self.seal:
                file.seek(self.start)
                contents = _contents(file, self.version, self.design)
                while (at := file.tell()) < self.end and (found := next(contents, None)):
                    if isinstance(found[0], Rows):
                        yield found[0]
                if at == self.end:
                    return
        raise InputError(f"{self.name} changed while it was being read.")


def _seal(file: BinaryIO, end: int) -> bytes:
    file.seek(end - _CRC.size)
    return file.read(_CRC.size)


def open_record(path: str | os.PathLike[str]) -> Record:
    """Checks and counts every chunk, and keeps none."""
    if "\0" in (name := os.fspath(path)):
        raise InputError(f"{name!r} cannot be the name of a file.")
    with _reading(Path(path), name) as file:
        version, design = _read_header(file, name)
        start = end = file.tell()
        count, dropped, ending = 0, 0, Ending()
        for part, dropped_so_far in _contents(file, version, design):
            count += len(part.entries) if isinstance(part, Rows) else 0
            ending = part if isinstance(part, Ending) else Ending()
            dropped, end = dropped_so_far, file.tell()
        unread = file.seek(0, os.SEEK_END) - end
        stored = _Stored(Path(path).absolute(), name, version, design, start, end, _seal(file, end))
    return Record(design, stored, count, dropped, unread, ending, version=version)
