"""A design's plant as the peers need it: every limit a box, and each as a share of itself."""

import numpy as np
from scipy.signal import cont2discrete


class BoxedPlant:
    """Its inputs w are the limited quantities that hold an input: u itself, or a servo's rate.

    (x, w) = `boxed` (x, u) / `unit`.
    """

    def __init__(self, design, step, tightened):
        spec, weights = design.spec, design.spec.limit_weights
        (n, m), p = spec.B.shape, len(spec.outputs)
        self.boxed = np.vstack([np.eye(n, n + m), weights[weights[:, n:].any(axis=1)]])
        self.unboxed = np.linalg.inv(self.boxed)
        places = (weights @ self.unboxed).argmax(axis=1)
        np.testing.assert_allclose(weights @ self.unboxed, np.eye(n + m)[places], atol=1e-12)

        self.unit = np.full(n + m, spec.commands.reach.max())
        self.unit[places] = [limit.high for limit in spec.limits]
        self.low, self.high = np.full(n + m, -np.inf), np.full(n + m, np.inf)
        limits = design.certificate.limits if tightened else spec.limits
        self.low[places] = [limit.low for limit in limits] / self.unit[places]
        self.high[places] = [limit.high for limit in limits] / self.unit[places]

        A, B = np.hsplit(np.hstack([spec.A, spec.B]) @ self.unboxed * self.unit, [n])
        self.C, size = spec.C * self.unit[:n], self.unit[:n, None]
        self.A, self.B = cont2discrete((A / size, B / size, self.C, np.zeros((p, m))), step)[:2]

        # At rest under each reference, and with the outputs at zero under each estimated load.
        others = [spec.states.index(name) for name in design.tables.gains.loads[m:]]
        loads = np.pad(np.hstack([spec.B, np.eye(n)[:, others]]), [(0, p), (0, 0)])
        at_rest = np.linalg.inv(np.block([[A, B], [self.C, np.zeros((p, m))]]))
        self.rest, self.under_loads = at_rest[:, n:], -at_rest @ loads
