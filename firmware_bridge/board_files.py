"""Copying the C library and the reference firmware out, with a design's sizes and tables."""

import hashlib
import os
import secrets
from pathlib import Path
from typing import NamedTuple

from firmware_bridge.board_design import BoardDesign
from l1rg_base.errors import InputError

_SOURCES = Path(__file__).parent / "board"
_PATTERNS = ("*.c", "*.h", "*.inc", "*.ld", "Makefile", "*.service", "*.rules")
_HEADER = "l1rg_sizes.h"
# What the last copy wrote, in the format of sha256sum: it tells an old file from an edited one.
_MANIFEST = ".l1rg-files"


class BoardSizes(NamedTuple):
    """All that a board must know of a design before it is armed."""

    n: int
    m: int
    period_ns: int
    delay: int
    baud: int


class Copied(NamedTuple):
    written: list[str]
    kept: list[str]  # edited by the user, and with nothing new to bring


def _sizes_header(sizes: BoardSizes, design: BoardDesign | None) -> str:
    more = "" if design is None else f"\n#define L1RG_PROTOCOL_VERSION 2\n{design.defines}"
    return f"""\
/* The sizes of one design, written by `l1rg board`. */
#ifndef L1RG_SIZES_H
#define L1RG_SIZES_H

#define L1RG_STATES {sizes.n:d}
#define L1RG_INPUTS {sizes.m:d}
#define L1RG_PERIOD_NS {sizes.period_ns:d}ull
#define L1RG_MAX_DELAY {sizes.delay:d}
#define L1RG_BAUD {sizes.baud:d}
{more}
#endif
"""


def copy_board_files(sizes: BoardSizes, folder: Path, design: BoardDesign | None = None) -> Copied:
    """Bring `folder` up to date. If that would lose an edit, nothing is written.

    With a `design` the board speaks protocol 2.
    """
    files = {
        path.relative_to(_SOURCES).as_posix(): path.read_bytes()
        for pattern in _PATTERNS
        for path in _SOURCES.rglob(pattern)
    }
    files[_HEADER] = _sizes_header(sizes, design).encode()
    if design is not None:
        files["l1rg_design.inc"] = design.source.encode()
    try:
        copied = _plan(files, folder)
        manifest = "".join(f"{_digest(files[name])}  {name}\n" for name in sorted(files))
        changes = {name: files[name] for name in copied.written} | {_MANIFEST: manifest.encode()}
        _write_all(changes, folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the board's files ({error.strerror}).") from error
    return copied


def _digest(content: bytes) -> str:
    """Line endings do not count: git and editors on Windows change them unasked."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _plan(files: dict[str, bytes], folder: Path) -> Copied:
    manifest = folder / _MANIFEST
    lines = manifest.read_text(errors="replace").splitlines() if manifest.exists() else []
    last = {name: digest for digest, _, name in (line.partition("  ") for line in lines)}
    copied, conflicts = Copied([], []), []
    for name in sorted(files):
        path, new = folder / name, _digest(files[name])
        found = _digest(path.read_bytes()) if path.exists() else None
        if found == new:
            continue
        if found in (None, last.get(name)):
            copied.written.append(name)
        elif last.get(name) == new:
            copied.kept.append(name)
        else:
            conflicts.append(name)
    if conflicts:
        raise InputError(
            f"{folder}: a new copy would overwrite your changes to {', '.join(conflicts)}, so "
            "nothing was written. Move those files away, or choose another folder."
        )
    return copied


def _write_all(files: dict[str, bytes], folder: Path) -> None:
    """All are written aside before any is renamed, so a full disk changes nothing."""
    drafts: dict[Path, Path] = {}
    try:
        for name, content in files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
            with drafts[path].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
