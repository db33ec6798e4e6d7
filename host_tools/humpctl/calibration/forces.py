"""The rolling model along a known path, on arrays."""

import numpy as np

from humpctl.calibration.evidence import Floats
from parkctl.core.cut import Cut
from parkctl.core.physics import Stairs

G_MPS2 = 9.81

_FAR_M = 1e5
_LEAST_STEP_M = 0.02


def weight_on(cut: Cut, edges_m: Floats, path_m: Floats) -> Floats:
    """For each step of a path, the mean share of the cut's weight between each pair of edges."""
    offsets_m = np.array(cut.offsets_m)
    shares = np.diff([0.0, *(cut.share_past(offset_m + 0.01) for offset_m in cut.offsets_m)])
    steps_m = np.maximum(np.diff(path_m), _LEAST_STEP_M)
    beyond_m = (path_m[:-1, None] - edges_m)[:, :, None] - offsets_m
    past = np.clip(beyond_m / steps_m[:, None, None] + 1, 0, 1) @ shares
    return np.asarray(-np.diff(past, axis=1))


def felt(cut: Cut, stairs: Stairs, path_m: Floats) -> Floats:
    """A property of the track, as the mean under the cut over each step of a path."""
    edges_m = np.array([-_FAR_M, *stairs.edges_m, _FAR_M])
    return np.asarray(weight_on(cut, edges_m, path_m) @ np.array(stairs.values))


def air(cut: Cut, head_mps: Floats, cross_mps: Floats, temp_c: float) -> Floats:
    """In N/kN. `head_mps` is the cut's speed plus the headwind."""
    tens_of_degrees = np.degrees(np.arctan2(np.abs(cross_mps), np.abs(head_mps))) / 10
    drag = np.interp(tens_of_degrees, np.arange(len(cut.drag)), cut.drag)
    return np.asarray(np.sign(head_mps) * drag * (head_mps**2 + cross_mps**2) / (273 + temp_c))


def middles(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2
