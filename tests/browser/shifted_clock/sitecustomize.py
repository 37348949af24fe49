"""Python runs this at start-up when this folder is on PYTHONPATH. It sets the clock of a test's processes ahead."""

import os
import time

import time_machine

time_machine.travel(time.time() + float(os.environ["TEST_CLOCK_SHIFT"])).start()
