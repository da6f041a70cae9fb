"""Where compiled code is kept between runs."""

import hashlib
import os
import re
import sys
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# Once installed, _ROOT holds every other library too.
_IMPORT = re.compile(
    r"^from ((?:l1rg_base|firmware_bridge|runtime|offline_design|hil)\b[\w.]*) import (\w*)", re.M
)


@cache
def sources(path: Path) -> frozenset[Path]:
    """`path` and every file of the project that it imports, however indirectly."""
    imports = _IMPORT.findall(path.read_text("utf-8"))
    modules = (each for source, name in imports for each in (source, f"{source}.{name}"))
    paths = (_ROOT / f"{module.replace('.', '/')}.py" for module in modules)
    return frozenset({path}).union(*map(sources, filter(Path.is_file, paths)))


@cache
def cache_folder(path: Path) -> Path | None:
    """numba misses an edit to a callee in another file, so the folder is named for them all."""
    digest = hashlib.sha256(sys.version.encode())
    for source in sorted(sources(path)):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    base = os.environ.get("L1RG_CACHE") or os.environ.get("NUMBA_CACHE_DIR") or Path(home, "l1rg")
    folder = Path(base, digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
