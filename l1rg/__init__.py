"""L1 adaptive control with a reference governor.

    design = l1rg.design(l1rg.load_spec("f16"))
    u = l1rg.Controller(design).step(x, r)

Names load on first use, so a program that only flies never imports the design code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from firmware_bridge.errors import DesignError, Error, InputError
    from hil.run import Run
    from l1rg.api import design, load_spec, simulate
    from offline_design.spec_reader import make_spec
    from runtime.controller import Controller
    from runtime.design import Design, load_design
    from runtime.law import Status
    from runtime.spec import Spec

__all__ = [
    "Controller",
    "Design",
    "DesignError",
    "Error",
    "InputError",
    "Run",
    "Spec",
    "Status",
    "design",
    "load_design",
    "load_spec",
    "make_spec",
    "simulate",
]

_HOMES = {
    "firmware_bridge.errors": ("DesignError", "Error", "InputError"),
    "hil.run": ("Run",),
    "l1rg.api": ("design", "load_spec", "simulate"),
    "offline_design.spec_reader": ("make_spec",),
    "runtime.controller": ("Controller",),
    "runtime.design": ("Design", "load_design"),
    "runtime.law": ("Status",),
    "runtime.spec": ("Spec",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'l1rg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
