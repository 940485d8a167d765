"""What each node draws or generates: demand, the plant that runs regardless, and the plant that follows."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from gridshare.pipelines.examples.synthetic.grid import Floats
from gridshare.pipelines.examples.synthetic.shapes import Times, dryness, farm_demand, noise, town_demand

# For each kind that follows demand: its keenness to run, what a dry spell adds, and how much it wanders.
FOLLOWERS = {
    "lake": (1.0, -3.3, 0.9),
    "hydro": (0.0, 0.0, 0.8),
    "thermal": (-1.5, 2.6, 1.0),
}
KEENNESS_RANGE = 16.0
HALVINGS = 20


@dataclass(frozen=True)
class Offers:
    """Intervals by nodes, but for `keenness` and `capacity_mw`, which cover only the `followers`."""

    load_mw: Floats
    must_run_mw: Floats
    followers: list[int]
    keenness: Floats
    capacity_mw: Floats

    @classmethod
    def of(cls, sites: pl.DataFrame, times: Times, seed: int) -> "Offers":
        kinds = sites["kind"].to_numpy()
        size_mw: Floats = sites["size_mw"].to_numpy()
        own = noise(times, (seed, 0), len(sites), shortest_days=0.2, longest_days=6)
        weather = noise(times, (seed, 1), 1, shortest_days=1, longest_days=12)
        town = town_demand(times)

        def by_kind(**shapes: Floats) -> Floats:
            shape: Floats = np.select([kinds == kind for kind in shapes], list(shapes.values()))
            return shape * size_mw

        load_mw = by_kind(
            town=town * (1 + 0.02 * weather + 0.03 * own),
            farm=farm_demand(times) * (1 + 0.06 * own),
            industry=1 + 0.015 * own,
        )
        must_run_mw = by_kind(
            steady=0.93 + 0.015 * own,
            wind=expit(-0.6 + 1.1 * weather + 1.3 * own),
            river=expit(1.1 + 1.8 * (town - 1) - 0.4 * dryness(times) + 0.6 * own),
        )
        followers = [position for position, kind in enumerate(kinds) if kind in FOLLOWERS]
        usual, when_dry, wander = np.array([FOLLOWERS[kind] for kind in kinds[followers]]).T
        keenness = usual + when_dry * dryness(times) + wander * own[:, followers]
        return cls(load_mw, must_run_mw, followers, keenness, size_mw[followers])

    def generation_mw(self, losses_mw: Floats) -> Floats:
        """Meets each interval's load and losses by a soft merit order, in which the keenest run hardest."""
        needed_mw = self.load_mw.sum(axis=1) + losses_mw - self.must_run_mw.sum(axis=1)
        if np.any((needed_mw <= 0) | (needed_mw >= self.capacity_mw.sum())):
            raise ValueError("the plant that follows demand cannot balance it")
        level = np.zeros_like(needed_mw)
        for step in KEENNESS_RANGE / 2 ** np.arange(1, HALVINGS + 1):
            output_mw = self.capacity_mw * expit(self.keenness + level[:, None])
            level += step * np.sign(needed_mw - output_mw.sum(axis=1))
        generation_mw = self.must_run_mw.copy()
        generation_mw[:, self.followers] = output_mw * (needed_mw / output_mw.sum(axis=1))[:, None]
        return generation_mw
