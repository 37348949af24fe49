"""Cutting a failure to its shortest sequence, by delta debugging, and printing that as a test."""

import math
import time
from dataclasses import replace

from tests.walk.steps import Act
from tests.walk.walking import replay


def shortest(clock, walk, finding, seconds):
    """Unless the seconds run out first, no one step of the result can be left out."""
    deadline = math.inf if seconds is None else time.monotonic() + seconds

    def fails(steps):
        nonlocal finding
        if time.monotonic() > deadline:
            return False
        findings = replay(clock, steps, to_the_end=finding.at == "the end").findings
        same = [each for each in findings if each.invariant == finding.invariant]
        finding = same[0] if same else finding
        return bool(same)

    steps = [step for step in walk.steps if step.number <= finding.number]
    for guess in _likely_causes(walk, finding):
        if fails(shorter := [step for step in steps if step.number in guess]):
            steps = shorter
            break
    steps = cut(steps, fails)
    for place, step in enumerate(steps):
        for plainer in _plainer(step):
            if fails(tried := [*steps[:place], plainer, *steps[place + 1 :]]):
                steps = tried
                break
    return steps, finding


def cut(steps, fails):
    size = max(1, len(steps) // 2)
    while True:
        before, start = len(steps), 0
        while start < len(steps):
            if fails(rest := steps[:start] + steps[start + size :]):
                steps = rest
            else:
                start += size
        if size == 1 and len(steps) == before:
            return steps
        size = max(1, size // 2)


def _likely_causes(walk, finding):
    """Steps are costly, so the few sets that usually hold the cause are tried first."""
    done = [each for each in walk.history if each.number <= finding.number]
    last = {finding.number}
    topics = done[-1].topics if done else set()
    related = {each.number for each in done if each.answer and each.topics & topics}
    yield last
    yield last | related
    yield last | {each.number for each in done if each.answer}
    yield last | {each.number for each in done}


def _plainer(step):
    if isinstance(step, Act):
        plain = replace(step, via="api", twice=False)
        if len(step.rows) > 1:
            yield from (replace(plain, rows=[row]) for row in step.rows[:3])
        if plain != step:
            yield plain


def as_test(steps, finding):
    name = "_".join("".join(filter(str.isalnum, word)) for word in finding.invariant.lower().split())
    lines = [f"        {step!r}," for step in steps]
    if finding.at == "the end":
        lines.append("        to_the_end=True,")
    return "\n".join([f"# {finding}", f"def test_{name}(follow):", "    follow(", *lines, "    )"])
