"""What a log says of the plant: its states as sampled or estimated, and the inputs that it felt."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from l1rg_base.arrays import Array
from runtime.design.values import Design
from runtime.law.status import BAD_SAMPLE, SENSOR_LOST
from runtime.record.ring import Trace


@np.errstate(all="ignore")  # a record may hold any number at all
def seen_states(design: Design, trace: Trace) -> Array:
    """The samples, and the observer's estimate where no sensor tells. NaN where neither does."""
    spec, gains, entries = design.spec, design.tables.gains, trace.entries
    bad, states = entries["status"] & BAD_SAMPLE != 0, trace.y
    if not spec.measures_states:
        states = trace.xe + (trace.y - trace.xe @ spec.Cm.T) @ gains.first.T
    if not bad.any():
        return states
    spared = [index for index, spare in enumerate(gains.spares) if spare is not None]
    flown = (entries["status"] & SENSOR_LOST != 0) & np.isin(entries["sensor"], spared)
    return np.where(bad[:, None], np.where(flown[:, None], trace.xe, np.nan), states)


def felt_inputs(design: Design, trace: Trace) -> Array:
    """During the tick before each row."""
    return trace.felt if design.spec.dead_ticks else trace.applied


def is_estimated(design: Design, weights: Array, lost: Collection[str] = ()) -> NDArray[np.bool_]:
    """For each row of weights on (x, u): is it no sum of the inputs and the sensors that work?"""
    spec = design.spec
    scale = design.tables.envelope[: len(spec.A)]
    sensed = (spec.Cm * scale)[[name not in lost for name in spec.sensors]]
    sensed, wanted = sensed / np.abs(sensed).max(axis=1)[:, None], weights[:, : len(scale)] * scale
    unseen = wanted - wanted @ np.linalg.pinv(sensed) @ sensed
    return np.asarray(np.abs(unseen).sum(axis=1) > 1e-9 * np.abs(wanted).sum(axis=1))
