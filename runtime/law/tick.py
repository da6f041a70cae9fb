"""The tick. `Controller`, the simulator, the flight loop and replay all run this one.

    predictor   xhat(k) = Ad y(k-1) + Bd u(k-1)
    estimate    sigma(k) = -estimator (xhat(k) - y(k))
    filter      ua(k) = a ua(k-1) - (1 - a) sigma(k)
    governor    every Td: v += kappa (r - v), with (xn(k+d), v) admissible
    command     u(k+d) = Kx xn(k+d) + Kv v + Kx (y(k) - xn(k)) + ua(k)

The paper's predictor has two more terms, Phi [B Bperp] sigma(k-1) + exp(Ae T) xtilde(k-1).
Its adaptive law chooses sigma so that they add up to zero, so they are left out.
"""

from l1rg_base.jit.compiled import compiled, inlined
from l1rg_base.jit.vectors import combine, copy, dot, within
from runtime.law.gaps import bridge_gap
from runtime.law.governor import govern, retreat
from runtime.law.guards import accept_sample, credible, monitor
from runtime.law.nominal import look_ahead
from runtime.law.status import ANSWERED, BAD_REFERENCE
from runtime.law.structures import Law, Memory, Sample
from runtime.law.takeover import engage, listen, may_engage


@compiled
def tick(law: Law, memory: Memory, sample: Sample) -> int:
    """Take in a sample and, if it is the newest, answer it in `memory.u`. Returns a `Status`."""
    progress, moment = memory.progress, sample.moment
    progress.status = 0
    bridge_gap(law, memory, sample)
    if not progress.engaged:
        listen(law, memory, sample)
    _adapt(law, memory, sample)
    if law.governs_measured or not progress.engaged:
        copy(memory.y, memory.xn)
    monitor(law, memory)
    if moment.newest and (progress.engaged or may_engage(law, memory, sample)):
        look_ahead(law, memory, sample)
        if progress.engaged or engage(law, memory, sample):
            _steer(law, memory, sample)
            _command(law, memory, sample)
    progress.tick = moment.tick
    return progress.status


@inlined
def _adapt(law: Law, memory: Memory, sample: Sample) -> None:
    """Predictor, estimate and filter. After a gap or a bad sample, ua rests for one tick."""
    xtilde = memory.spare_x
    combine(law.Ad, memory.y, law.Bd, sample.applied, memory.xhat)
    for i in range(len(xtilde)):
        xtilde[i] = memory.xhat[i] - sample.y[i]
    if accept_sample(law, memory, sample, xtilde):
        memory.progress.samples += 1
        for j in range(len(memory.ua)):
            memory.sigma[j] = -dot(law.estimator, j, xtilde)
            sigma = credible(law, j, memory.sigma[j])
            memory.ua[j] = law.pole[j] * memory.ua[j] - (1 - law.pole[j]) * sigma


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
