"""The toy model, which is slow for as long as the file `unless` exists. Specs name it "gated:Gated"."""

import os
import time

from toy import Toy


class Gated(Toy):
    def solve(self, start):
        if os.path.exists(self.unless):
            time.sleep(0.15)
        return super().solve(start)
