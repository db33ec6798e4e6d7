"""When a cut's target is decided, and from what.

The work is done a slice at each tick. Foreseeing the cut ahead and laying the route are jobs of
their own, done beforehand, so that a decision is quick and rests on the latest measurement.
"""

from math import sqrt

from parkctl.core.aiming.aim import TOO_SLOW, Aim, aim_published
from parkctl.core.aiming.cases import CASES, Case, foresee, standing
from parkctl.core.aiming.cut_ahead import Ahead, crossing_s
from parkctl.core.aiming.meeting import Meeting
from parkctl.core.aiming.risk import FOLLOWED, STEP_M, Doubt, aim_by_risk
from parkctl.core.aiming.runner import Runner
from parkctl.core.aiming.spot_speeds import exit_range, fit_resistance, point_m
from parkctl.core.clock import since_s
from parkctl.core.physics import Air, speed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from parkctl.core.aiming.learning import Learned
    from parkctl.core.physics import Job
    from parkctl.core.tracking.fill import Fill
    from parkctl.core.tracking.followed_cut import FollowedCut

DEFAULT = "default"
PUBLISHED = "published"
WEIGHT_CLASS = "weight_class"  # the published aim with nothing measured: a baseline
METHODS = (DEFAULT, PUBLISHED, WEIGHT_CLASS)

_FORESEE_S = 4.48  # the cut ahead is looked at again after this long
_PREPARE_S, _LEAD_S = 9.0, 5.0  # before the retarder: preparing starts, and the first decision does
_SECOND_LOOK_M = 12.0  # the second when braking starts, or this far into the retarder
_LAST_LOOK_AFTER_S = 2.98  # a long cut's target is refined once more, no sooner than this,
_LAST_LOOK_SURPLUS = (1.0, 3.5)  # when this many J/kg are left to brake
_BLIND_EXIT_SIGMA_MPS = 0.08  # what the braking law achieves on the wheel sensors alone
_UNKNOWN_ROOM_M = 20.0  # unseen, the wagons are taken to leave at least this much to spare
_FURTHEST_GUESS_M = 80.0  # of wagons that may be anywhere further on, no more is counted on
_ONE_CASE_M = 15.0  # cases as close together as this are one, with a sigma
_SAME_WAY_M = 30.0  # the cases are reckoned on from a route that ends this near
_ANY_ENERGY = 15.0  # J/kg


class Planner:
    def __init__(
        self, followed: "FollowedCut", fill: "Fill", method: str, learned: "Learned"
    ) -> None:
        self.followed, self.fill, self.method, self.learned = followed, fill, method, learned
        self.aim: Aim | None = None  # the latest decision
        self.w0 = 0.0
        self.sigma: float | None = None
        self.job: "Job[None] | None" = None
        self._draft: Aim | None = None  # the latest whose route is laid
        self._age_s = 0.0  # since the last decision was started
        self._looks = 0  # 1 before the retarder, 2 in it, 3 near the end of braking
        # Its first speed, and the mean while its resistance is measured.
        self._found_mps = self._measured_mps = followed.v_mps
        self._cases: list[Case] | None = None  # of what it will meet, as last used
        self._foreseen: list[Case] | None = None  # of a cut ahead that rolls
        self._foreseen_s = 0.0  # since then
        self._early = False  # whether the job that is due only prepares for a later decision
        self._stopped = False
        self._surveyed = False  # whether a decision has waited for its route, and is still due
        wind = followed.wind
        self._wind_sum = [wind.head, wind.cross, 1.0]

    def read_wind(self) -> None:
        """Sums the wind over the measuring section."""
        if not self._looks:
            wind, total = self.followed.wind, self._wind_sum
            self._wind_sum = [total[0] + wind.head, total[1] + wind.cross, total[2] + 1]

    def due(self, dt_s: float, surplus: float) -> bool:
        """Whether `start` has a job to begin."""
        followed, site, aim = self.followed, self.followed.site, self.aim
        self._age_s += dt_s
        self._foreseen_s += dt_s
        self._early = False
        if self.job or self._stopped:
            return False
        if aim and aim.cut is not followed.cut:
            return True
        if self.method != DEFAULT:
            return not aim and followed.x_m > site.sensors_m[site.entry - 1] + 1
        if not aim:
            way_m = site.from_m - followed.x_m
            self._early = way_m >= followed.v_mps * _LEAD_S
            return not self._early or way_m < followed.v_mps * _PREPARE_S and not self._draft
        low, high = _LAST_LOOK_SURPLUS
        if self._surveyed or aim.rough and (surplus > low or not followed.observer):
            return True
        if self._looks == 1 and (followed.observer or followed.x_m > site.from_m + _SECOND_LOOK_M):
            return True
        if self._looks == 2 and self._age_s > _LAST_LOOK_AFTER_S and low < surplus < high:
            return True
        to_come = self._looks == 1 or self._looks == 2 and surplus > high
        self._early = to_come and bool(self._foreseen) and self._foreseen_s > _FORESEE_S
        return self._early

    def start(self, ahead: Ahead | None, grip: float, radar_works: bool, pressed: bool) -> None:
        """Begin a decision, or the next job that it needs. It is `pressed` by a cut behind."""
        followed, aim = self.followed, self.aim
        if not ahead:
            self._foreseen = None
        if self.method != DEFAULT:
            self._looks, self.job = 1, self._as_published(ahead, grip)
        elif ahead and (not self._foreseen or self._early and aim):
            self.job = self._look_ahead(ahead)
        elif not (self._surveyed or self._early and aim or self._drafted()):
            self.job, self._surveyed = self._survey(), not self._early
        elif not self._early:
            again, entered = bool(aim and aim.rough), followed.x_m >= followed.site.from_m
            self._looks = max(self._looks + (not again), 2) if entered else 1
            self._age_s, self._surveyed = 0.0, False
            self.job = self._by_risk(grip, radar_works, pressed, again)
        self._early = False

    def stop(self) -> None:
        """The cut has left, so the last decision stands."""
        self.job, self._stopped = None, True

    def work(self) -> None:
        if self.job:
            try:
                next(self.job)
            except StopIteration:
                self.job = None

    def as_ahead(self, left: bool) -> Ahead | None:
        """What a cut behind should expect of this one, which may have `left` the retarder."""
        followed, aim = self.followed, self.aim
        if not aim:
            return None
        if left:
            ahead = Ahead(aim, followed.x_m, followed.v_mps, 0.0)
            if aim.cut is followed.cut:
                ahead.begin_trace()
            return ahead
        from_m = max(followed.site.from_m, followed.x_m)
        in_s = (from_m - followed.x_m) / max(followed.v_mps, 0.3)
        in_s += crossing_s(followed.cut.exit_m - from_m, followed.v_mps, aim.exit_mps)
        ahead = Ahead(aim, followed.cut.exit_m, aim.exit_mps, in_s)
        ahead.bounds = self._cases
        return ahead

    def _standing(self) -> list[Case]:
        """Where the standing wagons end, in each of the cases."""
        site, cut, fill = self.followed.site, self.followed.cut, self.fill
        tail_m, sigma_m, beyond_m = fill.tail_m, sqrt(fill.variance), fill.beyond_m
        spare_m = site.to_m + cut.length_m + _UNKNOWN_ROOM_M
        if tail_m < spare_m and not (fill.count and fill.trusted()):
            tail_m, sigma_m, beyond_m = spare_m, _UNKNOWN_ROOM_M / 2, site.end_m
        places_m = [tail_m + sigmas * sigma_m for sigmas in CASES]
        places_m[-1] += min(beyond_m, _FURTHEST_GUESS_M)
        return [standing(min(m, site.end_m + cut.nose_m), fill) for m in places_m]

    def _look_ahead(self, ahead: Ahead) -> "Job[None]":
        """The cases of a rolling cut. Those of the one before it are kept from when it was seen.

        If that one has none, it is foreseen instead, and the job is due again.
        """
        cut = ahead
        while cut.ahead and not cut.ahead.cases:
            cut = cut.ahead
        bounds, since_s = cut.bounds, 0.0
        if cut.ahead and cut.ahead.cases:
            bounds = cut.ahead.cases
            since_s = cut.ahead.age_s - bounds[0].made_s
        if cut is ahead:
            self._foreseen_s = 0.0
        cut.cases = yield from foresee(cut, bounds or self._standing(), since_s)
        if cut is ahead:
            self._foreseen = cut.cases

    def _exit_range(self, w0: float, air: Air, grip: float) -> "Job[tuple[float, float]]":
        motion = self.followed.estimator.motion
        return exit_range(self.followed.cut, motion.x, max(motion.v, 0.0) ** 2 / 2, w0, air, grip)

    def _runner(self) -> Runner:
        followed = self.followed
        w0, sigma, also = followed.estimator.resistance()
        if not self.aim:
            self._measured_mps = (self._found_mps + followed.v_mps) / 2
        mast, met = followed.wind.forecast(), self._measured_in(followed.wind.followed())
        return Runner(self.learned, followed.cut, w0 + also, sigma, self._measured_mps, mast, met)

    def _measured_in(self, share: float) -> Air:
        """The mean wind, with a `share` of the gusts that came while the cut was measured."""
        wind, (head, cross, count) = self.followed.wind, self._wind_sum
        head = wind.mean_head + share * (head / count - wind.mean_head)
        return Air(head, wind.mean_cross + share * (cross / count - wind.mean_cross), wind.temp_c)

    def _drafted(self) -> bool:
        """Whether the route that is laid still ends where the cut will meet the wagons."""
        draft, cases = self._draft, self._foreseen or self._standing()
        if not draft or draft.cut is not self.followed.cut:
            return False
        moved_m = abs(draft.route.points_m[-1] + draft.cut.nose_m - cases[1].rest_m)
        return moved_m < (_SAME_WAY_M if self._unsure(cases) else 2)

    def _unsure(self, cases: list[Case]) -> bool:
        return bool(self._foreseen) or cases[2].rest_m - cases[0].rest_m > _ONE_CASE_M

    def _survey(self) -> "Job[None]":
        """Do ahead of time what hardly depends on the cut's resistance."""
        runner = self._runner()
        cut, tail_m = runner.cut, (self._foreseen or self._standing())[1].rest_m
        yield
        self._draft = draft = Aim(cut, runner.w0, runner.air, tail_m, _ANY_ENERGY, 0.0, runner)
        if draft.fits():
            yield from draft.lay_route(STEP_M)
            way_m = draft.route.points_m[-1] - cut.exit_m
            yield from runner.doubt(0.0, way_m, speed(draft.first_guess(0.5) / 2 + 0.25))

    def _by_risk(self, grip: float, radar_works: bool, pressed: bool, again: bool) -> "Job[None]":
        """It is made `again` if the last one was rough."""
        followed, site, last, draft = self.followed, self.followed.site, self.aim, self._draft
        followed.estimator.flush()
        yield
        w0, sigma, also = followed.estimator.resistance()
        runner, cut = self._runner(), followed.cut
        in_s = max(site.from_m - followed.x_m, 0.0) / max(followed.v_mps, 0.3) + self._foreseen_s
        way = in_s, cut.exit_m - max(site.from_m, followed.x_m), followed.v_mps
        cases = self._foreseen or self._standing()
        tail_m, range_m = cases[1].rest_m, cases[2].rest_m - cases[0].rest_m
        unsure, drafted = self._unsure(cases), self._drafted()
        yield
        if last and last.cut is cut and last.status != TOO_SLOW:  # that one may have sped up
            free, braked = last.high, last.braked
        else:
            free, braked = yield from self._exit_range(w0 + also, runner.mast, grip)
        aim = Aim(cut, runner.w0, runner.air, tail_m, free, braked, runner)
        if draft and draft.runner and draft.cut is cut:
            aim.route = draft.route if drafted else aim.route
            runner.model_variance = draft.runner.model_variance
        exit_sigma_mps = self.learned.exit_sigma_mps if radar_works else _BLIND_EXIT_SIGMA_MPS
        doubt = Doubt(sigma, exit_sigma_mps, 1.0 if unsure else max(range_m / 2.8, 1.0))
        meeting = Meeting(cases, *way) if unsure else None
        guess_mps, aim.barrier = (last.exit_mps, last.barrier) if last else (None, False)
        traffic = FOLLOWED if pressed else int(self.fill.in_trains())
        # Only the first decision makes a barrier of it, so that its braking has one aim.
        may_bar = aim.barrier if last else traffic > 0 and not self._foreseen
        may_bar = may_bar and self.fill.trusted()
        yield from aim_by_risk(
            aim, doubt, followed.wind, meeting, guess_mps, traffic, again, may_bar
        )
        aim.rough = aim.rough and not again
        self.aim = self._draft = aim
        self.w0, self.sigma, self._cases = w0, sigma, cases

    def _as_published(self, ahead: "Ahead | None", grip: float) -> "Job[None]":
        followed, site, cut = self.followed, self.followed.site, self.followed.cut
        air = self._measured_in(0.0 if followed.wind.silent() else 1.0)
        tail_m = ahead.tail_m - ahead.cut.length_m if ahead else self._standing()[1].rest_m
        spots = []
        for point in range(site.entry // 2):
            at_a, at_b = followed.first_us[2 * point], followed.first_us[2 * point + 1]
            if at_a is not None and at_b is not None and since_s(at_b, at_a) > 0:
                base_m = site.sensors_m[2 * point + 1] - site.sensors_m[2 * point]
                spots.append((point_m(site, point), base_m / since_s(at_b, at_a)))
        w0 = cut.class_w0
        if self.method == PUBLISHED and len(spots) >= 2:
            w0, _ = yield from fit_resistance(cut, spots, air)
        free, braked = yield from self._exit_range(w0, air, grip)
        aim = Aim(cut, w0, air, tail_m, free, braked)
        yield from aim_published(aim, site.target_mps)
        self.aim, self.w0 = aim, w0
