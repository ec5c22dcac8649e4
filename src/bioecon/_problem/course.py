"""A path as bare arrays, which can be cut, joined and carried to another mesh."""

from dataclasses import dataclass

import numpy as np

from bioecon_solvers import Array

_LONGEST_CYCLE = 60


@dataclass(frozen=True)
class Course:
    """States and their prices at each of `times`; controls and limits' multipliers between them.

    Arrays have a row for each symbol. Multipliers are per unit of time.
    """

    times: Array
    x: Array
    u: Array
    prices: Array
    multipliers: Array

    @classmethod
    def unpriced(cls, times: Array, x: Array, u: Array, limits: int) -> "Course":
        return cls(times, x, u, np.zeros_like(x), np.zeros((limits, u.shape[1])))

    def __len__(self) -> int:
        return len(self.times) - 1

    def head(self, count: int) -> "Course":
        """The first `count` periods."""
        nodes, periods = np.s_[..., : count + 1], np.s_[:, :count]
        return Course(
            self.times[nodes],
            self.x[nodes],
            self.u[periods],
            self.prices[nodes],
            self.multipliers[periods],
        )

    def then(self, later: "Course") -> "Course":
        """This course, followed by one that starts where it ends."""
        return Course(
            np.append(self.times[:-1], later.times),
            np.hstack((self.x[:, :-1], later.x)),
            np.hstack((self.u, later.u)),
            np.hstack((self.prices[:, :-1], later.prices)),
            np.hstack((self.multipliers, later.multipliers)),
        )

    def at(self, times: Array, lag: int = 1) -> "Course":
        """The course on other times. Past its end, `lag` periods repeat or its trend goes on."""
        end = self.times[-1]
        period = end - self.times[-1 - lag]

        def wrapped(t: Array) -> Array:
            return np.where(t > end, end - (end - t) % period, t) if lag > 1 else t

        nodes, middles = wrapped(times), wrapped((times[:-1] + times[1:]) / 2)
        which = np.clip(np.searchsorted(self.times, middles) - 1, 0, len(self) - 1)
        x, prices = (
            np.array([np.interp(nodes, self.times, row) for row in table])
            for table in (self.x, self.prices)
        )
        u = self.u[:, which]
        if lag == 1 and times[-1] > end:
            beyond = np.maximum(times - end, 0)
            x, u, prices = (
                table
                * np.exp(
                    np.clip(self._rates(known)[:, None] * beyond[-table.shape[1] :], -300, 300)
                )
                for table, known in ((x, self.x), (u, self.u), (prices, self.prices))
            )
        return Course(times, x, u, prices, self.multipliers[:, which])

    def trends(self) -> tuple[Array, Array, Array]:
        """The steady growth rates, or 0, of the states, the controls and the prices."""
        return self._rates(self.x), self._rates(self.u), self._rates(self.prices)

    @np.errstate(all="ignore")
    def _rates(self, table: Array) -> Array:
        """The growth rates of rows that have grown or shrunk steadily, and 0 for the others."""
        # A course without prices is a mere guess, whose transients are no trend.
        if len(self) < 5 or not self.prices.any():
            return np.zeros(len(table))
        at = np.array([2, 3, 4]) * (len(self) - 1) // 4
        changes = np.log(table[:, at[1:]] / table[:, at[:-1]])
        early, late = (changes / np.diff(self.times[at])).T
        return np.where((np.abs(late / early - 1) < 0.2) & (np.abs(changes[:, 1]) > 0.2), late, 0)

    def mismatch(self, lag: int, scale: Array, count: int = 2) -> float:
        """How far the last periods are from repeating those `lag` before; `scale` is of x and u."""
        count = min(max(count, lag), len(self) - lag)
        late = np.vstack((self.x[:, -count - lag :], self.u[:, -count - lag :]))
        return float(np.abs((late[:, lag:] - late[:, :-lag]) / scale[:, None]).max())

    def lag(self, scale: Array) -> int:
        """The number of periods after which the end of the course comes nearest to repeating."""
        lags = np.arange(1, max(min(len(self) // 3, _LONGEST_CYCLE), 1) + 1)
        if len(lags) == 1 or self.mismatch(1, scale, 6) < 1e-4:
            return 1
        # A multiple of the cycle fits as well as the cycle, so longer ones must fit much better.
        misfits = [(self.mismatch(lag, scale, 6) + 1e-4) * lag**0.75 for lag in lags.tolist()]
        return int(lags[np.argmin(misfits)])
