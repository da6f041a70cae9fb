"""The generated controller as an FMI 2.0 co-simulation unit, with its sources."""

import io
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from firmware_bridge.board_design import tables_in_c
from firmware_bridge.controller_files import TEMPLATES, Generated, controller_sources, source
from l1rg_base.errors import InputError

_PLATFORMS = {
    "linux": ("linux64", "so"),
    "darwin": ("darwin64", "dylib"),
    "win32": ("win64", "dll"),
}


def _variables(code: Generated) -> list[tuple[str, str, str, str]]:
    """(name, unit, causality, description), in the order of their value references."""
    groups = [
        ("", code.sensors, "input", "The reading of the sensor"),
        ("r_", code.references, "input", "The reference for"),
        ("", code.inputs, "output", "The command for the actuator"),
        ("v_", code.references, "output", "The governed reference for"),
    ]
    return [
        (prefix + name, unit, causality, f"{meaning} {name}")
        for prefix, signals, causality, meaning in groups
        for name, unit in signals.items()
    ]


def _description(code: Generated, guid: str) -> bytes:
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=code.title, guid=guid)
    root.attrib |= {"generationTool": "l1rg", "variableNamingConvention": "flat"}
    kind = SubElement(root, "CoSimulation", modelIdentifier=f"{code.name}_controller")
    kind.attrib |= dict.fromkeys(
        ["canHandleVariableCommunicationStepSize", "canNotUseMemoryManagementFunctions"], "true"
    )
    SubElement(SubElement(kind, "SourceFiles"), "File", name="fmu.c")
    variables = _variables(code)
    if units := dict.fromkeys(unit for _, unit, _, _ in variables if unit):
        SubElement(root, "UnitDefinitions").extend([Element("Unit", name=unit) for unit in units])
    SubElement(root, "DefaultExperiment", stepSize=repr(code.law.timing[0] / 1e9))

    status = "status" + "_" * max(len(name) for name, *_ in variables) * any(
        each[0] == "status" for each in variables
    )
    variables.append((status, "", "output", "The bits of l1rg.Status"))
    listed, outputs = SubElement(root, "ModelVariables"), Element("Outputs")
    for index, (name, unit, causality, description) in enumerate(variables):
        variable = SubElement(listed, "ScalarVariable", name=name, valueReference=str(index))
        variable.attrib |= {"description": description, "causality": causality}
        if causality == "output":
            variable.attrib |= {"variability": "discrete", "initial": "exact"}
            SubElement(outputs, "Unknown", index=str(index + 1), dependencies="")
        if index < len(code.initial):
            SubElement(
                variable,
                "Real",
                {"unit": unit} if unit else {},
                start=repr(float(code.initial[index])),
            )
        else:
            SubElement(variable, "Integer", start="0")
    SubElement(root, "ModelStructure").append(outputs)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _compiled(sources: dict[str, str], library: str) -> bytes | None:
    """For this computer; None without a compiler."""
    if (compiler := shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")) is None:
        return None
    with tempfile.TemporaryDirectory(prefix="l1rg-") as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, "utf-8")
        flags = ["-std=c99", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-o", library]
        done = subprocess.run(
            [compiler, *flags, "fmu.c"], cwd=folder, capture_output=True, text=True
        )
        if done.returncode != 0:
            raise InputError(f"--fmu: {compiler} could not build the unit:\n{done.stderr.strip()}")
        return Path(folder, library).read_bytes()


def pack_fmu(code: Generated) -> tuple[bytes, bool]:
    """The unit, and whether it holds a binary."""
    if code.law.timing[1] == 0:
        raise InputError(
            "--fmu: a co-simulation reads each command a step after its sample, so link.delay "
            "must be 1 or more."
        )
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, code.law.fingerprint.hex())}}}"
    unit = f'#define GUID "{guid}"\n' + tables_in_c({"initial": code.initial}, doubles=True)
    sources = controller_sources(code)
    sources["fmu.c"] = source(TEMPLATES / "fmu" / "fmu.c", code.name, {"l1rg_unit.inc": unit})
    platform, suffix = _PLATFORMS.get(sys.platform, _PLATFORMS["linux"])
    binary = _compiled(sources, library := f"{code.name}_controller.{suffix}")

    files = {"modelDescription.xml": _description(code, guid)}
    files |= {f"sources/{name}": text.encode() for name, text in sources.items()}
    files |= {f"binaries/{platform}/{library}": binary} if binary else {}
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files.items():  # undated, so that one design gives one file
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue(), binary is not None
