"""The cuts of a graph. A set of edges is a cut exactly when it meets every cycle an even number of times."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import xor


def members(bits: int) -> Iterator[int]:
    """The positions of the ones in a set that is held as a whole number."""
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


class Cuts:
    """Sets of vertices, edges and cycles are held as the bits of whole numbers."""

    def __init__(self, size: int, edges: Sequence[tuple[int, int]]) -> None:
        self._across: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        for edge, (start, end) in enumerate(edges):
            self._across[start].append((edge, end))
            self._across[end].append((edge, start))

        self.island = [-1] * size  # the lowest vertex of each one's component
        paths: dict[int, int] = {}
        for root in range(size):
            if root not in paths:
                for vertex, path in self._paths_from(root, 0).items():
                    self.island[vertex], paths[vertex] = root, path

        # Each edge outside the tree of those paths closes one cycle, and these cycles span all the others.
        loops = (paths[start] ^ paths[end] ^ (1 << edge) for edge, (start, end) in enumerate(edges))
        self._cycles = [loop for loop in loops if loop]
        self._cycles_of = _transposed(enumerate(self._cycles), len(edges))
        self._beyond = _transposed(paths.items(), len(edges))

    def far_side(self, edges: Iterable[int]) -> int | None:
        """The vertices that these edges cut off from their island's lowest. None if they are not a cut."""
        edges = list(edges)
        if reduce(xor, (self._cycles_of[edge] for edge in edges), 0):
            return None
        return reduce(xor, (self._beyond[edge] for edge in edges), 0)

    def way_round(self, start: int, end: int, without: Iterable[int]) -> list[int]:
        """The edges of a shortest path that avoids some others; empty if there is none."""
        return list(members(self._paths_from(start, sum(1 << edge for edge in set(without))).get(end, 0)))

    def minimal(self, most: int) -> Iterator[list[int]]:
        """Once each, every cut of up to `most` edges that has no smaller cut within it."""

        def extend(chosen: list[int], odd: int, basis: list[int], free: int, options: int) -> Iterator[list[int]]:
            for edge in members(options):
                free &= ~(1 << edge)
                cycles = self._cycles_of[edge]
                if cycles == odd:
                    yield [*chosen, edge]
                elif len(chosen) + 1 < most and (new := _reduced(cycles, basis)):
                    # A cycle that has been cut an odd number of times must be cut again: take the shortest.
                    left = odd ^ cycles
                    again = min((self._cycles[cycle] & free for cycle in members(left)), key=int.bit_count)
                    yield from extend([*chosen, edge], left, [*basis, new], free, again)

        everything = (1 << len(self._cycles_of)) - 1
        return extend([], 0, [], everything, everything)

    def _paths_from(self, root: int, barred: int) -> dict[int, int]:
        paths, queue = {root: 0}, [root]
        for here in queue:
            for edge, there in self._across[here]:
                if there not in paths and not barred >> edge & 1:
                    paths[there] = paths[here] | 1 << edge
                    queue.append(there)
        return paths


def _transposed(sets: Iterable[tuple[int, int]], size: int) -> list[int]:
    holders = [0] * size
    for holder, bits in sets:
        for member in members(bits):
            holders[member] |= 1 << holder
    return holders


def _reduced(cycles: int, basis: list[int]) -> int:
    """Gaussian elimination, modulo 2. Zero means that the edge completes a cut with some of those before it."""
    for row in basis:
        cycles = min(cycles, cycles ^ row)
    return cycles
