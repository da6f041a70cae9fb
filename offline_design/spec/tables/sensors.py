"""`plant.measured`: what the sensors read."""

from typing import NamedTuple

import numpy as np

from l1rg_base.arrays import Array, frozen
from l1rg_base.text import shown
from offline_design.linear.modes import unreached_mode
from offline_design.spec.tables.entry import Entry
from offline_design.spec.tables.limits import weights_of
from offline_design.spec.tables.plant import Plant
from runtime.design.spec import MAX_SENSORS

_LONGEST_NAME = 200


class Sensors(NamedTuple):
    names: tuple[str, ...]
    Cm: Array  # (s, n)


def read_sensors(entry: Entry, plant: Plant) -> Sensors:
    n = len(plant.states)
    if not entry.given:
        return Sensors(plant.states, frozen(np.eye(n)))
    if not (items := entry.items()):
        raise entry.error(
            f'expected a list of states, outputs or sums such as ["a", "a + 2*b"], '
            f"found {shown(entry.value)}."
        )
    if len(items) > MAX_SENSORS:
        raise entry.error(f"{len(items)} sensors are more than the limit of {MAX_SENSORS}.")
    names = tuple(item.label(_LONGEST_NAME) for item in items)
    rows = np.array([weights_of(item, plant, "a sensor") for item in items])
    for index, name in enumerate(names):
        if name in names[:index]:
            raise entry.error(f'{shown(name)} is listed twice. Name a second sensor "1*{name}".')
        if rows[index, n:].any():
            raise entry.error(
                f"{shown(name)} holds an input, and a sensor reads states alone. Subtract the "
                "input's part from the reading, or model the actuator's lag as a state."
            )
    if mode := unreached_mode(plant.A.T, rows[:, :n].T, plant.states):
        raise entry.error(
            f"these sensors cannot stabilise the plant: they miss its {mode}. "
            "Add a sensor that sees it, or leave it out of the model."
        )
    return Sensors(names, frozen(rows[:, :n]))
