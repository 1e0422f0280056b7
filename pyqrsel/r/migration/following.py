"""What is asked of a fit whose coefficients need not be R's exactly."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pyqrsel.core.errors import unheard
from pyqrsel.files.migrated import RandomState
from pyqrsel.r.judging.result import Comparison, Outcome
from pyqrsel.r.migration.code import Code, Slot, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.plans import EXACT, Pairs, Plan, difference, verdict
from pyqrsel.r_random.stream import RRandom

_AT_R = "At R's coefficients, these numbers are R's."


@dataclass(frozen=True)
class Question:
    """The Python for a call on a fit, and the same as a function of any fit."""

    code: Code
    put: Callable[[Any], Any]

    @classmethod
    def attribute(cls, event: Event, name: str) -> "Question":
        return cls(Code.of(f"{{}}.{name}", event.subject), lambda fit: getattr(fit, name))

    @classmethod
    def method(cls, event: Event, name: str, /, *unnamed: Slot, **named: Slot) -> "Question":
        def put(fit: Any) -> Any:
            options = {key: value_of(slot) for key, slot in named.items()}
            return getattr(fit, name)(*map(value_of, unnamed), **options)

        return cls(method(event.subject, name, *unnamed, **named), put)


def value_of(slot: Slot) -> Any:
    is_state = isinstance(slot.value, RandomState)
    return RRandom.from_state(slot.value.words) if is_state else slot.value


def compared(pairs: Pairs, tolerance: float) -> Comparison:
    return verdict(difference(name, *both, tolerance) for name, both in pairs.items())


def fit_record(event: Event) -> Any:
    """That of the call which made the first argument."""
    return event.records[event.subject.value.step]


@dataclass(frozen=True)
class Source:
    """`verdict` judges our fit, and `at_r` gives it with R's coefficients in the place of ours.

    `gap` says how the two can differ although the verdict is that they are equal.
    """

    verdict: Callable[[], Comparison]
    at_r: Callable[[], Any]
    gap: str
    near: float = EXACT

    def plan(self, question: Question, pairs: Callable[[Any], Pairs], noun: str) -> Plan:
        """Numbers may differ only if the fit is right, and they are R's at R's coefficients."""

        def judge(found: Any) -> Comparison:
            if direct := compared(pairs(found), self.near):
                return direct
            with unheard():
                again = compared(pairs(question.put(self.at_r())), EXACT)
            return self.excused(again, _AT_R) if again else direct

        return Plan(question.code, judge=judge, noun=noun)

    def excused(self, again: Comparison, evidence: str) -> Comparison:
        if not (fit := self.verdict()):
            return replace(fit, notes=("It follows from a fit that disagrees with R's.",))
        is_equal = fit.outcome is Outcome.EQUAL
        reason = self.gap if is_equal else "It follows from the fit, which is not R's."
        note = f"{reason} {evidence}"
        return Comparison(Outcome.R_DEFECT if is_equal else fit.outcome, again.checks, (note,))
