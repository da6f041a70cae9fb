"""An observer of the state and the loads: a steady Kalman filter, with each load a random walk.

Its noise is a way to choose gains and nothing more. The tube takes the gains as they come.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from l1rg_base.arrays import Array, frozen
from offline_design.estimation.loads import Loads
from offline_design.linear.discretise import spectral_radius
from runtime.design.values import Observer

# No sensor is trusted beyond this share of its range, about 16 bits, whatever the spec declares.
RESOLUTION = 1e-5


class Intensities(NamedTuple):
    """Standard deviations in one tick, as shares of the spec's bounds."""

    white: float  # of each load's jitter
    walk: float  # of each load's step
    start: float = 0.0  # of a push on each state, as a share of the doubt about its start


def _augmented(loads: Loads, effect: Array, kept: Array) -> tuple[Array, Array]:
    """(F, H) of the state and the kept loads together."""
    (s, n), q = loads.spec.Cm.shape, int(kept.sum())
    F = np.block([[loads.model.Ad, effect[:, kept > 0]], [np.zeros((q, n)), np.eye(q)]])
    return F, np.hstack([loads.spec.Cm, np.zeros((s, q))])


def kalman_observer(
    loads: Loads,
    effect: Array,
    doubt: Array,
    noise: Intensities,
    lost: int | None = None,
    forgetting: float = 0.0,
) -> Observer | None:
    """None where the sensors miss a mode that is not stable, or not once it is damped by
    `forgetting` in each tick. `doubt` bounds the first estimate's error; `lost` goes unused."""
    spec, (s, n) = loads.spec, loads.spec.Cm.shape
    kept = np.isin(loads.columns, loads.estimated).astype(float)
    sizes, used = loads.sizes[loads.estimated], np.arange(s) != lost
    F, H = _augmented(loads, effect, kept)
    error = np.maximum(loads.error, RESOLUTION * np.abs(spec.Cm) @ loads.envelope[:n])
    pushes = np.hstack([noise.white * loads.effects * loads.sizes, np.diag(noise.start * doubt)])
    root = block_diag(pushes, np.diag(noise.walk * sizes))

    scale = np.concatenate([loads.envelope[:n], sizes])
    F = F * scale / scale[:, None]
    H = (H * scale / error[:, None])[used]
    root = root / scale[:, None]
    gain = np.zeros((len(F), s))
    if used.any():
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                P = solve_discrete_are((1 - forgetting) * F.T, H.T, root @ root.T, np.eye(len(H)))
                gain[:, used] = np.linalg.solve(H @ P @ H.T + np.eye(len(H)), H @ P).T
        except ValueError:
            return None
    if not (1 - forgetting) * spectral_radius(F - gain[:, used] @ H @ F) < 1:
        return None
    gain *= scale[:, None] / error
    load = np.zeros((len(kept), s))
    load[kept > 0] = gain[n:]
    return Observer(frozen(gain[:n]), frozen(load), frozen(kept))


def decay(loads: Loads, effect: Array, observer: Observer) -> float:
    """The share of itself that the observer's slowest error loses in a tick."""
    F, H = _augmented(loads, effect, observer.kept)
    gain = np.vstack([observer.state, observer.load[observer.kept > 0]])
    return 1 - spectral_radius(F - gain @ H @ F)
