"""What the build asks of the analyser. The real one is imported only when it is first needed."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

from modular.build.project.hashes import analyser_version

if TYPE_CHECKING:
    from modular.check.core.function_result import Analysis, Root
    from modular.models.inputs.environment import Environment
    from modular.models.inputs.task import Task
    from modular.proof.base.analyse import BaseAnalyser
    from summaries.context import Context


class Analyser:
    """A test can put a subclass in its place."""

    def version(self) -> str:
        return analyser_version()

    def preload(self) -> None:
        """Imports what every analysis needs, so that forked workers share it."""
        import modular.proof.strategy.analyse  # noqa: F401

    def base(self, task: Task) -> BaseAnalyser:
        from modular.proof.base.analyse import BaseAnalyser

        return BaseAnalyser(task)

    def analyse(self, task: Task, environment: Environment) -> Analysis:
        from modular.proof.strategy.analyse import analyse

        return analyse(task, environment)

    def gave_up(self, task: Task, environment: Environment) -> Analysis:
        from modular.check.unanalysed import gave_up

        return gave_up(task, environment)

    def recheck(self, task: Task, environment: Environment, analysis: Analysis) -> None:
        from modular.check.recheck import recheck

        recheck(task, environment, analysis)

    def find_roots(
        self,
        entries: Sequence[str],
        public: Sequence[str],
        callbacks: Sequence[str],
        stateful: Container[str],
        environment: Environment,
    ) -> tuple[Root, ...]:
        from modular.check.core.entry_points import find_roots

        return find_roots(tuple(entries), tuple(public), tuple(callbacks), stateful, environment)

    def general_contexts(self, name: str, environment: Environment) -> tuple[Context, ...]:
        from modular.check.core.entry_points import general_contexts

        return general_contexts(name, environment)

    def is_builtin(self, name: str) -> bool:
        from modular.models.libc.builtins import is_builtin

        return is_builtin(name)
