"""The retarders' beams: their lag behind a command, and their force on a cut."""

import math
from collections.abc import Sequence

import numpy as np

from humpctl.studies.hump.layout import Position
from humpctl.studies.humping.board import Board
from humpctl.studies.humping.control import Dispatcher
from humpctl.studies.humping.runner import Runner

LAGS = 3  # time constants in the operating time, which ends at 95 % of a change
RELEASED = 1e-3


class Retarders:
    """A retarder's state is its share of full force; under a board, its kN on each axle."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        runners: Sequence[Runner],
        rng: np.random.Generator | None,
        parkctl: bool,
    ) -> None:
        self._dispatcher, self._runners = dispatcher, runners
        self._rng, self._parkctl = rng, parkctl
        self._states: dict[str, tuple[float, Position]] = {}  # of those not released, by name
        self._boards: dict[str, Board] = {}  # by track

    def advance(self, t_s: float, step_s: float, moving: Sequence[Runner]) -> None:
        asked = self._dispatcher.levels(moving)
        if self._parkctl:
            asked |= self._ask_boards(t_s, moving)
        for name, (_, position) in asked.items():
            self._states.setdefault(name, (0.0, position))
        for name, (state, position) in list(self._states.items()):
            wanted = asked[name][0] if name in asked else 0.0
            operating_s = position.apply_s if wanted > state else position.release_s
            state = wanted + (state - wanted) * math.exp(-LAGS * step_s / operating_s)
            self._states[name] = (state, position)
            if state < RELEASED:
                del self._states[name]

    def brake(self, runner: Runner, x_m: float, travel_m: float) -> float:
        """The deceleration of a cut in this step. The energy taken goes to its outcome."""
        total_mps2 = 0.0
        for device in runner.devices[runner.left : runner.entered + 1]:
            if device.name in self._states:
                state, position = self._states[device.name]
                axles, force = runner.axles_in(device, x_m), state * runner.friction[device.kind]
                if self._parkctl and device.kind == "park":
                    mps2 = force * len(axles) / runner.inertia_t
                else:
                    gradient = position.power_m / (position.to_m - position.from_m)
                    mps2 = force * gradient * runner.weight_share(axles) * runner.body.g_mps2
                runner.outcome.energy_m[device.kind] += mps2 * travel_m / runner.body.g_mps2
                total_mps2 += mps2
        return total_mps2

    def _ask_boards(
        self, t_s: float, moving: Sequence[Runner]
    ) -> dict[str, tuple[float, Position]]:
        for runner in moving:
            if runner.outcome.track not in self._boards:
                board = Board(runner.roll.hump, runner.roll.route, t_s, self._rng)
                self._boards[runner.outcome.track] = board
        asked = {}
        for track, board in self._boards.items():
            own = [r for r in self._runners if r.outcome.track == track and not r.pushed]
            force_kn = board.force_kn(t_s, own)
            for device in board.route.devices:
                if device.kind == "park":
                    asked[device.name] = (force_kn, board.route.park)
        return asked
