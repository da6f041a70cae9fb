"""An observer for the loss of each single sensor. Flying on one is outside the proof."""

from dataclasses import replace

import numpy as np

from offline_design.estimation.gains import Family, Tuning
from offline_design.estimation.kalman import Intensities, kalman_observer
from offline_design.linear.modes import unreached_mode
from runtime.design.values import Gains

# With this much damping for the gain's sake, an unseen integrator is reckoned from the model.
_FORGETTING = (1e-8, 1e-6, 1e-4)


def with_spares(family: Family, tuning: Tuning, gains: Gains) -> tuple[Gains, list[str]]:
    """And sentences for the certificate."""
    loads, spec = family.loads, family.loads.spec
    noise = tuning.noise or Intensities(1.0, float(np.max(tuning.bandwidth) * spec.T))
    spares, reckoned = [], []
    for lost, name in enumerate(spec.sensors):
        trials = (
            kalman_observer(loads, gains.effect, family.doubt, noise, lost, forgetting)
            for forgetting in _FORGETTING
        )
        spares.append(next(filter(None, trials), None))
        if spares[-1] and _drifts(family, lost):
            reckoned.append(name)
    doomed = [name for name, spare in zip(spec.sensors, spares, strict=True) if spare is None]
    seen = [name for name in spec.sensors if name not in (*reckoned, *doomed)]
    outcomes = {
        "the other sensors stand in for {}": seen,
        "without {} the model stands in for what goes unseen, and may drift": reckoned,
        "the loss of {} cannot be flown": doomed,
    }
    told = "; ".join(text.format(" or ".join(names)) for text, names in outcomes.items() if names)
    return replace(gains, spares=tuple(spares)), [f"If one sensor fails (not proved): {told}."]


def _drifts(family: Family, lost: int) -> bool:
    """Do the other sensors miss a steady load, or a mode that does not die out?"""
    loads, spec = family.loads, family.loads.spec
    W, rest = loads.directions[:, loads.estimated], np.delete(spec.Cm, lost, axis=0)
    A = np.block([[spec.A, W], [np.zeros((W.shape[1], sum(W.shape)))]])
    Cm = np.pad(rest, [(0, 0), (0, W.shape[1])])
    return len(rest) == 0 or unreached_mode(A.T, Cm.T, [""] * len(A)) is not None
