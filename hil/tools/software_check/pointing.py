"""The questions on pointing: how the software answers an error of attitude, and a rate."""

import math
from functools import partial

import numpy as np

from firmware_iface.common.aliases import Array
from hil.tools.software_check.findings import Findings
from hil.tools.software_check.misreadings import OF_WHOLE_QUATERNIONS, Misreading, misreadings
from hil.tools.software_check.quaternions import IDENTITY, angle_between, turned
from hil.tools.software_check.questions import Questioner
from hil.tools.software_check.rate_unit import RateUnit
from hil.tools.software_check.responses import Response, Responses, in_words, shape_of, unanswered

# A target of no rotation would hide a conjugate. These have no special angle to any axis.
_GENERAL_TURNS = {3: np.array([0.9, -0.6, 1.3]), 1: np.array([0.0, 0.0, 1.1])}
_TURNING = 1e-2  # rad/s
_AWAY = 0.3  # rad: far enough for any dead band
_AT_REST = 0.2  # of the torque that far away
_ALIKE = 0.3  # how far the response may differ between two targets
_DEAD_BANDS = 1e-4 * 2.0 ** np.arange(11)  # rad
_SAME_ATTITUDE = 0.05  # rad
_CLEAR = 0.02  # of the largest answer
_CANCELLED = 0.15  # of what wheels on the right axes would give
_OF_ITEMS = "Check the order and the signs of the items of "
_OF_WHEELS = "`wheel`, beside `wheel_axis`"
_TORQUE_SIGN = (
    "`wheel` is the motor's torque on the wheel, and the body gets the opposite, so change its sign: for a torque T on"
    " the body, a wheel takes its share of -T"
)


class Pointing:
    def __init__(self, questioner: Questioner, findings: Findings) -> None:
        scenario = questioner.scenario
        self._questioner = questioner
        self._findings = findings
        self._responses = Responses(questioner)
        self._axes = self._responses.axes
        self._answers_errors = False
        self.own_target = questioner.first["target"]
        self.target = turned(IDENTITY, _GENERAL_TURNS[scenario.axes])
        self.attitude = self.target  # at which the software believes that it is on that target
        self._away = _AWAY * _GENERAL_TURNS[scenario.axes] / np.linalg.norm(_GENERAL_TURNS[scenario.axes])

    def wakes(self) -> bool:
        """Returns whether the software gives a torque when it is off its target, sooner or later."""
        if not self._axes:
            self._findings.cannot_tell(
                "anything of its pointing", "no wheel or thruster turns the body about x, y or z"
            )
            return False
        questioner = self._questioner
        questions = [
            questioner.readings(turned(target, self._away), target)
            for target in (self.target, self.own_target)
        ]
        self._answers_errors = any(map(questioner.wait_for_waking, questions))
        turning = questioner.readings(self.own_target, self.own_target, rate=_TURNING * self._away / _AWAY)
        if self._answers_errors or questioner.wait_for_waking(turning):
            return True
        why = f"it gave no torque in the mode point, though it turned, or was {math.degrees(_AWAY):.0f}° off target"
        self._findings.cannot_tell("anything of its pointing", why)
        return False

    def check(self, torque_noise: float) -> None:
        """Asks every question. `torque_noise` is how far two answers to the same one may differ."""
        findings = self._findings
        self._responses.torque_noise = torque_noise
        found = self._find_misreading(is_stepped=False) if self._answers_errors else None
        if found and found[0].follows_target and not found[0].reading.kind:
            # A reference that starts at the body hides its feedback, which only a later step shows.
            stepped = self._find_misreading(is_stepped=True)
            found = stepped if stepped and stepped[0].reading.kind else found
        stiffness = np.zeros((len(self._axes), len(self._axes)))
        if found:
            misreading, response, stiffness = found
            self.attitude = misreading.at_rest(self.target)
            self._name_misreading(misreading)
        else:
            why = "no known way of reading the quaternions explains its torques. It may have a guidance of its own"
            findings.cannot_tell(
                "how it reads the attitude", why if self._answers_errors else "it does not answer that"
            )
            self.attitude = self.target = self.own_target
        damping = self._responses.to_reading("rate", self.attitude, self.target)
        self._name_signs(
            stiffness, damping.mean, is_explained=bool(findings.mistakes.keys() - {"not_repeatable"})
        )
        if found:
            self._look_for_wheels_that_fight(response.size)
            self._look_for_dead_band(misreading, response)
            RateUnit(self._responses, findings, self.attitude, self.target).check(response, damping)
        self._check_estimate()

    # How it reads the attitude

    def _find_misreading(self, is_stepped: bool) -> tuple[Misreading, Response, Array] | None:
        """Returns the way of reading that explains its torques, its response, and that to the error which it sees."""
        scrambled = None
        for misreading in misreadings([self.own_target, IDENTITY]):
            if is_stepped and not np.array_equal(misreading.at_rest(self.target), self.target):
                continue  # that would have shown already
            targets = (self.target, IDENTITY) if misreading.follows_target else (self.own_target,)
            if not all(self._is_at_rest(misreading.at_rest(each), each) for each in (self.target, *targets)):
                continue
            responses = [
                self._responses.to_turn(misreading.at_rest(each), each, is_stepped) for each in targets
            ]
            seen = [misreading.errors(each)[np.ix_(self._axes, self._axes)] for each in targets]
            first, *others = (response.mean @ np.linalg.pinv(each) for response, each in zip(responses, seen))
            if not first.any() or any(
                np.linalg.norm(each - first) > _ALIKE * np.linalg.norm(first) for each in others
            ):
                continue
            # A law can also be at rest half a turn from its target, so a scrambled one may have a better explanation.
            if shape_of(first) != "scrambled" or (misreading.follows_target and not misreading.reading.kind):
                return misreading, responses[0], first
            scrambled = scrambled or (misreading, responses[0], first)
        return scrambled

    def _is_at_rest(self, attitude: Array, target: Array) -> bool:
        there, away = (
            np.linalg.norm(self._responses.accelerations(each, target).mean(axis=0))
            for each in (attitude, turned(attitude, self._away))
        )
        return bool(there < _AT_REST * away)

    def _name_misreading(self, misreading: Misreading) -> None:
        reading = misreading.reading
        if not misreading.follows_target:
            self._findings.notes.append("It ignores `target`, and holds an attitude of its own.")
        if not reading.kind:
            return
        off = math.degrees(angle_between(self.attitude, misreading.of_target(self.target)))
        seen = f"It comes to rest {off:.0f}° from its target"
        if off < 1 or "both" in misreading.subject:
            seen = "The axis of its torque depends on where the target is"
        self._findings.add(
            reading.kind,
            f"{seen}, as it would if it read {misreading.subject} {reading.words}",
            reading.advice,
        )

    def _name_signs(self, stiffness: Array, damping: Array, is_explained: bool) -> None:
        """Names what the two matrices show. If a misreading `is_explained`, the first one's sign may be its doing."""
        findings = self._findings
        inputs = {"an error": stiffness, "a rate": damping}
        to_error, to_rate = shapes = [shape_of(each) for each in inputs.values()]
        if scrambled := [name for name, shape in zip(inputs, shapes) if shape == "scrambled"]:
            seen = "; ".join(f"{name} {in_words(inputs[name], self._axes)}" for name in scrambled)
            where = {"an error": "the attitude's error", "a rate": "`rate`"}[scrambled[0]]
            where = _OF_WHEELS if len(scrambled) > 1 else where
            findings.add("axes_swapped", seen[0].upper() + seen[1:], _OF_ITEMS + where)
        if to_rate == "aids" and to_error == "opposes":
            seen = "Its torque opposes an error, but speeds up a rate"
            findings.add(
                "torque_sign",
                seen,
                "Change the sign of the term in `rate`, which is the body's, in body axes",
            )
        elif to_rate == "aids" or (to_error == "aids" and to_rate == "none" and not is_explained):
            both = " and ".join(name for name, shape in zip(inputs, shapes) if shape == "aids")
            findings.add(
                "torque_sign", f"Its torque on the body makes {both} grow, about every axis", _TORQUE_SIGN
            )
        elif to_error == "aids" and not is_explained:
            seen = "Its torque opposes a rate, but makes an error grow, so it would settle half a turn from its target"
            findings.add("quaternion_conjugate", seen, OF_WHOLE_QUATERNIONS[0].advice)
        for (name, response), shape in zip(inputs.items(), shapes):
            if shape == "none" and name == "a rate":
                findings.cannot_tell("how it reads `rate`", "its torque does not answer that")
            elif shape != "none" and (silent := unanswered(response, self._axes)):
                findings.cannot_tell(
                    f"how it answers {name} about {' or '.join(silent)}", "it gives no torque for that"
                )
            if shape == "opposes" and not (findings.mistakes and name == "an error"):
                findings.sound.append(f"Its torque opposes {name}.")

    # The rest

    def _look_for_wheels_that_fight(self, angle: float) -> None:
        """Looks for an error that it answers with torques which cancel. Two swapped wheels of a pyramid do that."""
        answer = partial(self._questioner.answer, "wheel_torques", target=self.target)
        axes = self._questioner.wheel_axes
        if len(axes) <= len(self._axes):
            return
        turns = angle * np.eye(3)[self._axes]
        torques = [
            (answer(turned(self.attitude, turn)) - answer(self.attitude)).mean(axis=0) for turn in turns
        ]
        errors, sizes, patterns = np.linalg.svd(torques, full_matrices=False)
        is_clear = sizes > max(_CLEAR * sizes[0], self._responses.torque_noise)
        mixes, shares, _ = np.linalg.svd(patterns[is_clear] @ axes)
        if is_clear.any() and shares[is_clear.sum() - 1] < _CANCELLED:
            error = errors[:, is_clear] @ (mixes[:, -1] / sizes[is_clear])
            axis = "xyz"[self._axes[np.abs(error).argmax()]]
            seen = f"It answers an error about {axis} with wheels that only work against each other"
            self._findings.add("axes_swapped", seen, _OF_ITEMS + _OF_WHEELS)

    def _look_for_dead_band(self, misreading: Misreading, stiffness: Response) -> None:
        target = IDENTITY if misreading.follows_target else self.own_target
        attitude = misreading.at_rest(target)
        axis = np.eye(3)[self._axes[-1]]
        at_rest = self._responses.accelerations(attitude, target)
        widest = 0.0
        for angle in _DEAD_BANDS[stiffness.size >= _DEAD_BANDS]:
            if (self._responses.accelerations(turned(attitude, angle * axis), target) != at_rest).any():
                break
            widest = math.degrees(angle)
        if widest and not unanswered(stiffness.mean, self._axes):
            self._findings.notes.append(
                f"It has a dead band: it gives no torque for an error of {widest:.2g}°, so it may stop that far off."
                " If that is not meant, an arc cosine in single precision may be the cause; use atan2."
            )

    def _check_estimate(self) -> None:
        """Looks at the estimate in its status, if it gives one."""
        questioner = self._questioner
        truth = turned(IDENTITY, _GENERAL_TURNS[3])
        *_, last = questioner.ask(
            [questioner.readings(truth, self.target)] * (questioner.waking + questioner.listening)
        )
        if not abs(np.linalg.norm(last["estimate"]) - 1) < 0.1:
            return
        for reading in OF_WHOLE_QUATERNIONS:
            if reading.kind and angle_between(last["estimate"], reading(truth)) < _SAME_ATTITUDE:
                seen = f"The estimate in its status is the true attitude read {reading.words}"
                self._findings.add(reading.kind, seen, reading.advice)
