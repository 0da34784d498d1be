"""How far the metamodel is believed, given its record at the gate."""

from collections.abc import Callable

from validation import StepVerdict, TrackRecord, Verdict

AUDIT_GAP_GROWTH, LONGEST_AUDIT_GAP = 3, 16  # in iterations


class Trust:
    """Trust is lost when the evidence against the model has added up, and is restored on probation.

    One contradiction is no ground for distrust: a model that learns is wrong now and then, and the gate has false
    alarms. A suspension ends with a confirmed gradient, or after a number of iterations that doubles each time.
    """

    def __init__(self, on_change: Callable[[bool, str], None]) -> None:
        self.trusted = True
        self._on_change = on_change
        self._record = TrackRecord()
        self._audit_gap = 1
        self._until_audit = 0
        self._suspension = 1
        self._until_probation = 0

    def begin_iteration(self) -> None:
        self._until_audit -= 1
        self._until_probation -= 1
        if not self.trusted and self._until_probation < 0:
            self._restore("on probation")

    @property
    def audit_is_due(self) -> bool:
        return self._until_audit <= 0

    def record_gradient(self, verdict: Verdict) -> None:
        grown = min(AUDIT_GAP_GROWTH * self._audit_gap, LONGEST_AUDIT_GAP)
        self._audit_gap = AUDIT_GAP_GROWTH if verdict.contradicted else grown
        self._until_audit = self._audit_gap
        if verdict.accepted and not self.trusted:
            self._restore("gradient confirmed")
        else:
            self._score(verdict, "gradient contradicted")

    def record_step(self, verdict: StepVerdict) -> None:
        # A miss that the model itself allowed for is no reason to suspect its gradients.
        if verdict.contradicted and abs(verdict.realised - verdict.predicted) > 3 * verdict.predicted_sd:
            since_audit = self._audit_gap - self._until_audit
            self._audit_gap, self._until_audit = AUDIT_GAP_GROWTH, AUDIT_GAP_GROWTH - since_audit
        self._score(verdict, "step contradicted")

    def suspend(self, reason: str) -> None:
        self.trusted, self._until_probation = False, self._suspension
        self._suspension *= 2
        self._on_change(False, reason)

    def _score(self, verdict: Verdict, reason: str) -> None:
        self._record.add(verdict)
        if self.trusted and self._record.is_discredited:
            self.suspend(reason if verdict.contradicted else "many weak checks went against it")

    def _restore(self, reason: str) -> None:
        self.trusted = True
        self._record.put_on_probation()
        self._on_change(True, reason)
