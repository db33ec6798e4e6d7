"""Linear evidence from cuts, and the simplest set of corrections that explains it.

Corrections come in groups. A group is left at zero unless the cuts make it far likelier than not,
so a site file that is right stays as it is.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Groups = Mapping[str, Sequence[Floats]]  # the prior covariances that each may have, usual first

MIN_CUTS = 10
FOLDS = 5
SIGMAS_95 = 1.96

_LOG_ODDS = 3.0  # against a group, before any cut is seen: 20 to 1
_EXPECTED = {"speed", "mast", "uneven"}  # but not against these, which most real yards have
_OUTLIER_SIGMAS = 6.0


class Evidence(NamedTuple):
    """One cut's misfit as a quadratic in the corrections, and the miss of one prediction."""

    normal: Floats
    pull: Floats
    misfit: float
    readings: int
    miss_m: float  # in energy height
    miss_slope: Floats

    def misfit_with(self, corrections: Floats) -> float:
        return float(self.misfit + corrections @ (self.normal @ corrections - 2 * self.pull))

    def with_own(self, index: int, sigma: float) -> "Evidence":
        """One correction is taken for this cut's own error, of this size, and so drops out."""
        column = self.normal[index]
        share = sigma**2 / (1 + sigma**2 * column[index])
        return self._replace(
            normal=self.normal - share * np.outer(column, column),
            pull=self.pull - share * column * self.pull[index],
            misfit=self.misfit - share * self.pull[index] ** 2,
        )


def weigh(
    misses: Floats, slopes: Floats, covariance: Floats, miss_m: float, miss_slope: Floats
) -> Evidence:
    """`slopes` has a row for each reading, and a column for each correction."""
    both = np.column_stack((slopes, misses))
    sums = both.T @ np.linalg.solve(covariance, both)
    return Evidence(sums[:-1, :-1], sums[:-1, -1], sums[-1, -1], len(misses), miss_m, miss_slope)


class Estimate(NamedTuple):
    values: Floats
    covariance: Floats

    def margin(self, weights: Floats) -> float:
        """Half the 95 % interval of a weighted sum of the values."""
        return SIGMAS_95 * sqrt(max(float(weights @ self.covariance @ weights), 0.0))


@dataclass(frozen=True)
class Fit:
    cuts: int
    outliers: int
    changed: frozenset[str]  # the groups
    corrections: Floats  # zero outside those groups
    estimates: dict[str, Estimate]  # by group, with that group let free
    misses_m: tuple[float, float]  # rms on cuts left out of the fit: before, and after
    refuted: bool  # corrections were found, and did no better on those cuts


class _Pool:
    """Many cuts' evidence. `systematic` is the covariance of the errors that they all share."""

    def __init__(self, cuts: Sequence[Evidence], spread: float, systematic: Floats) -> None:
        normal = sum(cut.normal for cut in cuts) / spread
        pull = sum(cut.pull for cut in cuts) / spread
        self._one, self._systematic = np.eye(len(systematic)), systematic
        blur = self._one + normal @ systematic
        self._normal, self._pull = np.linalg.solve(blur, normal), np.linalg.solve(blur, pull)
        self._tried: dict[frozenset[tuple[str, bytes]], tuple[float, Estimate]] = {}

    def estimate(self, priors: Mapping[str, Floats]) -> tuple[float, Estimate]:
        """The log of how much likelier the cuts are with these groups than with none."""
        key = frozenset((name, prior.tobytes()) for name, prior in priors.items())
        if key not in self._tried:
            self._tried[key] = self._estimate(priors)
        return self._tried[key]

    def _estimate(self, priors: Mapping[str, Floats]) -> tuple[float, Estimate]:
        prior = sum(priors.values(), 0 * self._one)
        gain = self._one + prior @ self._normal
        covariance = np.asarray(np.linalg.solve(gain, prior), float)
        values = covariance @ self._pull
        score = (self._pull @ values - np.linalg.slogdet(gain)[1]) / 2
        score -= _LOG_ODDS * len(priors.keys() - _EXPECTED)
        return float(score), Estimate(values, covariance)

    def with_shared(self, values: Floats) -> Floats:
        """These corrections, and the shared errors that best explain what they leave."""
        return np.asarray(values + self._systematic @ (self._pull - self._normal @ values))

    def best(self, groups: Groups, free: str = "") -> tuple[frozenset[str], Estimate]:
        """The likeliest groups, among which `free` must be."""
        usual = {name: priors[0] for name, priors in groups.items()}
        fewest = {free: usual[free]} if free else {}
        # One group can pass for another, so the search starts both from none and from all.
        climbs = [self._climb(groups, start, free) for start in (fewest, usual)]
        model = max(climbs, key=lambda priors: self.estimate(priors)[0])
        return frozenset(model), self.estimate(model)[1]

    def _climb(self, groups: Groups, model: dict[str, Floats], free: str) -> dict[str, Floats]:
        """Add, change or drop the one group that helps most, until none does."""
        while True:
            steps = [model | {name: prior} for name in groups for prior in groups[name]]
            steps += [
                {k: v for k, v in model.items() if k != name} for name in model.keys() - {free}
            ]
            best = max(steps, key=lambda priors: self.estimate(priors)[0])
            if self.estimate(best)[0] < self.estimate(model)[0] + 1e-6:
                return model
            model = best


def likeliest(cuts: Sequence[Evidence], groups: Groups, systematic: Floats) -> Floats:
    """The corrections, with the errors that all cuts share. Unlike `fit`, it checks nothing."""
    pool = _Pool(*_without_outliers(cuts, groups, systematic), systematic)
    return pool.with_shared(pool.best(groups)[1].values)


def fit(
    cuts: Sequence[Evidence], groups: Groups, systematic: Floats, unwritten: Collection[str] = ()
) -> Fit:
    """`unwritten` groups are only reported, so the printed check has no say in them."""
    kept, spread = _without_outliers(cuts, groups, systematic)
    pool = _Pool(kept, spread, systematic)
    changed, estimate = pool.best(groups)
    gained, misses_m = 0.0, []
    for fold in range(FOLDS):
        others = [cut for i, cut in enumerate(kept) if i % FOLDS != fold]
        rest = _Pool(others, spread, systematic)
        values = rest.best(groups)[1].values
        # A shared error, such as late reports, must count neither for a change nor against it.
        unchanged, corrected = rest.with_shared(0 * values), rest.with_shared(values)
        for cut in kept[fold::FOLDS]:
            gained += cut.misfit_with(unchanged) - cut.misfit_with(corrected)
            misses_m.append((cut.miss_m, cut.miss_m - float(cut.miss_slope @ values)))
    before_m, after_m = np.sqrt(np.mean(np.square(misses_m), axis=0)).tolist()
    # The printed check must not get worse either, whatever the likelihood says.
    borne_out = bool(changed) and gained > 0 and after_m <= before_m
    return Fit(
        cuts=len(kept),
        outliers=len(cuts) - len(kept),
        changed=changed if borne_out else changed.intersection(unwritten if gained > 0 else ()),
        corrections=estimate.values * borne_out,
        estimates={
            name: estimate if name in changed else pool.best({**groups, name: priors[:1]}, name)[1]
            for name, priors in groups.items()
        },
        misses_m=(before_m, after_m if borne_out else before_m),
        refuted=bool(changed.difference(unwritten)) and not borne_out,
    )


def own_sigma(
    cuts: Sequence[Evidence], index: int, groups: Groups, sigmas: Sequence[float]
) -> float:
    """Which of `sigmas` the cuts' own errors likeliest have, with every group let free."""
    usual = {name: priors[0] for name, priors in groups.items()}

    def likelihood(sigma: float) -> float:
        widened = [cut.with_own(index, sigma) for cut in cuts]
        values = _Pool(widened, 1.0, 0 * cuts[0].normal).estimate(usual)[1].values
        # A cut with a brake on must not widen them all, so each one's misfit is capped.
        misses = [(cut.pull - cut.normal @ values)[index] for cut in cuts]
        total = 0.0
        for cut, miss in zip(cuts, misses, strict=True):
            weight = cut.normal[index, index]
            widening = 1 + sigma**2 * weight
            total -= np.log(widening) + min(miss**2 / weight / widening, _OUTLIER_SIGMAS**2 / 3)
        return total

    return max(sigmas, key=likelihood)


def _without_outliers(
    cuts: Sequence[Evidence], groups: Groups, systematic: Floats
) -> tuple[list[Evidence], float]:
    """Drops the cuts that fit nothing, such as one with a brake on, or one that met another.

    Also returns how much larger than the site file states the variance of the rest is.
    """
    kept, spread = list(cuts), 1.0
    readings = np.array([cut.readings for cut in cuts])
    for _ in range(3):
        pool = _Pool(kept, spread, systematic)
        values = pool.with_shared(pool.best(groups)[1].values)
        misfits = np.array([cut.misfit_with(values) for cut in cuts]) / readings
        spread = max(float(np.median(misfits)), 1.0)
        fits = misfits < spread * (1 + _OUTLIER_SIGMAS * np.sqrt(2 / readings))
        kept = [cut for cut, good in zip(cuts, fits, strict=True) if good]
    return kept, spread


def each(size: int, indexes: list[int], sigma: float) -> Floats:
    """The covariance of corrections that each have an error of their own."""
    return np.diag(np.diag(only(size, indexes, sigma)))


def only(size: int, index: int | slice | list[int], sigma: float) -> Floats:
    """The covariance of one error that these corrections share."""
    direction = np.zeros(size)
    direction[index] = sigma
    return np.outer(direction, direction)
