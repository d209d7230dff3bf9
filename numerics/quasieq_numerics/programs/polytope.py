"""A polytope that is cut again and again, and its analytic centre, at n**2 operations a cut.

Let the polytope have rows a_i @ u <= b_i, with slacks s_i = b_i - a_i @ u. Its analytic centre
makes the product of the slacks largest. So it minimises the logarithmic barrier -sum(log(s_i)),
whose gradient and Hessian are

    g = sum(a_i / s_i),    H = sum(a_i a_i^T / s_i**2).

The moves d with d @ H @ d <= 1 form Dikin's ellipsoid. It lies inside the polytope, and at the
centre it has about the polytope's shape. Distances here are in *radii* of that ellipsoid.

Newton's method would find each new centre with n**3 operations. But a cut changes H little except
for its own term, so we keep an approximate inverse of H, and update it by rank one. Now and then
we change to coordinates in which H is the identity, and so the polytope is round. That renews the
inverse, and it means that no digits are lost however thin the polytope gets.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import EPS, Array

# These numbers are empirical. Only the nearest rows are kept, since the others hardly move the
# centre: this many for each variable, and this many more.
ROWS_PER_VARIABLE = 4
EXTRA_ROWS = 20
# Making the polytope round takes n**3 operations. It is due after one cut for every this many
# variables, and this many more, which keeps the cost of a cut at n**2.
VARIABLES_PER_CUT = 4
EXTRA_CUTS = 8

RETREAT = 0.8  # in radii: how far the point backs away from a new cut, before it is centred
MAX_SLACK_USED = 0.5  # no move takes more than this share of a slack, so all stay positive
CENTRED = 0.1  # the squared Newton decrement, g @ inverse(H) @ g, below which a point is central
CENTRING_STEPS = 5  # if this many do not reach the centre, the inverse Hessian is out of date
MAX_RENEWALS = 300  # of that inverse, after one cut


class Polytope:
    """The points ``origin + axes @ u`` whose ``u`` meets some rows. At first, -1 <= u <= 1.

    ``u`` is the current point, near the analytic centre. The limits b_i are never needed, so only
    the ``slacks`` at ``u`` are stored. The first ``count`` rows and slacks are in use, and the rest
    are room for the cuts to come.
    """

    def __init__(self, centre: Array, axes: Array) -> None:
        n = axes.shape[1]
        self.dim = n
        self.origin = centre
        self.axes = axes
        self.rows_to_keep = ROWS_PER_VARIABLE * n + EXTRA_ROWS
        self.cuts_per_renewal = n // VARIABLES_PER_CUT + EXTRA_CUTS
        self._make_round(np.vstack([np.eye(n), -np.eye(n)]))

    @property
    def centre(self) -> Array:
        return self.origin + self.axes @ self.u

    def cut(self, normal: Array, spare: float) -> None:
        """Keep the side that ``normal`` points away from, and move to the new centre.

        The normal is given along the axes. The cut passes ``spare`` radii in front of the centre,
        or through it if that is 0. Raises ``LinAlgError`` if rounding has ruined the polytope.
        """
        self._add_row(normal, spare)
        centred = self._recentre()
        if centred and self.count < len(self.rows):
            return

        # Either there is no room for another cut, or the inverse Hessian is out of date.
        for _ in range(MAX_RENEWALS):
            rows = self.rows[: self.count] / self.slacks[: self.count, None]
            # Away from the centre, a distant row may yet be one that shapes the polytope.
            if centred and len(rows) > self.rows_to_keep:
                rows = self._nearest(rows)
            self.origin = self.centre
            self._make_round(rows)
            centred = self._recentre()
            if centred:
                return

    def _add_row(self, normal: Array, spare: float) -> None:
        """Step back from the cut, so that its slack is positive, and add it to the barrier.

        Scale the normal to a, with a @ inverse(H) @ a = 1, so that its slack counts radii. Of all
        moves of one radius, d = -inverse(H) @ a gains the most slack. With a slack of s, the row
        adds a a^T / s**2 to H. By the Sherman-Morrison formula, the inverse then becomes

            inverse(H) - d d^T / (1 + s**2).
        """
        forward = self.inverse_hessian @ normal
        length = float(normal @ forward) ** 0.5
        d = forward / -length

        slacks = self.slacks[: self.count]
        used = self.rows[: self.count] @ d / slacks
        slack = self._move(d, RETREAT, slacks, used) + spare

        self.rows[self.count] = normal / length
        self.slacks[self.count] = slack
        self.count += 1
        blas.dger(-1 / (1 + slack**2), d, d, a=self.inverse_hessian, overwrite_a=True)

    def _recentre(self) -> bool:
        """Take a few quasi-Newton steps on the barrier, and return whether they found the centre.

        The direction is d = -inverse(H) @ g, with the approximate inverse. Along one direction the
        true curvature is cheap, d @ H @ d = sum((a_i @ d / s_i)**2), so the step can be Newton's:
        t = -(g @ d) / (d @ H @ d).
        """
        rows = self.rows[: self.count]
        slacks = self.slacks[: self.count]
        for _ in range(CENTRING_STEPS):
            g = np.reciprocal(slacks) @ rows
            d = self.inverse_hessian @ -g
            squared_decrement = -float(g @ d)
            if squared_decrement < CENTRED:
                return True
            used = rows @ d / slacks
            curvature = float(used @ used)
            self._move(d, squared_decrement / curvature, slacks, used)
        return False

    def _move(self, d: Array, t: float, slacks: Array, used: Array) -> float:
        """Move ``u`` by ``t * d``, or by less if a row is near, and return the step taken.

        ``used`` is the share of each slack that a step of 1 takes. ``slacks`` is updated in place.
        """
        t = min(t, MAX_SLACK_USED / max(used.max(), EPS))
        self.u += t * d
        slacks *= 1 - t * used
        return t

    def _nearest(self, rows: Array) -> Array:
        """The nearest of some rows with slack 1. A row a is 1 / sqrt(a @ inverse(H) @ a) away."""
        nearness = np.einsum("ij,ij->i", rows @ self.inverse_hessian, rows)
        return rows[np.argsort(nearness)[-self.rows_to_keep :]]

    def _make_round(self, rows: Array) -> None:
        """Start afresh at the origin, from rows whose slacks there are all 1.

        Then H = rows^T rows. With its Cholesky factor R, for which H = R^T R, the new coordinates
        are R @ u. In them H is the identity, so the new axes span Dikin's ellipsoid.
        """
        R, failed = lapack.dpotrf(rows.T @ rows)
        if failed or not np.isfinite(R).all():
            raise np.linalg.LinAlgError
        R_inverse, _ = lapack.dtrtri(R)

        self.axes = self.axes @ R_inverse
        self.count = len(rows)
        self.rows = np.vstack([rows @ R_inverse, np.empty((self.cuts_per_renewal, self.dim))])
        self.slacks = np.ones(len(self.rows))
        self.u = np.zeros(self.dim)
        self.inverse_hessian = np.eye(self.dim).T  # BLAS updates in place only in Fortran's order
