"""Reading a design file back into a `Design` that is safe to fly."""

import os

from pydantic import TypeAdapter

from runtime.design import container
from runtime.design.check import check_design
from runtime.design.values import Design


def design_from_bytes(data: bytes, source: str) -> Design:
    """`source` names the file in errors."""
    document = container.unpack(data, source)
    with container.reading(source):
        design = TypeAdapter(Design).validate_python(document)
        check_design(design)
    return design


def load_design(path: str | os.PathLike[str]) -> Design:
    """Read a design file, checking its version, checksum and shapes."""
    return design_from_bytes(container.read(path), os.fspath(path))
