"""LU factors of a matrix with a fixed pattern: banded where that is cheap, sparse otherwise."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ._kernel import Array, Indices

Factors = Callable[[Array], Array]
"""Solves for one right-hand side, or for a column of them each."""

# Beyond this many band cells for each entry, the band is mostly zeros and sparse LU is leaner.
_MOST_FILL = 25


summed: Callable[[Indices, Array, int], Array] = np.bincount  # type: ignore[assignment]
"""Adds each value into its place in an array of the given length."""


def ranks(position: Array) -> Indices:
    rank = np.empty(len(position), np.intp)
    rank[np.argsort(position, kind="stable")] = np.arange(len(position))
    return rank


class Pattern:
    def __init__(self, rows: Indices, columns: Indices, position: Array) -> None:
        self._size = len(position)
        self._rank = ranks(position)
        self._order = np.argsort(self._rank)
        rows, columns = self._rank[rows], self._rank[columns]
        offsets = rows - columns
        self._below, self._above = int(offsets.max(initial=0)), -int(offsets.min(initial=0))
        self._height = 2 * self._below + self._above + 1
        self._banded = self._height * self._size <= _MOST_FILL * (len(rows) + self._size)
        if self._banded:
            self._cells = columns * self._height + self._below + self._above + offsets
        else:
            diagonal = self._rank
            self._places = tuple(np.append(a, diagonal).astype(np.int32) for a in (rows, columns))

    def factorize(self, entries: Array, diagonal: Array) -> Factors | None:
        """Factors of the matrix of these entries, plus `diagonal`; None if it is singular."""
        if not np.isfinite(entries.sum()):
            return None
        solve = self._band(entries, diagonal) if self._banded else self._sparse(entries, diagonal)
        if solve is None:
            return None
        order, rank = self._order, self._rank
        return lambda right: solve(right[order])[rank]

    def _band(self, entries: Array, diagonal: Array) -> Factors | None:
        below, above = self._below, self._above
        band = summed(self._cells, entries, self._height * self._size)
        band[below + above :: self._height] += diagonal[self._order]
        lu, pivots, failed = dgbtrf(band.reshape(self._size, -1).T, below, above, overwrite_ab=True)
        return None if failed else lambda right: dgbtrs(lu, below, above, right, pivots)[0]

    def _sparse(self, entries: Array, diagonal: Array) -> Factors | None:
        matrix = csc_array((np.append(entries, diagonal), self._places), (self._size,) * 2)
        matrix.eliminate_zeros()
        try:
            return splu(matrix).solve
        except RuntimeError:
            return None
