"""The paper's piecewise-constant adaptive law, for sensors that tell the whole state."""

import numpy as np

from l1rg_base.arrays import Array
from offline_design.estimation.loads import Loads
from offline_design.linear.balancing import weighted_inverse
from offline_design.linear.exponential import exponential
from offline_design.linear.impulse import gramian_roots, integral

# A measurement error below this share of what the loads do to a state in a tick hardly matters.
NEGLIGIBLE = 0.02
# Past this error in the gain from a steady load to its estimate, the plant is stiff for this T.
_STIFF = 0.1


def piecewise_gain(loads: Loads, first: Array) -> Array:
    """(q, s): the loads' rows of [W Wperp]^-1 Phi^-1 exp(Ae T), with Phi = Ae^-1 (exp(Ae T) - I).

    W is B, and a column for each w. Those rows of the inverse are a left inverse of W, and the
    choice of Wperp picks which. Here it is orthogonal to W once each state is divided by its
    measurement error, so that clean sensors count most and units count for nothing.

    The law takes a load to move the state by T W in a tick. Where modes settle within a tick the
    true figure, Wd, is far from that, and the estimate would be blind; Wd / T then stands for W.
    `first` turns a sample into a state.
    """
    spec, T, columns = loads.spec, loads.spec.T, loads.columns
    W, Wd, sizes = loads.directions[:, columns], loads.effects[:, columns], loads.sizes[columns]
    others = np.delete(loads.directions * loads.bounds, columns, axis=1).sum(axis=1)
    error = np.abs(first) @ loads.error + T * others / 2
    inverse = weighted_inverse(W, np.maximum(error, NEGLIGIBLE * (T * np.abs(W) @ sizes)))
    if np.abs(np.linalg.eigvals(inverse @ Wd / T) - 1).max() > _STIFF:
        # A fast state tells of a load's last instant alone: the faster, the less it is trusted.
        spread = np.linalg.norm(gramian_roots(spec.A, W, T), axis=-1).T
        effect = np.sqrt(T) * spread @ sizes
        inverse = weighted_inverse(Wd / T, np.maximum(error, NEGLIGIBLE * effect))
    return np.asarray(
        inverse @ np.linalg.solve(integral(spec.Ae, T), exponential(spec.Ae, T)) @ first
    )
