"""What a report, and the terminal, say first."""

import re
from dataclasses import dataclass, field
from itertools import accumulate

_OPENING_SENTENCES = 3


@dataclass
class Answer:
    """The `finding` and the `points`, each under a label, make the first screen. The `caveats` and
    the `further` lines come after the chart."""

    finding: list[str]
    points: dict[str, list[str]] = field(default_factory=dict)
    further: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.points = {label: lines for label, lines in self.points.items() if lines}

    @classmethod
    def of_lines(cls, lines: list[str]) -> "Answer":
        """The first few sentences are the finding."""
        sentences = accumulate(len(re.findall(r"[.?](?: |$)", line)) for line in lines)
        opening = max(1, sum(count <= _OPENING_SENTENCES for count in sentences))
        return cls(lines[:opening], further=lines[opening:])

    def lines(self) -> list[str]:
        return [
            *self.finding,
            *(f"{label}: {' '.join(own)}" for label, own in self.points.items()),
            *self.caveats,
            *self.further,
        ]
