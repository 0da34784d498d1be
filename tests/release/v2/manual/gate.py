import numpy as np

import validation

gate = validation.Gate()
simulated = np.random.default_rng(0).normal([4.0, -2.0], 1.0, size=(5, 2))  # one gradient a replication

verdict = gate.check_gradient([3.0, -1.0], simulated)
print(verdict.accepted, verdict.reason, verdict.cosine, verdict.p_value)

verdict = gate.check_step(-5.0, [3.9, 4.2, 4.0])  # a predicted change, and the paired realised ones
assert verdict.reason == validation.CONTRADICTED

record, weak = validation.TrackRecord(), gate.check_step(-1.0, [3.0, -1.0, 1.0])
for _ in range(10):
    record.add(weak)
assert weak.reason == validation.TOO_NOISY and record.is_discredited
