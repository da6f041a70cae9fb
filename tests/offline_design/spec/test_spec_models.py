"""Models and spec files in the forms that people have them."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import io, signal, sparse
from spec_cases import PLANTS, cart, changed, tables

from l1rg_base.errors import InputError
from offline_design.spec.reader import load_spec, make_spec

close = np.testing.assert_allclose
F16 = PLANTS["f16"].read_text()
A, B, C = (np.array(tables("f16")["plant"][key], float) for key in "ABC")


def f16_with(folder, **keys):
    """The F-16 from a file in `folder`, with other right-hand sides for some plant keys."""
    lines = [line for line in F16.split("\n") if line.split(" = ")[0] not in keys]
    at = lines.index("[plant]") + 1
    lines[at:at] = [f"{key} = '''{value}'''" for key, value in keys.items() if value]
    (folder / "spec.toml").write_text("\n".join(lines))
    return load_spec(folder / "spec.toml")


@pytest.mark.parametrize(
    "text",
    [
        "[0 0.0067 1.34; 0 -0.869 43.2; 0 0.993 -1.34]",
        "[0, 6.7e-3, 1.34  % gamma\n 0, -.869, ...\n 43.2\n 0 .993 -2.68/2;];",
        "[0 0 0; 0.0067 -0.869 0.993; 1.34 43.2 -1.34]'",
    ],
)
def test_matlab_text(tmp_path, text):
    close(f16_with(tmp_path, A=text).A, A)


def test_matlab_weights_and_flat_vectors():
    weights = {"Q": "diag([16 1])", "R": "1*eye(1)"}
    spec = changed(cart(), {"baseline": weights, "plant.B": [0, 1], "plant.C": "[1; 0]"})
    close(spec.second_choice.Kx, [[-4, -3]])


def test_matrices_from_files(tmp_path):
    variables = {"A": sparse.csc_matrix(A), "B": B, "C": C.astype(np.uint8), "note": "text"}
    io.savemat(tmp_path / "m.mat", variables, do_compression=True)
    np.savez(tmp_path / "m.npz", A=A, B=B, C=C, other=B)
    np.save(tmp_path / "c.npy", C)
    np.savetxt(tmp_path / "a.txt", A, header="made by numpy")
    (tmp_path / "b.csv").write_text(
        "Eingang\n;elevator;flaperon\ngamma;0,169;0,252\nq;-17,3;-1,58\n\nalpha;-0,169;-0,252\n",
        encoding="utf-16",
    )
    for keys in (
        {"A": "m.mat", "B": "m.npz:other", "C": "c.npy"},
        {"A": "a.txt", "B": "b.csv", "C": "m.mat"},
        {"A": None, "B": None, "C": None, "model": "m.mat"},
        {"A": None, "B": None, "C": None, "model": "m.npz"},
    ):
        spec = f16_with(tmp_path, **keys)
        close(np.hstack([spec.A, spec.B, spec.C.T]), np.hstack([A, B, C.T]))


def test_bad_matrix_files(tmp_path):
    np.savez(tmp_path / "pickle.npz", A=np.array([{}]))
    np.savez(tmp_path / "onlyB.npz", B=A)
    np.savez_compressed(tmp_path / "bomb.npz", A=np.zeros(3_000_000))
    io.savemat(tmp_path / "complex.mat", {"A": A * 1j})
    (tmp_path / "hdf5.mat").write_bytes(b"MATLAB 7.3".ljust(124) + b"\0\2IM")
    io.savemat(tmp_path / "damaged.mat", {"A": A})
    damaged = bytearray((tmp_path / "damaged.mat").read_bytes())
    damaged[176] = 0  # the type of the numbers: SciPy's reader dies of a segmentation fault
    (tmp_path / "damaged.mat").write_bytes(damaged)
    (tmp_path / "ragged.csv").write_text("1,2,3\n4,5\n6,7,8\n")
    for name, words in {
        "absent.mat": "there is no file",
        "pickle.npz": "cannot be read",
        "onlyB.npz": "holds no matrix 'A'",
        "bomb.npz": "more than 16 MB",
        "complex.mat": "real numbers",
        "hdf5.mat": "-v7",
        "damaged.mat": "cannot be read",
        "ragged.csv": "line 2",
        "a.xlsx": "neither MATLAB text",
    }.items():
        with pytest.raises(InputError, match=f"^plant.A: .*{words}"):
            f16_with(tmp_path, A=name)


def test_state_space_objects():
    system = signal.StateSpace([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], [[0]])
    law = {"baseline": {"K": [2, 3]}}
    bare = make_spec(plant=system, limits={"x1": [-1, 1]}, **law)
    assert (bare.states, bare.inputs, bare.outputs) == (("x1", "x2"), ("u1",), ("y1",))

    plant = {"model": system.to_discrete(0.1), "states": ["position", "speed"]}
    named = make_spec(plant=plant, limits={"position": [-1, 1]}, **law)
    close(np.hstack([named.A, named.B]), [[0, 1, 0], [0, 0, 1]], atol=1e-12)
    assert named.T == 0.001

    labelled = SimpleNamespace(A=system.A, B=system.B, C=system.C, state_labels=["x[0]", "x[1]"])
    spec = make_spec(plant=labelled, limits={"x[0] + 2*x[1]": [-1, 1]}, **law)
    close(spec.limits[0].weights, [1, 2, 0])


def sampled(name, dt):
    plant = tables(name)["plant"]
    model = [np.array(plant[key], float) for key in "ABC"]
    return model, signal.cont2discrete((*model, 0), dt)[:2]


@pytest.mark.parametrize("dt", [0.001, 0.05])
@pytest.mark.parametrize("name", [name for name in PLANTS if name != "ctms_dc_motor"])
def test_a_discrete_model_gives_the_continuous_one(name, dt):
    (A, B, _), (Ad, Bd) = sampled(name, dt)
    spec = changed(tables(name), {"plant.A": Ad, "plant.B": Bd, "plant.dt": dt})
    close(np.hstack([spec.A, spec.B]), np.hstack([A, B]), rtol=1e-6, atol=1e-7)
    with pytest.raises(InputError, match=r"plant\.A: the matrices look discrete"):
        changed(tables(name), {"plant.A": Ad, "plant.B": Bd})


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("dt", [1e-5, 0.001, 0.05])
def test_a_stiff_model_sampled_slowly_keeps_its_samples(dt, digits):
    (_, _, C), exact = sampled("ctms_dc_motor", dt)
    Ad, Bd = (np.vectorize(lambda v: float(f"{v:.{digits}g}"))(matrix) for matrix in exact)
    spec = changed(tables("ctms_dc_motor"), {"plant.A": Ad, "plant.B": Bd, "plant.dt": dt})
    again = signal.cont2discrete((spec.A, spec.B, C, 0), dt)[:2]
    close(np.hstack(again), np.hstack(exact), rtol=1e-4, atol=1e-9)
    close(spec.second_choice.Kv, [[10]], rtol=1e-6)  # sqrt(Q / R) on the angle, which integrates


def test_dt_zero_says_that_a_plant_is_continuous():
    changes = {"plant.A": [[1, 0.1], [0, 1]], "baseline": {"Q": 1, "R": 1}, "plant.dt": 0}
    close(changed(cart(), changes).A, [[1, 0.1], [0, 1]])


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_spec_files_as_they_are_saved(tmp_path, encoding, newline):
    text = "# 4° à côté\n" + F16.replace("**", "^").replace("flaperon", "Klappe").replace(
        '"f16"', '"Höhe"'
    )
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    (tmp_path / "b.toml").write_text(text, encoding=encoding, newline=newline)
    assert repr(load_spec(tmp_path / "b.toml")) == repr(load_spec(tmp_path / "a.toml"))


def test_an_unknown_code_page_matters_only_outside_comments(tmp_path):
    path, word = tmp_path / "a.toml", "Полёт"
    path.write_text(f"# {word}\n{F16}", encoding="cp1251")
    assert load_spec(path).name == "f16"
    path.write_text(F16.replace('"f16"', f'"{word}"'), encoding="cp1251")
    with pytest.raises(InputError, match=r"code page.*UTF-8"):
        load_spec(path)


def test_the_reference_can_be_a_file_beside_the_spec(tmp_path):
    (tmp_path / "r.csv").write_text("t,gamma,theta\n0,1,2\n")
    (tmp_path / "a.toml").write_text(F16.replace("[[0, 9, 6.5], [7.5, 0, 0]]", '"r.csv"'))
    assert load_spec(tmp_path / "a.toml").scenario.reference.values.tolist() == [[2, 1]]


@pytest.mark.parametrize("dt", [0.001, 0.01])
def test_a_long_chain_survives_the_tiny_entries_that_sampling_gives_it(dt):
    rod = 100 * (np.eye(30, k=1) + np.eye(30, k=-1) - 2 * np.eye(30))
    Ad, Bd, far_end, *_ = signal.cont2discrete((rod, np.eye(30)[:, :1], np.eye(30)[-1:], 0), dt)
    spec = make_spec(
        plant={"A": Ad, "B": Bd, "C": far_end, "dt": dt},
        baseline={"Q": 1, "R": 1},
        limits={"x1": [-3, 6]},
    )
    close(spec.A, rod, atol=1e-6)
    close([spec.commands.low, spec.commands.high], [[-0.1], [0.2]])  # heat falls off linearly


def test_an_accent_is_the_same_however_it_is_composed(tmp_path):
    text = F16.replace('"flaperon"', '"Ho\u0308he"').replace("flaperon", '"H\u00f6he"')
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    assert load_spec(tmp_path / "a.toml").inputs == ("elevator", "H\u00f6he")
