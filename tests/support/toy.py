"""A model with a known answer that can misbehave on request. Specs name it "toy:Toy"."""

import os
import signal
import time
from dataclasses import dataclass

import numpy as np

import solver


@dataclass(frozen=True, kw_only=True)
class Toy(solver.Model):
    """total = x + y."""

    x: float = solver.parameter("one number", default=0.0, ge=0)
    y: float = solver.parameter("another", default=0.0)
    raises_at: float = solver.parameter("the x that raises", default=-1.0)
    crashes_at: float = solver.parameter("the x that kills its process", default=-1.0)
    unless: str = solver.parameter("a file whose existence ends the misbehaviour", default="")
    seconds: float = solver.setting("how long a point takes", default=0.0)
    length: int = solver.setting("the length of the array", default=3)

    outputs = (
        solver.Moment("total", "x + y"),
        solver.Moment("run", "how many warm starts led here"),
        solver.Array("multiples", "0, x, 2 x, ...", ("k",)),
    )

    def sizes(self):
        return {"k": self.length}

    def tile_size(self):
        return 4

    def solve(self, start):
        if self.seconds:  # even a sleep of no time gives up the processor
            time.sleep(self.seconds)
        if self.x == self.raises_at and not os.path.exists(self.unless):
            raise ZeroDivisionError("as requested")
        if self.x == self.crashes_at and not os.path.exists(self.unless):
            os.kill(os.getpid(), signal.SIGKILL)
        return solver.Solution(
            moments={"total": self.x + self.y, "run": start.moments["run"] + 1 if start else 0},
            arrays={"multiples": self.x * np.arange(self.length)},
        )
