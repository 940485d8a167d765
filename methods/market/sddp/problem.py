"""A problem of many stages, each a linear programme whose right-hand side moves with its state and a random draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Places = NDArray[np.intp]


@dataclass(frozen=True)
class Programme:
    """The least `cost @ x`, with `x` and `matrix @ x` within their bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Any  # a SciPy sparse array
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True)
class Stage(Programme):
    """Its `driven` rows equal `from_state @ state + from_draw @ draw`. No stage can cost less than nothing."""

    closing: Places  # the columns that are the next stage's state
    driven: Places
    from_state: Floats
    from_draw: Floats
    draws: Floats  # a row for each, all as likely as one another
    discount: float = 1.0  # on the cost of the stages after it
    tie_break: Floats | None = None  # small costs that choose among equally cheap solutions


@dataclass(frozen=True)
class Cuts:
    """What follows a stage costs at least `intercept + slope @ state`, for each row."""

    intercept: Floats
    slope: Floats

    def __len__(self) -> int:
        return len(self.intercept)

    def __add__(self, more: "Cuts") -> "Cuts":
        return Cuts(np.concatenate([self.intercept, more.intercept]), np.vstack([self.slope, more.slope]))

    def __getitem__(self, rows: Any) -> "Cuts":
        return Cuts(self.intercept[rows], self.slope[rows])


@dataclass(frozen=True)
class Problem:
    stages: Sequence[Stage]
    opening: Floats
    first_draws: Floats  # of the first stage, the first time that it is met
    terminal: Cuts  # after the last stage, unless the first follows it
    cyclic: bool = False

    @property
    def paths(self) -> int:
        """Through one pass of the stages."""
        return len(self.first_draws) * math.prod(len(stage.draws) for stage in self.stages[1:])

    @property
    def onward(self) -> float:
        """The discount over one pass of the stages."""
        return math.prod(stage.discount for stage in self.stages)

    @property
    def is_certain(self) -> bool:
        return self.paths == 1 and not (self.cyclic and len(self.stages[0].draws) > 1)


def times(left: Floats, right: Floats) -> Floats:
    """`left @ right`, without BLAS, whose sums depend on the number of its threads."""
    return np.asarray(np.einsum("...j,jk->...k", left, right))
