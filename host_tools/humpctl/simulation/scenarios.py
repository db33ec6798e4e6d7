"""The conditions that the yard can simulate. All are assumptions; see docs/simulation.md."""

from dataclasses import dataclass

import numpy as np

from humpctl.site import Element, Site


@dataclass(frozen=True)
class Scenario:
    wind_sigma_mps: float = 2.5  # of each component of the mean wind
    ideal: bool = False  # exact sensors, and a wind that neither gusts nor drifts
    sag_m: float = 0.0  # unknown to the site file
    force_scale: float = 1.0
    friction_sigma: float = 0.15  # from cut to cut
    resistance_per_mps: float = 0.0  # share of w0 added for each m/s above 3.5
    resistance_per_c: float = 0.0  # and for each degree below 10 C
    wagons: int | None = None  # in every cut; else the reference traffic
    interval_s: float = 480.0
    lost: str | None = None  # a sensor that says nothing


SCENARIOS = {
    "reference": Scenario(),
    "calm": Scenario(wind_sigma_mps=0.5),
    "storm": Scenario(wind_sigma_mps=6.0),
    "settled": Scenario(sag_m=0.12),
    "worn": Scenario(force_scale=0.75),
    "settled-worn": Scenario(sag_m=0.12, force_scale=0.75),
    "wet": Scenario(force_scale=0.7, friction_sigma=0.25),
    "varying-resistance": Scenario(resistance_per_mps=0.03, resistance_per_c=0.01),
    "long": Scenario(wagons=20),
    "close": Scenario(interval_s=20.0),
    "ideal": Scenario(ideal=True),
}

_SAG_PIECES = 16
_SAG_SHARES = (0.1, 0.7)  # where it starts and ends, along the track beyond the retarder


def true_profile(site: Site, scenario: Scenario) -> list[Element]:
    """The site's profile with the scenario's sag: one smooth trough."""
    profile = site.track.profile
    if not scenario.sag_m:
        return profile
    start_m, room_m = site.retarder.to_m, site.track.end_m - site.retarder.to_m
    sag_at_m = start_m + room_m * np.linspace(*_SAG_SHARES, _SAG_PIECES + 1)
    depths_m = scenario.sag_m * np.sin(np.linspace(0, np.pi, _SAG_PIECES + 1)) ** 2
    ends_m = [element.to_m for element in profile]
    edges_m = np.union1d([0.0, *ends_m], sag_at_m.round(3))
    middles_m = (edges_m[1:] + edges_m[:-1]) / 2
    falls = np.array([profile[i].fall_permille for i in np.searchsorted(ends_m, middles_m)])
    falls += 1000 * np.diff(np.interp(edges_m, sag_at_m, depths_m)) / np.diff(edges_m)
    pieces = zip(edges_m[1:].tolist(), falls.tolist(), strict=True)
    return [Element.model_construct(to_m=to_m, fall_permille=fall) for to_m, fall in pieces]
