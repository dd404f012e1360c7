"""Wrong answers for each search. A lie takes the honest search, and then its arguments."""

import dataclasses
import importlib
import pkgutil
import sys

from msgspec.structs import replace

import modular.proof
from summaries.certificate import Certificate, Rank
from summaries.polynomial import UNIT, constant, variable
from summaries.proof import BY_INTERVALS, Proof, Term
from summaries.rates import Lyapunov
from summaries.rational import INF, Q
from summaries.system import Constraint

NOTHING_THERE = Proof(empty=True)


def install(monkeypatch, place, lie):
    """Replaces `module:function` or `module:Class.method`. Gives a list of its calls."""
    for found in pkgutil.walk_packages(modular.proof.__path__, "modular.proof."):
        importlib.import_module(found.name)
    path, _, name = place.rpartition("." if "." in place.partition(":")[2] else ":")
    owner = pkgutil.resolve_name(f"modular.{path}")
    honest, calls = getattr(owner, name), []

    def lying(*arguments, **keywords):
        calls.append(place)
        return lie(honest, *arguments, **keywords)

    modules = [module for key, module in sys.modules.items() if key.startswith("modular.")]
    for holder in [owner, *modules]:
        if vars(holder).get(name) is honest:
            monkeypatch.setattr(holder, name, lying)
    return calls


def raises(honest, *arguments, **keywords):
    raise ZeroDivisionError("a fault in the search")


def says(answer):
    return lambda honest, *arguments, **keywords: answer


def alters(change):
    """The honest answer, if there is one, goes through `change`."""

    def lie(honest, *arguments, **keywords):
        found = honest(*arguments, **keywords)
        return None if found is None else change(found)

    return lie


def _tighter(facts):
    return tuple(Constraint(fact.polynomial - 1, fact.relation) for fact in facts)


def _tighter_sets(sets):
    return {node: _tighter(facts) for node, facts in sets.items()}


def _all_zero(honest, model, *arguments, **keywords):
    return {n: [Constraint(variable(x), "==") for x in model.nodes[n].box] for n in model.nodes}


def _negative_multiplier(honest, prover, goal, wanted=INF):
    return INF, Proof((Term(constant(-1), (0,)),))


def _all_dead(honest, model, *arguments, **keywords):
    return Certificate({node: (Constraint(-UNIT),) for node in model.nodes})


def _all_infeasible(honest, model, *arguments, **keywords):
    return Certificate(infeasible=dict.fromkeys(range(len(model.edges)), NOTHING_THERE))


def _all_excluded(honest, model, *arguments, **keywords):
    found = honest(model, *arguments, **keywords)
    return found and replace(found, excluded=dict.fromkeys(range(len(model.hazards)), BY_INTERVALS))


def _smaller_ellipsoid(found):
    functions = {node: function + Q(1, 2) for node, function in found.functions.items()}
    ranges = {
        node: {form: interval.scaled(Q(1, 4)) for form, interval in known.items()}
        for node, known in found.ranges.items()
    }
    sets = _tighter_sets(found.invariant_sets)
    return dataclasses.replace(found, functions=functions, ranges=ranges, invariant_sets=sets)


def _any_barrier(honest, model, names, rates, hazards=(), **keywords):
    functions, separations = dict.fromkeys(model.nodes, UNIT), dict.fromkeys(hazards, BY_INTERVALS)
    return Lyapunov(functions, dict(rates), depth=Q(0), separations=separations)


def _any_ranking(honest, arcs, *arguments):
    every = range(len(arcs))
    return (Rank({}, tuple(every), {}, dict.fromkeys(every, BY_INTERVALS)),)


def _lower_ranking(ranking):
    def lowered(step):
        return replace(step, functions={n: v - 3 for n, v in step.functions.items()})

    return tuple(lowered(step) if isinstance(step, Rank) else step for step in ranking)


def _entry_alone(honest, search, cx, loop, entry, live):
    yield entry


def _one_lap(honest, search, cx, loop, entry, live):
    back = yield entry
    yield back or entry


def _after_the_truth(honest, search, cx, loop, entry, live):
    first = entry.copy()
    yield from honest(search, cx, loop, entry, live)
    yield first


LP = "search.solvers.lp:LinearProgram.minimise"
PROVER = "search.entailment.prover:Prover."
CERTIFY = "search.entailment.houdini:certify"
INVARIANTS = "search.invariants."
POLYTOPE = INVARIANTS + "polytopes:find"
RANKING = "search.ranking:find_ranking"
LOOPS = "proof.base.loops:Widening."
SHARED = "proof.base.shared:Iterates."
SOS = "search.sos.prove:"

_overstated = alters(lambda found: (found[0] + 3, found[1]))


def _solution(**changes):
    return alters(lambda s: dataclasses.replace(s, **{k: f(s) for k, f in changes.items()}))


def _stays(honest, iterates, key, old, *rest):
    return old


LINEAR = {
    "lp-infeasible": (LP, _solution(status=lambda s: "infeasible")),
    "lp-duals": (LP, _solution(objective=lambda s: 1e6, duals=lambda s: [2 * d for d in s.duals])),
    "lp-point": (LP, _solution(point=lambda s: [x / 2 for x in s.point])),
    "bound-number": (PROVER + "bound", _overstated),
    "bound-empty": (PROVER + "bound", says((INF, NOTHING_THERE))),
    "bound-malformed": (PROVER + "bound", _negative_multiplier),
    "prove": (PROVER + "prove", says(BY_INTERVALS)),
    "refute": (PROVER + "refute", says(NOTHING_THERE)),
    "certify-dead": (CERTIFY, _all_dead),
    "certify-infeasible": (CERTIFY, _all_infeasible),
    "certify-excluded": (CERTIFY, _all_excluded),
    "equalities": (INVARIANTS + "equalities:find_equalities", _all_zero),
    "templates": (INVARIANTS + "templates:find_bounds", alters(_tighter_sets)),
    "ranking-empty": (RANKING, says(())),
    "ranking-zero": (RANKING, _any_ranking),
    "ranking-lower": (RANKING, alters(_lower_ranking)),
    "bounded-runs": ("search.bounded_runs:reached", says(())),
}
LINEAR_IN_MODELS = {
    "propagation": (INVARIANTS + "propagation:propagated", _all_zero),
    "barrier": (INVARIANTS + "barriers:find", _any_barrier),
    "slope": ("search.entailment.farkas:Synthesis.value", alters(lambda form: form * Q(1, 2))),
}
FILTERS = {
    "peak": (
        INVARIANTS + "impulse_response:estimate",
        alters(lambda found: (found[0], [r.scaled(Q(1, 2)) for r in found[1]])),
    ),
    "no-loops": (INVARIANTS + "impulse_response:loops", says([])),
}
POLYTOPES = {
    "polytope": (
        POLYTOPE,
        alters(lambda found: (found[0], {x: r.scaled(Q(1, 4)) for x, r in found[1].items()})),
    ),
}
QUADRATIC = {
    "sdp": (
        "search.sos.program:solve",
        _solution(
            unknowns=lambda s: [x + 1 for x in s.unknowns],
            blocks=lambda s: [[2 * gram for gram in grams] for grams in s.blocks],
        ),
    ),
    "sdp-family": ("search.solvers.sdp:Family.solve", alters(lambda x: x * 2)),
    "sos-prove": (SOS + "prove", says(BY_INTERVALS)),
    "sos-bound": (SOS + "bound", _overstated),
    "ellipsoid": (INVARIANTS + "polynomial:find", alters(_smaller_ellipsoid)),
}
QUADRATIC_IN_MODELS = {
    "sos-refute": (SOS + "refute", says(NOTHING_THERE)),
    "square-root": (INVARIANTS + "polynomial:square_root", alters(lambda root: root / 2)),
}
BASE_LOOPS = {
    "entry-alone": (LOOPS + "candidates", _entry_alone),
    "one-lap": (LOOPS + "candidates", _one_lap),
    "after-the-truth": (LOOPS + "candidates", _after_the_truth),
    "never-unrolls": (LOOPS + "unrolls", says(False)),
    "never-widens": ("proof.base.widening:widened", lambda honest, old, *rest: old),
}
BASE_SHARED = {
    "shared-stays": (SHARED + "next", _stays),
    "context-stays": (SHARED + "next_context", _stays),
}
