"""How often each move was done and refused, which shows whether the walk gets anywhere."""

import re
from collections import Counter, defaultdict

from tests.walk.choosing import moves


class Tally:
    def __init__(self):
        self.done = Counter()
        self.refusals = defaultdict(Counter)
        self.steps = self.undoings = 0

    def add(self, walk):
        self.steps += len(walk.steps)
        self.undoings += walk.undoings.compared
        for name, answers in walk.answers.items():
            self.done[name] += sum(answer.is_done for answer in answers)
            self.refusals[name].update(re.sub(r"\d+", "9", each.message)[:110] for each in answers if not each.is_done)

    @property
    def share_done(self):
        return self.done.total() / max(1, self.done.total() + sum(each.total() for each in self.refusals.values()))

    def summary(self):
        names = {move.name for own in moves().values() for move in own}
        return (
            f"{self.steps} steps; {self.share_done:.0%} of the acts were done; {len(+self.done)} of {len(names)} moves "
            f"were done at least once; {self.undoings} undoings were compared."
        )

    def table(self):
        lines = [f"{'Move':36} Done Refused  Most often because"]
        for name in sorted({move.name for own in moves().values() for move in own}):
            cause = "".join(message for message, _ in self.refusals[name].most_common(1))
            lines.append(f"{name:36} {self.done[name]:4} {self.refusals[name].total():7}  {cause}".rstrip())
        return "\n".join(lines)
