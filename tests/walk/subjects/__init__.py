"""One module for each subject. A new one is found by itself, and may hold any of these, from `tests.walk.declaring`:

- `MOVES`: a `Send` for each sheet and a `Move` for each action, with how its values are drawn and what undoes it;
- `EXCUSED`: for names that are not walked, the reason;
- `CURRENT`: the rows that an act and its undoing must leave as they were;
- `opening()`: what has already happened when a walk starts;
- invariants, marked `@after_step(MODELS)` or `@at_end`.
"""
