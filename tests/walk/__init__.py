"""A seeded random walk through a small market, by the real routes, as all roles.

    subjects/   what can be done, and what must hold: one module for each subject, found by itself
    declaring   the words that those modules use: Move, Send, Current, after_step, at_end
    drawing     what a move's values are drawn from          choosing   which step comes next
    steps       a step as plain data                         driving    sending one through the routes
    walking     taking steps, and checking after each        shrinking  cutting a failure to its shortest sequence
    opening     the market at the start                      undoing    comparing acts with their undoings
    tables      what a step changed                          reporting  how often each move was done

`python -m tests.walk --help` says how to walk for longer.
"""
