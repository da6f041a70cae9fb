"""The adaptive law's matrix: sigma1 = -estimator xtilde."""

import numpy as np
from scipy.linalg import expm

from l1rg_base.arrays import Array
from offline_design.tube.discretise import Model
from offline_design.tube.impulse import gramian_roots, integral
from runtime.design.spec import Spec

# A measurement error below this share of what f does to a state in a tick hardly matters.
_NEGLIGIBLE = 0.02
# Past this error in the gain from a steady f to its estimate, the plant is stiff for this T.
_STIFF = 0.1


def weighted_inverse(M: Array, doubt: Array) -> Array:
    """The left inverse of M that least amplifies errors of size `doubt` in M's rows."""
    weights = np.divide(1, doubt, out=np.zeros_like(doubt), where=doubt > 0)
    weighted = M * weights[:, None]
    columns = np.linalg.norm(weighted, axis=0)
    columns[columns == 0] = 1
    return np.asarray(np.linalg.pinv(weighted / columns) / columns[:, None] * weights)


def estimator_matrix(spec: Spec, model: Model, error: Array, input_size: Array) -> Array:
    """The first m rows of [B Bperp]^-1 Phi^-1 exp(Ae T), with Phi = Ae^-1 (exp(Ae T) - I).

    Those rows of the inverse are a left inverse of B, and the choice of Bperp picks which.
    Here Bperp is orthogonal to B once each state is divided by its measurement `error`, so that
    clean sensors count most and units count for nothing.

    The law takes f to move the state by T B f in a tick. Where modes settle within a tick the true
    figure, Bd f, is far from that, and the estimate would be blind; Bd / T then stands for B.
    """
    f_size = np.maximum(spec.uncertainty.bound, 1e-3 * input_size)
    error = error + spec.T * spec.uncertainty.unmatched / 2
    effect = spec.T * np.abs(spec.B) @ f_size
    inverse = weighted_inverse(spec.B, np.maximum(error, _NEGLIGIBLE * effect))
    if np.abs(np.linalg.eigvals(inverse @ model.Bd / spec.T) - 1).max() > _STIFF:
        # A fast state tells of f's last instant alone: it is trusted the less, the faster it is.
        spread = np.linalg.norm(gramian_roots(spec.A, spec.B, spec.T), axis=-1).T
        effect = np.sqrt(spec.T) * spread @ f_size
        inverse = weighted_inverse(model.Bd / spec.T, np.maximum(error, _NEGLIGIBLE * effect))
    return np.asarray(inverse @ np.linalg.solve(integral(spec.Ae, spec.T), expm(spec.Ae * spec.T)))
