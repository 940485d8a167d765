"""The periods of benefit (paragraphs 313 to 316).

A period is one load block of one stage, inflow sequence, year and scenario.
"""

import numpy as np
import polars as pl

NEITHER, ALLEVIATED, EXACERBATED = EFFECTS = (0, 1, 2)


def price_effects(binding: np.ndarray, sides: pl.DataFrame) -> tuple[np.ndarray, int]:
    """The BBI's effect on prices, by period and region; and the number of periods in which one is in doubt.

    `binding` is by period and constraint, in the counterfactual: 1 forwards, -1 backwards, otherwise 0. Constraints
    and regions are in order of name. Prices are elevated downstream of a binding constraint (321), so the BBI
    alleviates them there, and exacerbates them upstream.
    """
    sides = sides.sort("constraint", "modelled_region")
    shape = binding.shape[1], -1
    position, at_end = (sides[column].to_numpy().reshape(shape) for column in ("position", "at_end"))
    hvdc = sides["hvdc"].to_numpy().reshape(shape)[:, 0]
    # The HVDC link is itself the modelled constraint of a BBI in the DC network (310).
    is_link = hvdc & ~hvdc.all()
    modelled, links = np.flatnonzero(~is_link).tolist(), np.flatnonzero(is_link).tolist()

    def lies(one: int, of: int) -> np.ndarray:
        """Where one constraint is from another, in each period when that other binds."""
        return np.asarray(binding[:, of] * np.sign(position[of, at_end[one]].sum()), np.int8)

    lowered, raised = np.zeros((2, len(binding), position.shape[1]), bool)
    for constraint in modelled:
        side = binding[:, constraint, None] * position[constraint]
        for link in links:
            # Power flows the same way through both when each lies on the opposite side of the other. The regions
            # beyond the link are then upstream of it (315) or downstream (316), away from the constraint.
            in_series = lies(link, constraint) * lies(constraint, link) < 0
            beyond = binding[:, link, None] * position[link] == -lies(constraint, link)[:, None]
            side[in_series[:, None] & beyond] = 0
        lowered |= side > 0
        raised |= side < 0
    effects = np.int8(ALLEVIATED) * (lowered & ~raised) + np.int8(EXACERBATED) * (raised & ~lowered)
    return effects, int((lowered & raised).any(axis=1).sum())
