"""The base analysis of one function, under one context after another."""

from __future__ import annotations

from collections.abc import Iterable

from modular.check.base.interpreter import interpret
from modular.check.base.protocol import Context, Environment, Outcome
from modular.check.base.unanalysed import unanalysed
from modular.check.core.check_sites import own_checks
from modular.ir.cfg import control_flow
from modular.models.inputs.task import Task
from modular.proof.base.loops import Widening


class BaseAnalyser:
    def __init__(self, task: Task) -> None:
        self._task, self._flow = task, control_flow(task.function)

    def checks(self) -> tuple[tuple[int, str], ...]:
        """The sites and kinds of those that the function's text has."""
        return tuple(dict.fromkeys((key.site, key.kind) for key in own_checks(self._task)))

    def analyse(self, context: Context, environment: Environment) -> Outcome:
        return interpret(self._task, self._flow, context, environment, Widening())

    def gave_up(self, callees: Iterable[str]) -> Outcome:
        return unanalysed(self._task, callees)
