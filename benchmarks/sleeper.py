"""A model that only sleeps, so that one machine can play many workers, and that says where and when it did."""

import math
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


@dataclass(frozen=True, kw_only=True)
class SleepingChain(solver.Model):
    """Ten parameters, and ten curved moments that each depend on three of them."""

    x: tuple[float, ...] = solver.parameter("ten numbers", default=(0.0,) * 10)
    seconds: float = solver.setting("how long a point takes", default=0.1)

    outputs = (solver.Array("m", "the moments", ("k",)),)

    def sizes(self) -> dict[str, int]:
        return {"k": 10}

    def solve(self, start: solver.Solution | None) -> solver.Solution:
        time.sleep(self.seconds)
        x = self.x
        moments = [math.exp(x[k]) + x[k - 1] * x[k] / 2 + math.sin(2 * x[k - 2]) / 3 for k in range(10)]
        return solver.Solution(moments={}, arrays={"m": moments})
