"""The tick. `Controller`, the simulator, the flight loop and replay all run this one.

    predictor   xhat(k) = Ad y(k-1) + Bd u(k-1)
    estimate    sigma(k) = -estimator (xhat(k) - y(k))
    filter      ua(k) = a ua(k-1) - (1 - a) sigma(k)
    governor    every Td: v += kappa (r - v), with (xn(k+d), v) admissible
    command     u(k+d) = Kx xn(k+d) + Kv v + Kx (y(k) - xn(k)) + ua(k)

The paper's predictor has two more terms, Phi [B Bperp] sigma(k-1) + exp(Ae T) xtilde(k-1).
Its adaptive law chooses sigma so that they add up to zero, so they are left out.
"""

from firmware_bridge.compiled import compiled, inlined
from runtime.arrays import Array
from runtime.governor import admissible_share, find_admissible, govern, retreat
from runtime.law import Law, Memory, Sample, Status
from runtime.linear import combine, copy, dot, fill, scale, within

# After a longer silence the nominal system is started anew, which also bounds a tick's work.
MAX_GAP = 500
# Ticks for which a plant in flight is left to come into the admissible set by itself.
MAX_SEARCH = 100

ANSWERED = Status.ANSWERED.value
BAD_SAMPLE = Status.BAD_SAMPLE.value
BAD_REFERENCE = Status.BAD_REFERENCE.value
NO_START = Status.NO_START.value
NOT_APPLIED = Status.NOT_APPLIED.value
OUTSIDE_TUBE = Status.OUTSIDE_TUBE.value
OUTSIDE_BOUND = Status.OUTSIDE_BOUND.value


@compiled
def tick(law: Law, memory: Memory, sample: Sample) -> int:
    """Take in a sample and, if it is the newest, answer it in `memory.u`. Returns a `Status`."""
    progress, moment = memory.progress, sample.moment
    progress.status = 0
    if progress.tick < 0 or not 0 < moment.tick - progress.tick <= MAX_GAP:
        restart(memory)
    if progress.engaged:
        _follow_board(law, memory, sample)
    else:
        _listen(law, memory, sample)
    _adapt(law, memory, sample)
    if law.governs_measured or not progress.engaged:
        copy(memory.y, memory.xn)
    _monitor(law, memory)
    if moment.newest and (progress.engaged or _may_engage(law, memory, sample)):
        _look_ahead(law, memory, sample)
        if progress.engaged or _engage(law, memory, sample):
            _steer(law, memory, sample)
            _command(law, memory, sample)
    progress.tick = moment.tick
    return progress.status


@inlined
def restart(memory: Memory) -> None:
    """Forget the flight so far."""
    memory.progress.engaged = memory.progress.predictable = memory.progress.astray = False
    memory.progress.samples = 0
    fill(memory.sigma, 0.0)
    fill(memory.ua, 0.0)
    fill(memory.in_force, 0.0)
    for slot in range(len(memory.stamps)):
        memory.stamps[slot] = -1


@inlined
def _adapt(law: Law, memory: Memory, sample: Sample) -> None:
    """Predictor, estimate and filter. After a gap or a bad sample, ua rests for one tick."""
    progress, xtilde = memory.progress, memory.spare_x
    follows = sample.moment.tick == progress.tick + 1 and within(sample.applied, law.guards.applied)
    predicted = follows and progress.predictable
    combine(law.Ad, memory.y, law.Bd, sample.applied, memory.xhat)
    for i in range(len(xtilde)):
        xtilde[i] = memory.xhat[i] - sample.y[i]
    progress.predictable = within(sample.y, law.guards.sample) and (
        not predicted or within(xtilde, law.guards.jump)
    )
    if not progress.predictable:
        _coast(law, memory, follows)
        return
    copy(sample.y, memory.y)
    if predicted:
        progress.samples += 1
        for j in range(len(memory.ua)):
            memory.sigma[j] = -dot(law.estimator, j, xtilde)
            # The estimator divides by T, so one false sample would fill the filter.
            sigma = min(max(memory.sigma[j], -law.guards.authority[j]), law.guards.authority[j])
            memory.ua[j] = law.pole[j] * memory.ua[j] - (1 - law.pole[j]) * sigma


@inlined
def _coast(law: Law, memory: Memory, follows: bool) -> None:
    """Stand in for a bad sample: the prediction with f = -ua, or else the nominal state."""
    memory.progress.status |= BAD_SAMPLE
    for i in range(len(memory.y)):
        memory.y[i] = memory.xhat[i] - dot(law.Bd, i, memory.ua)
    if not (follows and within(memory.y, law.guards.sample)):
        copy(memory.xn, memory.y)


@inlined
def _monitor(law: Law, memory: Memory) -> None:
    """Within the assumptions, neither bound is ever passed."""
    progress, n = memory.progress, len(memory.y)
    for i in range(n):
        if abs(memory.y[i] - memory.xn[i]) > law.guards.tube[i]:
            progress.status |= OUTSIDE_TUBE
            progress.alarm = i
    for j in range(len(memory.sigma)):
        if abs(memory.sigma[j]) > law.guards.estimate[j]:
            progress.status |= OUTSIDE_BOUND
            progress.alarm = n + j


@inlined
def _advance(law: Law, memory: Memory, xn: Array, v: Array, idle: bool) -> None:
    """One tick of the nominal system, which like the plant has no input at first."""
    combine(law.Ad if idle else law.Am, xn, law.Bv, v[:0] if idle else v, memory.spare_x)
    copy(memory.spare_x, xn)


@inlined
def _follow_board(law: Law, memory: Memory, sample: Sample) -> None:
    """Bring the nominal system up to this tick, under each v that the board did apply."""
    progress, moment = memory.progress, sample.moment
    for k in range(progress.tick, moment.tick):
        slot = k % len(memory.stamps)
        if k <= moment.source and memory.stamps[slot] == k:
            copy(memory.sent[slot], memory.in_force)
        _advance(law, memory, memory.xn, memory.in_force, k < law.delay)
    if moment.source != moment.tick - 1 and moment.tick > progress.first_stamp:
        progress.status |= NOT_APPLIED
        progress.astray = True


@inlined
def _look_ahead(law: Law, memory: Memory, sample: Sample) -> None:
    """xn(k+d), if the commands on their way arrive."""
    now, end = sample.moment.tick, sample.moment.tick + law.delay
    answered = memory.progress.engaged and memory.stamps[(end - 1) % len(memory.stamps)] == end - 1
    if answered and sample.moment.source == now - 1 and not law.governs_measured:
        # All has gone as the last tick foresaw, so its look ahead needs only one more step.
        _advance(law, memory, memory.ahead, memory.v, False)
        return
    copy(memory.xn, memory.ahead)
    v = memory.in_force
    for k in range(now, end):
        slot = k % len(memory.stamps)
        if memory.stamps[slot] == k:
            v = memory.sent[slot]
        _advance(law, memory, memory.ahead, v, k < law.delay)


@inlined
def _steer(law: Law, memory: Memory, sample: Sample) -> None:
    """Run the governor when it is due. A bad reference holds the command where it is."""
    progress, table = memory.progress, law.table
    if progress.astray:
        progress.astray = False
        retreat(table, memory)
    if not within(sample.r, law.guards.reference):
        progress.status |= BAD_REFERENCE
    elif sample.moment.tick >= progress.governor_due:
        progress.governor_due = sample.moment.tick + law.governor_ticks
        wish = sample.target if within(sample.target, law.guards.reference) else sample.r
        for j in range(len(wish)):
            memory.goal[j] = min(max(wish[j], table.v_low[j]), table.v_high[j])
        govern(table, memory)


@inlined
def _command(law: Law, memory: Memory, sample: Sample) -> None:
    expected = memory.spare_x
    for i in range(len(expected)):
        expected[i] = memory.ahead[i] + (memory.y[i] - memory.xn[i])
    for j in range(len(memory.u)):
        memory.feedforward[j] = dot(law.Kv, j, memory.v) + memory.ua[j]
        memory.u[j] = dot(law.Kx, j, expected) + memory.feedforward[j]
    stamp = sample.moment.tick + law.delay
    memory.stamps[stamp % len(memory.stamps)] = stamp
    copy(memory.v, memory.sent[stamp % len(memory.stamps)])
    memory.progress.status |= ANSWERED


@inlined
def _listen(law: Law, memory: Memory, sample: Sample) -> None:
    """A board on its own flies u = Kx y + Kv v + ua: read its v from what it applied."""
    progress = memory.progress
    follows = progress.predictable and sample.moment.tick == progress.tick + 1
    if follows and not sample.moment.starting and within(sample.applied, law.guards.applied):
        for j in range(len(memory.ua)):
            memory.spare_u[j] = sample.applied[j] - dot(law.Kx, j, memory.y) - memory.ua[j]
        for j in range(len(memory.v)):
            memory.in_force[j] = dot(law.Kv_inverse, j, memory.spare_u)


@inlined
def _may_engage(law: Law, memory: Memory, sample: Sample) -> bool:
    """At the start at once; in flight only when ua has settled, so that there is no bump."""
    settled = memory.progress.samples >= law.listen_ticks
    return memory.progress.predictable and (sample.moment.starting or settled)


@inlined
def _engage(law: Law, memory: Memory, sample: Sample) -> bool:
    """Find a first command: the target's, the one in force, or the one at rest here."""
    progress, v = memory.progress, memory.v
    for j in range(len(v)):
        v[j] = dot(law.rest, j, memory.ahead) if sample.moment.starting else memory.in_force[j]
    if within(sample.target, law.guards.reference):
        copy(sample.target, v)
    progress.engaged = find_admissible(law.table, memory)
    if not progress.engaged and progress.samples >= law.listen_ticks + MAX_SEARCH:
        _start_inside(law, memory)
    progress.first_stamp = sample.moment.tick + law.delay
    progress.governor_due = sample.moment.tick
    if not progress.engaged:
        progress.status |= NO_START
    return progress.engaged


@inlined
def _start_inside(law: Law, memory: Memory) -> None:
    """The fallback may hold the plant outside the set for ever, so draw the nominal system in.

    What is left over counts as error, which the baseline law takes out.
    """
    copy(memory.in_force, memory.v)
    share = admissible_share(law.table, memory)
    for nominal in (memory.xn, memory.ahead, memory.in_force, memory.v):
        scale(nominal, share)
    memory.progress.engaged = find_admissible(law.table, memory)
