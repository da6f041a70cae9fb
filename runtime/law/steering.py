"""Where the law calls on a governor, always for the state `ahead` that its command will meet."""

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy, within
from runtime.governor.aiming import find_target
from runtime.governor.nearest import nearest
from runtime.governor.scalar import admissible_share, evaluate, find_admissible, govern
from runtime.governor.workspace import Workspace
from runtime.law.constants import Law
from runtime.law.memory import Memory


@inlined
def _shown(memory: Memory) -> Workspace:
    """The governor's workspace, with the state in it."""
    point, n = memory.governor.point, len(memory.ahead)
    copy(memory.ahead, point[:n])
    copy(memory.last_input, point[n : -len(memory.v)])
    return memory.governor


@inlined
def _head_for(law: Law, wish: Array, goal: Array) -> None:
    for j in range(len(wish)):
        goal[j] = min(max(wish[j], law.origin.r_low[j]), law.origin.r_high[j])


@inlined
def governor_step(law: Law, memory: Memory, target: Array) -> None:
    """Move v toward `memory.r`, or toward a target where there is one."""
    work = _shown(memory)
    _head_for(law, memory.r, work.goal)
    if law.aims and law.solves:
        find_target(law.table, work, target)
    if within(target, law.guards.reference):
        _head_for(law, target, work.goal)
    govern(law.table, work, memory.v)


@inlined
def make_admissible(law: Law, memory: Memory) -> bool:
    """Move v into the set. The quick search, which the C has too, may miss a sliver of it."""
    table, work, v = law.table, _shown(memory), memory.v
    copy(v, memory.spare_v)
    found = find_admissible(table, work, v)
    if found or not law.solves:
        return found
    copy(memory.spare_v, v)
    evaluate(table, work, v)
    return nearest(table, table.moving, work, v) and find_admissible(table, work, v)


@inlined
def retreat(law: Law, memory: Memory) -> bool:
    """After a lost command: the v in force, moved into the set, or else the v last sent.

    The one last sent may never have arrived, so it is no place to start a step from. But the one
    in force need not be admissible either, once the commands on their way have had their turn.
    """
    copy(memory.in_force, memory.spare_v)
    found = find_admissible(law.table, _shown(memory), memory.spare_v)
    if found:
        copy(memory.spare_v, memory.v)
    return found


@inlined
def share_inside(law: Law, memory: Memory) -> float:
    """The largest share of the state and of v that is admissible."""
    return admissible_share(law.table, _shown(memory), memory.v)
