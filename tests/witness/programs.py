"""One C file as a subject, with no analysis in between."""

from modular.frontend.libc_models import library_unit
from modular.frontend.translate import translate
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect
from modular.witness import flow
from modular.witness.inputs import Stream
from modular.witness.linkage import Mode
from modular.witness.machine import Machine
from modular.witness.subject import Start, Subject, Target


class Lowered:
    def __init__(self, folder, source, ignored=(), **dialect):
        path = folder / "main.c"
        path.write_text(source)
        self.unit = translate(Compilation(str(path), "main.c"), Dialect(**dialect))
        library = library_unit(Dialect(**dialect))
        functions = library.functions | self.unit.functions
        variables = library.globals | self.unit.globals
        self.subject = Subject(
            functions.get, variables.get, (Start("::main"),), ignored=frozenset(ignored)
        )

    def line(self, place):
        return self.unit.sources[place[0]].sites[place[1]].line

    def targets(self, kind):
        """Every site that could hold a check of this kind."""
        holders = ir.Iterate | ir.Call if kind == "termination" else object
        sites = {
            (name, node.site)
            for name, function in self.unit.functions.items()
            for node in flow.nodes(function.blocks)
            if isinstance(node, holders) and getattr(node, "site", None) is not None
        }
        return tuple(Target(kind, (place,)) for place in sorted(sites))

    def run(self, by_line=None, steps=1_000_000, machine=None):
        """`by_line` gives the values that each line's input takes; the last one repeats."""
        machine = machine or Machine(self.subject, Mode(self.targets("termination")))
        known = -1
        while known != len(machine.linkage.channels):
            known, inputs = len(machine.linkage.channels), {}
            for channel in machine.linkage.channels:
                if values := (by_line or {}).get(self.line((channel.function, channel.site))):
                    inputs[channel] = Stream(tuple(values), len(values) - 1)
            run = machine.run(inputs, steps)
        return run
