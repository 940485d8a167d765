"""What is known of the cost that follows a stage.

Every solve of the next stage gives a plane that lies under its cost, at any state and for any draw. The highest plane
for each draw, averaged over the draws, is a cut. So the planes give cuts at many more states than were solved.
"""

from dataclasses import dataclass

import numpy as np

from gridshare.methods.market.sddp.problem import Cuts, Floats, times

_REMEMBERED, _REVISITED = 300, 30  # states: a cut is kept while it is the highest at one, and the latest get new cuts


@dataclass(frozen=True)
class Future:
    cuts: Cuts
    states: Floats  # the latest that the stage has ended in
    heights: Floats  # of each plane at a state of 0, for each draw
    slopes: Floats  # of each plane

    @classmethod
    def of(cls, cuts: Cuts, draws: int) -> "Future":
        none = cuts.slope[:0]
        return cls(cuts, none, np.zeros((0, draws)), none)

    def learn(self, heights: Floats, slopes: Floats, states: Floats) -> tuple["Future", Cuts]:
        """With more planes and states. Also gives the cuts that are new."""
        heights, slopes = np.vstack([heights, self.heights]), np.vstack([slopes, self.slopes])
        at = np.vstack([self.states[-_REVISITED:], states])
        every = times(at, slopes.T)[:, None] + np.ascontiguousarray(heights.T)
        best = every.argmax(axis=2)
        level, slope = np.take_along_axis(every, best[..., None], 2).mean(axis=(1, 2)), slopes[best].mean(axis=1)
        cuts, used = self.cuts + Cuts(level - (slope * at).sum(axis=1), slope), np.unique(best)
        states = _latest(np.vstack([self.states, states]))
        kept = np.unique((cuts.intercept + times(states, cuts.slope.T)).argmax(axis=1))
        return Future(cuts[kept], states, heights[used], slopes[used]), cuts[kept[kept >= len(self.cuts)]]


def _latest(states: Floats) -> Floats:
    last = {state.tobytes(): at for at, state in enumerate(states)}
    return states[sorted(last.values())[-_REMEMBERED:]]
