"""Everything random about a run, drawn before it starts, so that all methods meet the same."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from humpctl.simulation.fleet import draw_cut
from humpctl.simulation.physics import Floats, Wagon
from humpctl.simulation.scenarios import Scenario
from humpctl.site import Site

START_MPS = 1.5
NOTICE_S = 30  # the track is set for a cut this long before it leaves the crest
MAST_CORRELATION = 0.7

_DRIFT_S, _GUST_S = 7200.0, 15.0
_MIN_ROOM_M, _EMPTY_MARGIN_M = 40.0, 10.0
_CLEARING_S = 600.0  # the pause in a close succession, for the cuts to stop and be pulled out
_WINDOWS_CLOSED_FROM_S = 200.0  # a shorter interval leaves no time to close them


@dataclass(frozen=True)
class Cut:
    id: str
    start_s: int
    wagons: list[Wagon]
    weighed_t: list[float]
    friction: list[float]  # of each wagon's wheels, against the rated force
    curve_factor: float
    shift: float  # N/kN, added to its resistance past the retarder
    tail_m: float  # where the wagons would stand if no cut stopped short
    tidy: bool  # whether the track is set to `tail_m` before it starts
    seed: int  # for the noise on its way


def wander(rng: np.random.Generator, shape: tuple[int, ...], steps: float) -> Floats:
    """Noise of sigma 1 along the last axis, with a correlation time of `steps`."""
    keep = math.exp(-1 / steps)
    white = rng.standard_normal(shape)
    white[..., 1:] *= math.sqrt(1 - keep * keep)
    return np.asarray(lfilter([1.0], [1.0, -keep], white))


def draw_cuts(site: Site, scenario: Scenario, seed: int, count: int) -> list[Cut]:
    rng = np.random.default_rng([seed, 0])
    empty_m, full_m = site.track.end_m - _EMPTY_MARGIN_M, site.retarder.to_m + _MIN_ROOM_M
    tail_m = rng.uniform(min(full_m, empty_m), empty_m)
    spaced = scenario.interval_s >= _WINDOWS_CLOSED_FROM_S
    cuts: list[Cut] = []
    start_s, ahead_m = NOTICE_S, 0.0
    for n in range(count):
        wagons = draw_cut(rng, site.wagon_types, site.model.resistance_classes, scenario.wagons)
        length_m = sum(wagon.shape.length_m for wagon in wagons)
        emptied = tail_m - length_m < full_m
        tail_m = empty_m if emptied else tail_m
        if n:  # a cut cannot leave the crest before the one ahead has been pushed over it
            gap_s = max(scenario.interval_s, (ahead_m + length_m) / 2 / START_MPS + 2)
            start_s += math.ceil(_CLEARING_S if emptied and not spaced else gap_s)
        weigher = rng.normal(1, 0 if scenario.ideal else 0.03, len(wagons))
        friction = _log_normal(rng, scenario.friction_sigma, 1) * _log_normal(
            rng, 0.08, len(wagons)
        )
        cut = Cut(
            id=str(n + 1),
            start_s=start_s,
            wagons=wagons,
            weighed_t=(weigher * [wagon.mass_t for wagon in wagons]).round(1).tolist(),
            friction=(scenario.force_scale * friction).tolist(),
            curve_factor=rng.gamma(8, 1 / 8),
            shift=rng.normal(0, 0.05),
            tail_m=tail_m,
            tidy=spaced or emptied,
            seed=int(rng.integers(2**62)),
        )
        cuts.append(cut)
        tail_m, ahead_m = tail_m - length_m, length_m
    return cuts


def _log_normal(rng: np.random.Generator, sigma: float, count: int) -> Floats:
    """With a mean of 1."""
    return rng.lognormal(-sigma * sigma / 2, sigma, count)


class Weather:
    """The wind for each second, as (headwind, crosswind), and the sensors' slow errors."""

    def __init__(self, site: Site, scenario: Scenario, seed: int, seconds: int) -> None:
        def rng(stream: int) -> np.random.Generator:
            return np.random.default_rng([seed, stream])

        def pair(stream: int, steps: float) -> Floats:
            # A stream for each component, so that a longer run starts as a shorter one does.
            return np.array([wander(rng(stream + k), (seconds,), steps) for k in (0, 1)])

        noisy = not scenario.ideal
        once = rng(1)
        self.temp_c = round(once.uniform(-10, 30), 1)
        self.radar_scale = 1 + noisy * once.normal(0, 0.01)
        self.mean = scenario.wind_sigma_mps * pair(2, _DRIFT_S)
        if scenario.ideal:
            self.mean[:] = self.mean[:, :1]
        gust_mps = noisy * (0.1 + 0.2 * np.hypot(*self.mean))
        at_mast, apart = pair(4, _GUST_S), pair(6, _GUST_S)
        felt = MAST_CORRELATION * at_mast + math.sqrt(1 - MAST_CORRELATION**2) * apart
        self.on_cuts = self.mean + gust_mps * felt
        head, cross = self.mean + gust_mps * at_mast
        speed = np.hypot(head, cross) + noisy * rng(8).normal(0, 0.1, seconds)
        angle = np.degrees(np.arctan2(cross, head)) + noisy * rng(9).normal(0, 2, seconds)
        digits = 1 if noisy else 4
        self.mast_mps = np.maximum(speed, 0).round(digits)
        self.mast_deg = (angle + site.track.bearing_deg).round(digits - 1) % 360
        self.fill_error_m = noisy * rng(10).normal(0, 3, seconds)
