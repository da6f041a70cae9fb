"""Finding a first command: at the start, or for a plant that is already in flight."""

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.vectors import copy, dot, scale, within
from runtime.law.constants import Law
from runtime.law.memory import Memory, Sample
from runtime.law.status import NO_START
from runtime.law.steering import make_admissible, share_inside

# Ticks for which a plant in flight is left to come into the admissible set by itself.
MAX_SEARCH = 100


@inlined
def listen(law: Law, memory: Memory, sample: Sample) -> None:
    """A board on its own flies u = about Kx x + Kv v + ua: read its v from what it applied."""
    progress = memory.progress
    follows = progress.predictable and sample.moment.tick == progress.tick + 1
    if follows and not sample.moment.starting and within(memory.applied, law.guards.applied):
        for j in range(len(memory.ua)):
            memory.spare_u[j] = memory.applied[j] - dot(law.Kx, j, memory.xe) - memory.ua[j]
        for j in range(len(memory.v)):
            memory.in_force[j] = dot(law.Kv_inverse, j, memory.spare_u)


@inlined
def may_engage(law: Law, memory: Memory, sample: Sample) -> bool:
    """At the start at once; in flight only when ua has settled, so that there is no bump."""
    progress, moment = memory.progress, sample.moment
    if moment.stands_in:  # later on, its state is waited for
        return progress.predictable and moment.starting and moment.tick == 0
    return progress.predictable and (moment.starting or progress.samples >= law.listen_ticks)


@inlined
def engage(law: Law, memory: Memory, sample: Sample) -> bool:
    """Find a first command: the design's, the one in force, or the one at rest; made admissible."""
    progress, v = memory.progress, memory.v
    for j in range(len(v)):
        v[j] = dot(law.rest, j, memory.ahead) if sample.moment.starting else memory.in_force[j]
    if sample.moment.starting and len(law.start.corners):
        _first_command(law, memory, memory.y)
    progress.confirmed = progress.latest = 0
    progress.knows_v, progress.adopted, progress.must_change = False, False, True
    if not law.solves and within(sample.target, law.guards.reference):
        copy(sample.target, v)
    progress.engaged = make_admissible(law, memory)
    if not progress.engaged and progress.samples >= law.listen_ticks + MAX_SEARCH:
        _start_inside(law, memory)
    progress.first_stamp = sample.moment.tick + law.delay
    progress.governor_due = sample.moment.tick
    if not progress.engaged:
        progress.status |= NO_START
    return progress.engaged


@inlined
def _first_command(law: Law, memory: Memory, y: Array) -> None:
    """v = gain xe, plus each corner's command, weighted by how near the sample is to it."""
    start, v = law.start, memory.v
    for j in range(len(v)):
        v[j] = dot(start.gain, j, memory.xe)
    for corner in range(len(start.corners)):
        weight = 1.0
        for i in range(len(start.sensors)):
            place = min(max((y[start.sensors[i]] - start.low[i]) / start.width[i], 0.0), 1.0)
            weight *= place if corner >> i & 1 else 1 - place
        for j in range(len(v)):
            v[j] += weight * start.corners[corner, j]
    for j in range(len(v)):
        v[j] = min(max(v[j], law.table.v_low[j]), law.table.v_high[j])


@inlined
def _start_inside(law: Law, memory: Memory) -> None:
    """The fallback may hold the plant outside the set for ever, so draw the nominal system in.

    What is left over counts as error, which the baseline law takes out.
    """
    copy(memory.in_force, memory.v)
    share = share_inside(law, memory)
    for nominal in (memory.ahead, memory.last_input, memory.in_force, memory.v):
        scale(nominal, share)
    for age in range(len(memory.nominal)):
        scale(memory.nominal[age], share)
    memory.progress.engaged = make_admissible(law, memory)
