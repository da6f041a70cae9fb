"""What the tick works on: its constants, its working memory, and one tick's inputs."""

import numpy as np
from numpy.typing import NDArray

from l1rg_base.arrays import Array, frozen
from l1rg_base.jit.compiled import Struct
from l1rg_base.jit.group import Group
from l1rg_base.jit.tall_matrix import blocked, padded
from runtime.design.values import Design

# A sample this many times its envelope is a fault of the sensor, not a state of the plant.
ABSURD_SAMPLE = 100.0
# A reference this many times its range is garbage, not a wish to be clipped.
ABSURD_REFERENCE = 1e6
_FILTER_SETTLED = 5.0  # time constants
_MAX_LISTEN_TICKS = 1000


class Table(Group):
    """The admissible set, padded with rows that always hold."""

    G: Array  # (rows, n + p), `blocked`
    low: Array  # (rows,)
    high: Array  # (rows,)
    v_low: Array  # (p,)
    v_high: Array  # (p,)


class Guards(Group):
    """Bounds that no run within the assumptions passes."""

    sample: Array  # (n,) on y
    jump: Array  # (n,) on xtilde
    applied: Array  # (m,) on u
    reference: Array  # (p,) on r
    tube: Array  # (n,) on y - xn
    estimate: Array  # (m,) on sigma1
    actuator_limit: Array  # (m,) on sigma1 too: no input can cancel more


class Law(Group):
    Ad: Array  # (n, n)
    Bd: Array  # (n, m)
    Am: Array  # (n, n): Ad + Bd Kx
    Bv: Array  # (n, p): Bd Kv
    Kx: Array  # (m, n)
    Kv: Array  # (m, p)
    estimator: Array  # (m, n)
    pole: Array  # (m,)
    rest: Array  # (p, n)
    Kv_inverse: Array  # (p, m)
    table: Table
    guards: Guards
    delay: int
    governor_ticks: int
    listen_ticks: int  # before taking over a plant in flight
    governs_measured: bool


class Progress(Struct):
    tick: int  # of the last sample
    samples: int  # estimates made since the last start
    engaged: bool  # there is a nominal system, and an admissible command for it
    predictable: bool  # y is a real sample
    astray: bool  # a command was lost since the last answer, so v was chosen for another state
    first_stamp: int
    governor_due: int
    status: int
    alarm: int  # the state outside its tube, or n + the input whose estimate is too large


class Memory(Group):
    progress: Progress
    y: Array  # (n,) the sample in use
    xhat: Array  # (n,)
    sigma: Array  # (m,)
    ua: Array  # (m,)
    xn: Array  # (n,) the nominal state now
    ahead: Array  # (n,) and `delay` ticks on
    v: Array  # (p,) the governor's newest command
    in_force: Array  # (p,) the one that the plant is flying
    sent: Array  # (delay + 1, p) a ring of those on their way
    stamps: NDArray[np.int64]  # (delay + 1,) the tick that each is for
    u: Array  # (m,) the command for `delay` ticks on
    feedforward: Array  # (m,) its part Kv v + ua
    spare_x: Array  # (n,)
    spare_u: Array  # (m,)
    goal: Array  # (p,)
    change: Array  # (p,)
    point: Array  # (n + p,)
    value: Array  # (rows,)
    slope: Array  # (rows,)


class Moment(Struct):
    """Where a sample stands in time. Ticks count from the board's arming, and do not wrap."""

    tick: int
    source: int  # the stamp of the newest command applied before this tick, or -1
    starting: bool  # the plant is still on the zero input of its first `delay` ticks
    newest: bool  # only the newest sample is answered


class Sample(Group):
    moment: Moment
    y: Array  # (n,)
    applied: Array  # (m,) the input during the tick before
    r: Array  # (p,)
    target: Array  # (p,) where to steer v instead of r; NaN for nowhere else


def _product(M: Array, N: Array) -> Array:
    """M N with the same bits on every computer, which BLAS does not give; replay needs that."""
    return np.asarray(sum(map(np.outer, M.T, N)))


def law_of(design: Design) -> Law:
    spec, tables, proof = design.spec, design.tables, design.certificate
    n, admissible = len(spec.states), tables.admissible
    tube = np.array([proof.tube[name].total for name in spec.states])
    rounding = tables.envelope[:n] * np.finfo(np.float32).eps
    guards = Guards(
        sample=frozen(ABSURD_SAMPLE * tables.envelope[:n]),
        jump=frozen(2 * (tables.envelope[:n] + proof.prediction_bound)),
        applied=frozen(ABSURD_SAMPLE * tables.envelope[n:]),
        reference=frozen(ABSURD_REFERENCE * np.maximum(spec.commands.reach, 1e-6)),
        tube=frozen(tube + spec.uncertainty.noise + rounding),
        estimate=frozen(proof.estimate_bound),
        actuator_limit=frozen(np.maximum(proof.estimate_bound, tables.envelope[n:])),
    )
    settled = _FILTER_SETTLED / max(1 - tables.pole.max(), 1e-9)
    sides = padded(admissible.low, -np.inf), padded(admissible.high, np.inf)
    table = Table(
        blocked(admissible.G), *sides, frozen(spec.commands.low), frozen(spec.commands.high)
    )
    return Law(
        Ad=frozen(tables.Ad),
        Bd=frozen(tables.Bd),
        Am=frozen(tables.Ad + _product(tables.Bd, spec.Kx)),
        Bv=frozen(_product(tables.Bd, spec.Kv)),
        Kx=frozen(spec.Kx),
        Kv=frozen(spec.Kv),
        estimator=frozen(tables.estimator),
        pole=frozen(tables.pole),
        rest=frozen(tables.rest),
        Kv_inverse=frozen(tables.Kv_inverse),
        table=table,
        guards=guards,
        delay=int(spec.delay),
        governor_ticks=spec.governor_ticks,
        listen_ticks=int(min(settled, _MAX_LISTEN_TICKS)),
        governs_measured=design.controller != "l1rg",
    )


def new_memory(law: Law) -> Memory:
    (n, m), p, rows = law.Bd.shape, len(law.rest), len(law.table.low)
    return Memory(
        progress=Progress.new(tick=-1),
        y=np.zeros(n),
        xhat=np.zeros(n),
        sigma=np.zeros(m),
        ua=np.zeros(m),
        xn=np.zeros(n),
        ahead=np.zeros(n),
        v=np.zeros(p),
        in_force=np.zeros(p),
        sent=np.zeros((law.delay + 1, p)),
        stamps=np.full(law.delay + 1, -1),
        u=np.zeros(m),
        feedforward=np.zeros(m),
        spare_x=np.zeros(n),
        spare_u=np.zeros(m),
        goal=np.zeros(p),
        change=np.zeros(p),
        point=np.zeros(n + p),
        value=padded(np.zeros(rows)),
        slope=padded(np.zeros(rows)),
    )


def new_sample(law: Law) -> Sample:
    (n, m), p = law.Bd.shape, len(law.rest)
    return Sample(Moment.new(source=-1), np.zeros(n), np.zeros(m), np.zeros(p), np.full(p, np.nan))
