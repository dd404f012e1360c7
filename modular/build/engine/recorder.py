"""Notes each question that an analysis asks, with the digest of its answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from modular.build.engine.cache_entries import EXHAUSTED, ITSELF, SETTLED, Question, Topic
from modular.build.engine.resource_limits import OutOfTime
from modular.models.inputs.environment import Initialiser, Signature, Variable
from modular.models.inputs.meter import Meter, ask, metered, spend
from summaries.codec import digest
from summaries.context import Context
from summaries.summary import Summary

if TYPE_CHECKING:
    from modular.build.engine.on_demand import Engine

T = TypeVar("T")


class Recorder:
    """The environment that one analysis is handed."""

    def __init__(self, engine: Engine, function: str) -> None:
        self._engine = engine
        self._function = function
        self._summaries: dict[tuple[str, str], Summary | None] = {}
        self.questions: dict[tuple[str, str, str], Question] = {}
        self.meter = Meter(self._affords)

    def _affords(self, steps: int, settled: bool) -> bool:
        self._engine.on_work(self._function)
        if self._engine.budget.late:
            raise OutOfTime
        asked = f"{steps}{SETTLED * settled}"
        answer = self._engine.answer("affords", "", asked, None)
        self.questions["affords", "", asked] = Question("affords", ITSELF, answer, asked)
        return answer == "yes"

    def _asked(self, topic: Topic, subject: str, ask: Callable[[str], T], variable: str = "") -> T:
        if (topic, subject, variable) not in self.questions:
            answer = self._engine.answer(topic, subject, variable, None)
            about = ITSELF if subject == self._function else subject
            self.questions[topic, subject, variable] = Question(topic, about, answer, variable)
        return ask(subject)

    def signature(self, function: str) -> Signature | None:
        return self._asked("signature", function, self._engine.signature)

    def variable(self, name: str) -> Variable:
        return self._asked("variable", name, self._engine.variable)

    def initial(self, name: str) -> Initialiser | None:
        return self._asked("initial", name, self._engine.initial)

    def owns(self, function: str) -> bool:
        return self._asked("owns", function, self._engine.owns)

    def names(self, function: str, variable: str) -> bool:
        return self._asked("names", function, lambda f: self._engine.names(f, variable), variable)

    def summary(self, function: str, context: Context) -> Summary | None:
        request = (function, digest(context))
        if request not in self._summaries:
            spend(0)  # a meter that has just been settled says so before a context is paid for
            with self._engine.guard.paused(), metered(None):
                summary, interface = self._engine.summary_and_interface(function, context)
            question = Question("summary", function, interface, context=context)
            self.questions["summary", *request] = question
            self._summaries[request] = summary
            if interface.endswith(EXHAUSTED):
                ask()
        return self._summaries[request]
