"""What `l1rg codegen` writes: it builds, tests itself, and takes no harm from a spec's names."""

import json
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from board_tools import SANITIZERS, STRICT, need, run
from fmpy import read_model_description
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu
from generated_code import design_of, written
from scipy.signal import cont2discrete
from spec_cases import cart, changed

import l1rg
from firmware_bridge.fmu import pack_fmu
from l1rg_base.errors import InputError
from runtime.in_c.generate import generate

WARNINGS = STRICT[1:]


def selftest(folder, compiler, *flags):
    sources = "selftest/selftest.c", *folder.glob("*.c")
    run(compiler, *WARNINGS, *flags, "-I.", *sources, "-o", "check", cwd=folder)
    return run(folder / "check")


@pytest.mark.parametrize("name", ["f16", "afti16", "car_lane", "ctms_dc_motor", "heaters", "lead"])
def test_it_builds_as_c_and_as_cpp_and_passes_its_own_test(name, tmp_path):
    need("gcc", "g++", "clang")
    written(design_of(name), tmp_path)
    for build in [
        ("gcc", "-std=c99", *SANITIZERS),
        ("clang", "-std=c99", "-O3", "-ffast-math"),
        ("g++", "-xc++", "-std=c++11", "-O2"),
        ("clang", "-xc++", "-std=c++20", "-O2"),
    ]:
        assert selftest(tmp_path, *build) == "passed: 0 ticks differ\n"
    run("gcc", *STRICT, "-I.", "example/main.c", "l1rg_controller.c", "-o", "fly", cwd=tmp_path)
    assert run(tmp_path / "fly").count("tick") == 11


def test_its_own_test_finds_a_wrong_gain(tmp_path):
    need("gcc")
    written(design_of("f16"), tmp_path)
    source = tmp_path / "l1rg_controller.c"
    text, count = re.subn(r"(design_command\[[^{]*\{\s*)", r"\g<1>1.1f * ", source.read_text())
    assert count == 1
    source.write_text(text)
    with pytest.raises(AssertionError):
        selftest(tmp_path, "gcc")
    assert (tmp_path / "check").exists()


def test_two_controllers_share_a_program_that_cmake_builds(cli, f16, tmp_path):
    need("cc", "cmake", "make")
    f16.save(tmp_path / "f16.l1rg")
    result = json.loads(cli("codegen", "f16.l1rg", "-o", "a", "--name", "pitch", "--json").stdout)
    assert (result["name"], result["doubles"], result["notes"]) == ("pitch", False, [])
    written(design_of("heaters"), tmp_path / "b", "oven_L1RG")
    (tmp_path / "main.c").write_text(
        '#include "pitch_controller.h"\n#include "oven_L1RG_controller.h"\n'
        "int main(void) {\n  static pitch_controller a; static oven_L1RG_controller b;\n"
        "  pitch_controller_init(&a); oven_L1RG_controller_init(&b);\n"
        "  return !(PITCH_SENSORS == 3 && OVEN_L1RG_INPUTS == 2);\n}\n"
    )
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(both C)\n"
        "add_subdirectory(a)\nadd_subdirectory(b)\nadd_executable(both main.c)\n"
        "target_link_libraries(both pitch_controller oven_L1RG_controller)\n"
    )
    for folder in (tmp_path, tmp_path / "a"):
        run("cmake", "-B", "build", cwd=folder)
        run("cmake", "--build", "build", cwd=folder)
    run(tmp_path / "build" / "both")
    assert "100% tests passed" in run("ctest", cwd=tmp_path / "a" / "build")


def test_a_governor_that_has_no_c_gets_the_scalar_one():
    (note,) = generate(design_of("f16", **{"governor.kind": "command"}), "l1rg")[1]
    assert "scalar" in note


@pytest.mark.parametrize("name", ["", "1st", "a b", "a*/b", "a__b", "x" * 41, "ä"])
def test_a_name_that_c_cannot_take_is_refused(name, cli, tmp_path):
    assert "--name" in cli("codegen", "f16", "--name", name, status=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_the_papers_design_is_refused(f16):
    with pytest.raises(InputError, match="not certified"):
        generate(l1rg.design(f16.spec, method="paper"), "l1rg")


def without_comments(code):
    return re.sub(r"/\*.*?\*/", "", code, flags=re.S)


@pytest.mark.parametrize("text", ["a*/b", '"x', "x\\", "??/", "<a>&amp;]]>", "%s ${HOME} l1rg_"])
def test_a_users_text_stays_text(text, tmp_path):
    need("gcc")
    made = []
    for word in ("plain", text):
        design = l1rg.design(changed(cart(), {"name": word, "units.force": word}))
        code = written(design, tmp_path / str(len(made)))
        unit = tmp_path / "unit.fmu"
        unit.write_bytes(pack_fmu(code)[0])
        root = ElementTree.fromstring(zipfile.ZipFile(unit).read("modelDescription.xml"))
        assert root.get("modelName") == word == root.find("*/*[@name='force']/Real").get("unit")
        files = sorted(each for each in (tmp_path / str(len(made))).rglob("*.[cht]*"))
        made.append([without_comments(each.read_text()) for each in files if each.name[0] != "."])
    assert made[0] == made[1] and len(made[0]) == 5
    assert validate_fmu(str(unit)) == []
    assert selftest(tmp_path / "1", "gcc", "-std=c99").startswith("passed")


@pytest.mark.parametrize("delay", [1, 2])
def test_fmpy_validates_the_unit_and_flies_the_f16(delay, cli, tmp_path):
    need("cc")
    design = design_of("f16", **{"link.delay": delay})
    design.save(tmp_path / "f16.l1rg")
    path = tmp_path / json.loads(cli("codegen", "f16.l1rg", "--fmu", "--json").stdout)["fmu"]
    assert validate_fmu(str(path)) == []
    zipfile.ZipFile(path).extractall(tmp_path / "unit")
    described, spec = read_model_description(str(path)), design.spec
    number = {each.name: each.valueReference for each in described.modelVariables}
    given = [number[name] for name in (*spec.sensors, *(f"r_{name}" for name in spec.outputs))]
    unit = FMU2Slave(
        guid=described.guid,
        modelIdentifier=described.coSimulation.modelIdentifier,
        unzipDirectory=str(tmp_path / "unit"),
    )
    unit.instantiate()
    unit.enterInitializationMode()
    unit.exitInitializationMode()

    Ad, Bd, *_ = cont2discrete((spec.A, spec.B, np.eye(3), np.zeros((3, 2))), spec.T)
    x, flown = np.zeros(3), []
    for k in range(7000):
        u = np.array(unit.getReal([number[name] for name in spec.inputs]))
        unit.setReal(given, [*x, 9, 6.5])
        unit.doStep(k * spec.T, spec.T)
        assert unit.getInteger([number["status"]]) == [l1rg.Status.ANSWERED]
        flown.append([*x, *u])
        f = -0.8 * np.sin(0.4 * np.pi * k * spec.T) - 0.1 * x[2] ** 2, 0.1 - 0.2 * x[2]
        x = Ad @ x + Bd @ (u + f)
    unit.terminate()
    unit.freeInstance()
    alpha, elevator, flaperon = np.abs(flown).max(axis=0)[2:]
    assert 3.8 < alpha <= 4 and elevator <= 25 and flaperon <= 22
    assert np.flatnonzero(np.any(np.array(flown)[:, 3:], axis=1))[0] == delay
    np.testing.assert_allclose(spec.C @ x, [9, 6.5], rtol=0.01)


def test_a_unit_needs_a_delay():
    with pytest.raises(InputError, match=r"link\.delay must be 1 or more"):
        pack_fmu(generate(design_of("f16", **{"link.delay": 0}), "l1rg")[0])
