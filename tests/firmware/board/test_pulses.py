import random

import pytest

from parkctl.board.pulses import Pulses
from parkctl.core.clock import WRAP_MASK

PULSES_PER_M = 70 * 3.6


class Pins:
    def __init__(self):
        self.now_us = 0
        self.pulses = Pulses(lambda: self.now_us & WRAP_MASK, 8, PULSES_PER_M)

    def edge(self, t_us, sensor):
        self.now_us = t_us
        self.pulses.wheels[sensor].on_edge(None)

    def axles(self, until_us):
        return [(until_us + t, sensor) for t, sensor in self.pulses.axles(until_us & WRAP_MASK)]

    def radar_mps(self, from_us, speed_mps, slots):
        """As read at the end of each slot, with the interrupts' latency."""
        rng, readings, t_us = random.Random(1), [], from_us
        for slot in range(1, slots + 1):
            while t_us < from_us + slot * 50_000:
                self.now_us = round(t_us) + rng.randint(25, 100)
                self.pulses.on_radar_edge(None)
                t_us += 1e6 / (speed_mps * PULSES_PER_M)
            steps = self.pulses.radar()
            readings.append(steps and steps / 200)
        return readings


def test_axles_come_in_order_across_a_wrap_and_later_ones_wait():
    pins, edges = Pins(), [(WRAP_MASK - 900, 5), (WRAP_MASK + 300, 1), (WRAP_MASK + 2000, 0)]
    for edge in edges:
        pins.edge(*edge)
    assert pins.axles(WRAP_MASK + 1000) == edges[:2]
    assert pins.axles(WRAP_MASK + 51_000) == edges[2:]


@pytest.mark.parametrize("silent_us", [WRAP_MASK // 2 + 5000, WRAP_MASK - 5000, WRAP_MASK + 5000])
def test_sensors_silent_for_more_than_half_a_wrap_are_heard_at_once(silent_us):
    pins = Pins()
    for start_us in (1000, 1000 + silent_us):
        pins.edge(start_us, 2)
        assert pins.axles(start_us + 100) == [(start_us, 2)]
        assert pins.radar_mps(start_us, 3.0, 2) == [None, pytest.approx(3.0, abs=0.01)]
        assert pins.pulses.radar() is None


def test_a_chattering_sensor_gives_one_axle_and_hides_no_other():
    pins = Pins()
    for t_us in range(0, 40_000, 100):
        pins.edge(t_us, 0)
    pins.edge(45_000, 3)
    assert pins.axles(50_000) == [(0, 0), (45_000, 3)]


def test_axles_keep_their_times_while_the_loop_is_held_up():
    pins, edges = Pins(), [(160_000 * n, 1) for n in range(4)]
    for edge in edges:
        pins.edge(*edge)
    assert pins.axles(600_000) == edges


@pytest.mark.parametrize("speed_mps", [0.3, 1.0, 8.5])
def test_the_radar_is_right_to_a_step_and_the_latency(speed_mps):
    readings = Pins().radar_mps(WRAP_MASK - 500_000, speed_mps, 700)  # its counter wraps too
    assert readings[1:] == pytest.approx([speed_mps] * 699, abs=0.003 + 0.002 * speed_mps)
