import l1rg


def test_the_public_names():
    """A name may be added here, never taken away."""
    functions = {"design", "load_design", "load_record", "load_spec", "make_spec", "simulate"}
    functions |= {"compare", "verify"}
    classes = {
        "Controller",
        "Design",
        "Run",
        "Spec",
        "Status",
        "Error",
        "DesignError",
        "InputError",
    }
    assert set(l1rg.__all__) == functions | classes
    assert all(getattr(l1rg, name).__name__ == name for name in l1rg.__all__)
