"""What a call's blocks fill in: each row's value, or why it has none."""

import threading

import numpy as np

from lifeframe.core.arrays import Floats
from lifeframe.engine.faults import Fault, Screen


class Outcome:
    """The values, NaN for bad rows. `codes` is 0 for a good row, else one more than its place in `faults`."""

    def __init__(self, size: int) -> None:
        self.values: Floats = np.empty(size)
        self.codes = np.zeros(0, np.uint8)  # as long as the values, from the first fault on
        self.faults: list[Fault] = []
        self._lock = threading.Lock()

    def code(self, fault: Fault) -> int:
        with self._lock:
            if not self.faults:
                self.codes = np.zeros(len(self.values), np.uint8)
            if fault not in self.faults:
                self.faults.append(fault)
            return self.faults.index(fault) + 1

    def record(self, rows: slice, screen: Screen) -> None:
        if screen.found:
            found = [(self.code(fault), bad) for fault, bad in screen.found]
            codes = self.codes[rows]
            for code, bad in found:
                codes[bad & (codes == 0)] = code
            self.values[rows][codes > 0] = np.nan
