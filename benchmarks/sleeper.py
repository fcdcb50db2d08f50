"""A model that only sleeps, so that one machine can play many workers, and that says where and when it did."""

import os
import socket
import time
from dataclasses import dataclass

import solver


@dataclass(frozen=True, kw_only=True)
class Sleeper(solver.Model):
    x: float = solver.parameter("one number")
    seconds: float = solver.setting("how long a point takes", default=0.1)

    outputs = (
        solver.Moment("double", "2 x"),
        solver.Moment("began", "when the point was begun, in seconds since 1970"),
        solver.Moment("process", "the worker that solved it"),
        solver.Moment("node", "the number in its host's name"),
    )

    def tile_size(self) -> int:
        return 4

    def solve(self, start: solver.Solution | None) -> solver.Solution:
        began, node = time.time(), socket.gethostname().removeprefix("node")
        time.sleep(self.seconds)
        moments = {
            "double": 2 * self.x,
            "began": began,
            "process": os.getpid(),
            "node": int(node) if node.isdigit() else 0,
        }
        return solver.Solution(moments=moments)
