"""What one rule made of a run."""

from collections import Counter
from dataclasses import dataclass, field

_SHOWN = 8


@dataclass
class Verdict:
    """A case is either judged or excused, and an excuse has a reason."""

    rule: str
    cases: str
    judged: int = 0
    excused: Counter = field(default_factory=Counter)
    met: Counter = field(default_factory=Counter)
    findings: list = field(default_factory=list)
    notes: list = field(default_factory=list)

    def judge(self, finding=None):
        self.judged += 1
        if finding:
            self.findings.append(finding)

    def excuse(self, reason, *, met=False):
        """`met`: the case meets the rule all the same."""
        self.excused[reason] += 1
        self.met[reason] += met

    def __str__(self):
        outcome = "FAILED" if self.findings else "held" if self.judged else "untested"
        lines = [f"{outcome:8} {self.rule}: {self.judged} {self.cases} judged, {len(self.findings)} wrong"]
        details = [
            f"{count} excused: {reason}" + (f" ({self.met[reason]} held anyway)" if self.met[reason] else "")
            for reason, count in self.excused.most_common()
        ]
        details += [*self.notes, *(f"! {finding}" for finding in self.findings[:_SHOWN])]
        return "\n           ".join(lines + details)
