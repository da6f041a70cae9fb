import json
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from spec_cases import cart, changed

import l1rg

NOTEBOOK = Path(__file__).parents[2] / "docs" / "cart.ipynb"
mpl.use("agg")


def test_the_notebook_runs_and_shows_what_it_says():
    names, shown = {}, []
    for cell in json.loads(NOTEBOOK.read_text())["cells"]:
        if cell["cell_type"] == "code":
            *lines, last = cell["source"]
            exec("".join(lines) + f"_ = {last}", names)
            shown.append(names["_"])
    spec, design, run, figure, findings, rival = shown
    assert run.limits_held and findings.passed and findings.runs == 20 and not rival.limits_held
    assert -2 < run.x[-1, 0] < -1.8
    assert all(len(repr(each)) < 900 for each in (spec, design, run, findings))
    assert "certified" in design._repr_html_() and "BROKEN" in rival._repr_html_()

    titles = [panel.get_title("left") for panel in figure.axes]
    assert titles == ["position (m)", "position (m)", "speed (m/s)", "force (N)"]
    speed, *sides = figure.axes[2].lines
    np.testing.assert_array_equal(speed.get_ydata(), run.x[:, 1])
    assert [side.get_ydata()[0] for side in sides] == [-1.5, 1.5]
    pyplot.close(figure)


def test_a_name_stays_text_in_a_notebook_and_in_a_plot():
    changes = {"name": "<script>", "units.force": r"$\nosuch$<b>", "scenario.duration": 0.1}
    design = l1rg.design(changed(cart(), changes))
    run = l1rg.simulate(design)
    for each in (design.spec, design, run):
        assert "&lt;script&gt;" in each._repr_html_() and "<b>" not in each._repr_html_()
    (figure := run.plot()).canvas.draw()
    pyplot.close(figure)


@pytest.mark.parametrize("options", [{"runs": -1}, {"runs": 1.5}, {"seed": -1}])
def test_verify_checks_its_arguments(options, f16):
    with pytest.raises(l1rg.InputError, match=next(iter(options))):
        l1rg.verify(f16, **options)


def test_a_record_plots_its_samples():
    flight = l1rg.load_record(Path(__file__).parents[1] / "samples" / "record-2.l1rec")
    figure = flight.plot()
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), flight.x[:, 0])
    pyplot.close(figure)
