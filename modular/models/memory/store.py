"""Reading and writing scalars in objects. Bounds and null are checked before any of this."""

from __future__ import annotations

from modular.models.inputs import meter
from modular.models.memory.bytes import (
    Bytes,
    Run,
    assembled,
    bytes_of,
    from_bytes,
    has_runs,
    is_covered,
    is_field,
    run_of,
)
from modular.models.memory.objects import Patch, Region, Thing, symbol
from modular.models.memory.state import State
from modular.models.memory.strided_fields import Lane, touched
from modular.models.memory.string_length import after_write, note_read
from modular.models.numeric.nonlinear import congruence
from modular.models.numeric.path_condition import Path
from modular.models.numeric.values import (
    NULL,
    Datum,
    anything,
    format_of,
    hull,
    joined,
    pick,
    spread_of,
    strides,
)
from summaries.context import Aim
from summaries.polynomial import Polynomial, constant, variable
from summaries.rational import INF, Interval, Q
from summaries.summary import Fetch, Spread, Value
from summaries.system import Constraint
from summaries.types import Int, Pointer, Scalar

MAX_PATCHES = 12
MAX_WEAK_CELLS = 24
MAX_CANDIDATES = 64
MAX_FILL_SPLITS = 6


class Memory:
    """`reads` gathers the entry symbols and regions looked at; `blurred` is set by any join."""

    def __init__(self) -> None:
        self.reads: dict[str, None] = {}
        self.blurred = False
        self.stamp = 0

    def _changes_unseen(self, state: State, lane: Lane, where: Interval | Polynomial) -> bool:
        if lane.leaf.volatile:
            return True
        if not (over := state.world.things[lane.object].volatile_over(lane)):
            return False
        if isinstance(where, Interval):
            return any(not other.near(where, lane.type.size).empty for other in over)
        return any(other.may_overlap(state.path, where, lane.type) for other in over)

    def _entry(self, state: State, lane: Lane, offset: Polynomial) -> Datum:
        path, world = state.path, state.world

        def part(present: bool) -> Polynomial:
            if offset.value is not None:
                return path.rigid(symbol(lane, int(offset.value), present))
            interval = world.entry_range(lane, present)
            if interval.point is not None:
                return constant(interval.lo)
            format = format_of(lane.type)
            name = path.fresh(interval, format is None)
            path.symbols.declare(name, format is None, format, coded=True)
            path.trace.append(
                Fetch(name, lane.object, lane.number, offset, "present" if present else "value")
            )
            return variable(name)

        self.reads[symbol(lane, "*" if offset.value is None else int(offset.value))] = None
        if not isinstance(lane.type, Pointer):
            return part(False)
        aim = world.aim(lane)
        if not aim.targets:
            return NULL
        return Value(part(False) * aim.stride + aim.phase, part(True), aim.targets)

    def entry_spread(self, state: State, lane: Lane) -> Spread:
        world = state.world
        self.reads[symbol(lane, "*")] = None
        if not isinstance(lane.type, Pointer):
            return Spread(world.entry_range(lane, False))
        aim = world.aim(lane)
        offsets = world.entry_range(lane, False).scaled(Q(aim.stride)).shifted(Q(aim.phase))
        return Spread(offsets, world.entry_range(lane, True), aim)

    def under(self, state: State, lane: Lane, region: Region, span: Interval) -> list[Spread]:
        """What the scalars in `span` that have no cell can hold."""
        found = [
            patch_spread(state.path, patch)
            for patch in region.patches
            if not (patch.span & span).empty
        ]
        return [self.entry_spread(state, lane), *found] if region.entry else found

    def survey(self, state: State, lane: Lane, span: Interval) -> Spread | None:
        """What the scalars in `span` can hold; None if none of them has been given a value."""
        region, world = state.region(lane), state.world
        if self._changes_unseen(state, lane, span):
            return anything(lane.type)
        table = region.version == 0 and not region.entry
        found = world.tables.get((lane.key, span)) if table else None
        if found is None:
            cells = [d for offset, d in region.cells.items() if span.lo <= offset <= span.hi]
            found = [spread_of(state.path, datum) for datum in cells]
            if lane.elements(span, len(cells)) is None:
                found += self.under(state, lane, region, span)
            found = [joined(found)] if found else []
            if table:
                world.tables[lane.key, span] = found
        return found[0] if found else None

    def read(self, state: State, lane: Lane, offset: Polynomial) -> Datum:
        """The scalar at an offset that the lane covers."""
        path, region = state.path, state.region(lane)
        if self._changes_unseen(state, lane, offset):
            return pick(path, anything(lane.type), lane.type)
        if offset.value is not None and (cell := region.cells.get(int(offset.value))) is not None:
            return cell
        key = (lane.key, state.version(region), offset)
        datum: Datum | None = path.memo.get(key)
        if datum is not None:
            return datum
        span = path.range(offset)
        written = any(not (patch.span & span).empty for patch in region.patches) or (
            offset.value is None and any(span.lo <= cell <= span.hi for cell in region.cells)
        )
        if region.entry and not written:
            datum = self._entry(state, lane, offset)
        else:
            if offset.value is None:
                spread = self.survey(state, lane, span)
            else:
                spreads = self.under(state, lane, region, span)
                spread = joined(spreads) if spreads else None
            spread = spread or anything(lane.type)
            self.blurred |= spread.number.point is None
            datum = pick(path, spread, lane.type)
        path.memo[key] = datum
        return datum

    def write(self, state: State, lane: Lane, offset: Polynomial, datum: Datum) -> None:
        """Writes the scalar at an offset that the lane covers."""
        filled = _filled_after(state, lane, offset)
        zero = after_write(state, lane, offset, datum, filled)
        region = state.writable(lane)
        if offset.value is not None:
            region.cells[int(offset.value)] = datum
            region.filled, region.zero = _advanced(lane, region, filled), zero
            return
        self.patch(state, lane, Patch(state.path.range(offset), None, offset, datum))
        region = state.writable(lane)
        region.filled, region.zero = filled, zero
        state.path.memo[lane.key, region.version, offset] = datum
        state.path.memo["set", lane.key, offset] = datum

    def patch(self, state: State, lane: Lane, patch: Patch) -> None:
        """A write that may or may not reach each of the scalars in its span."""
        span = patch.span & lane.span
        if span.empty:
            return
        path, region = state.path, state.writable(lane)
        spread = patch_spread(path, patch)
        if region.zero is not None and not (path.range(region.zero) & span).empty:
            region.zero = region.zero if spread.number.point == 0 else None
        hit = [offset for offset in region.cells if span.lo <= offset <= span.hi]
        patches = [*region.patches, Patch(span, patch.spread, patch.offset, patch.datum)]
        self.blurred |= bool(hit)
        if len(hit) <= MAX_WEAK_CELLS:
            for offset in hit:
                if region.cells[offset] != patch.datum:
                    both = joined([spread_of(path, region.cells[offset]), spread])
                    region.cells[offset] = pick(path, both, lane.type)
            if lane.elements(span, len(hit)) is not None:
                patches.pop()
        else:
            old = [spread_of(path, region.cells.pop(offset)) for offset in hit]
            covered = lane.elements(lane.span, len(hit) + len(region.cells)) is not None
            patches = [*([] if covered else patches[:-1]), Patch(span, joined([*old, spread]))]
            region.entry &= not covered
        if len(patches) > MAX_PATCHES:
            self.blurred = True
            spreads = [patch_spread(path, p) for p in patches]
            patches = [Patch(hull(p.span for p in patches), joined(spreads))]
        region.patches = tuple(patches)

    def itemise(self, state: State, lane: Lane, limit: int) -> None:
        """Gives each scalar of a short array a cell, so that a node can relate them."""
        region = state.region(lane)
        if region.entry or region.filled is not None or not region.patches:
            return
        if offsets := lane.elements(lane.span, limit):
            cells = {offset: self.read(state, lane, constant(offset)) for offset in offsets}
            region = state.writable(lane)
            region.cells, region.patches = cells, ()

    def reset(self, state: State, lane: Lane, spread: Spread) -> None:
        """Gives every scalar of a lane a value from the spread."""
        version = state.world.version()
        state.memory[lane.key] = Region(False, {}, (Patch(lane.span, spread),), None, version)

    def fill(self, state: State, lane: Lane, start: Polynomial, end: Polynomial) -> None:
        """The scalars at offsets from `start` to below `end` have been initialised."""
        path, filled = state.path, state.region(lane).filled
        if filled is None or not _likely(path, filled - start) or not _likely(path, end - filled):
            return
        region = state.writable(lane)
        region.filled = _advanced(lane, region, end)

    def unplace(self, state: State, thing: Thing, offset: Polynomial) -> None:
        """Forgets the place of a write, which a caller would take to be within the object."""
        for lane in thing.lanes + thing.padding:
            region = state.region(lane)
            if region.zero == offset or any(patch.offset == offset for patch in region.patches):
                known = state.path.memo.get((lane.key, region.version, offset))
                region = state.writable(lane)
                region.zero = None if region.zero == offset else region.zero
                region.patches = tuple(
                    Patch(p.span, patch_spread(state.path, p)) if p.offset == offset else p
                    for p in region.patches
                )
                if known is not None:
                    state.path.memo[lane.key, region.version, offset] = known

    def load(self, state: State, thing: Thing, offset: Polynomial, type: Scalar) -> Datum:
        path = state.path
        offset = path.settled(offset)
        lane = covering(path, thing, offset, type)
        if lane is not None:
            datum = self.read(state, lane, offset)
            note_read(state, lane, offset, datum)
            return datum
        self.blurred = True
        spread = self.spread(state, thing, offset, type)
        if any(lane.leaf.volatile for lane in thing.lanes):
            return pick(path, spread, type)
        versions = tuple(state.version(state.region(lane)) for lane in thing.lanes + thing.padding)
        fleeting = any(gap.may_overlap(path, offset, type) for gap in thing.gaps)
        key = (thing.name, versions, offset, type, self.stamp if fleeting else None)
        if key not in path.memo:
            runs = []
            if offset.value is not None and spread.number.point is None and has_runs(type):
                near = thing.at(int(offset.value), type)[1]
                found = (run_of(n, own.type, self.read(state, own, constant(n))) for own, n in near)
                runs = sorted(filter(None, found), key=lambda run: run.first - run.end)
            path.memo[key] = (
                assembled(path, runs, int(offset.offset), type)
                if runs and isinstance(type, Int)
                else pick(path, spread, type)
            )
        return path.memo[key]  # type: ignore[no-any-return]

    def spread(self, state: State, thing: Thing, offset: Polynomial, type: Scalar) -> Spread:
        """What a read that no one lane covers can give."""
        found = []
        for place in candidates(state.path, offset) or ():
            exact, near = thing.at(place, type)
            if exact:
                found.append(spread_of(state.path, self.read(state, exact[0], constant(place))))
                continue
            parts: dict[int, int] = {}
            for lane, element in near:
                own = bytes_of(self.read(state, lane, constant(element)), lane.type)
                parts |= {n: byte for n, byte in enumerate(own, element) if byte is not None}
            datum = from_bytes([parts.get(place + n) for n in range(type.size)], type)
            found.append(anything(type) if datum is None else spread_of(state.path, datum))
        return joined(found) if found else anything(type)

    def _overwrite(self, state: State, lane: Lane, element: int, gap: int, written: Bytes) -> None:
        """Writes bytes from `gap` on over a scalar. A run of such writes can set all of it."""
        path, region = state.path, state.region(lane)
        last, parts = path.memo.get(("bytes", lane.key, region.version), (None, {}))
        if last != element:
            old = bytes_of(region.cells.get(element), lane.type)
            parts = {n: byte for n, byte in enumerate(old) if byte is not None}
        parts = parts | {n: byte for n, byte in enumerate(written, gap) if 0 <= n < lane.type.size}
        datum = None
        if len(parts) == lane.type.size:
            datum = from_bytes([parts[n] for n in range(lane.type.size)], lane.type)
            if datum is None and region.filled is not None:
                self.blurred, datum = True, pick(path, anything(lane.type), lane.type)
        if datum is not None:
            self.write(state, lane, constant(element), datum)
            return
        self.patch(state, lane, Patch(Interval(element, element), anything(lane.type)))
        path.memo["bytes", lane.key, state.region(lane).version] = element, parts

    def _overlay(self, state: State, lane: Lane, element: int, run: Run) -> None:
        """Writes bits over an integer. One that is not set keeps them until they are all there."""
        path, region, type = state.path, state.region(lane), lane.type
        assert isinstance(type, Int)
        runs = [run, *path.memo.get(("runs", lane.key, region.version, element), ())]
        if not is_covered(runs, element, type):
            if region.filled is not None and element not in region.cells:
                self.patch(state, lane, Patch(Interval(element, element), anything(type)))
                path.memo["runs", lane.key, state.region(lane).version, element] = runs
                return
            old = run_of(element, type, self.read(state, lane, constant(element)))
            runs += [old] if old else []
        self.write(state, lane, constant(element), assembled(path, runs, element, type))

    def store(
        self, state: State, thing: Thing, offset: Polynomial, type: Scalar, datum: Datum
    ) -> None:
        """Same-typed scalars at the offset get the value, and others that it overlaps its bits.

        The path is split before any lane is written, as a retry works the value out again.
        """
        path = state.path
        offset = path.settled(offset)
        if offset.value is not None:
            exact, near = thing.at(int(offset.value), type)
            for lane in exact[1:]:
                _filled_after(state, lane, offset)
            for lane, element in near:
                _filled_after(state, lane, constant(element))
            for lane in exact:
                self.write(state, lane, offset, datum)
            run = run_of(int(offset.value), type, datum)
            for lane, element in near:
                if run and has_runs(lane.type) and not lane.leaf.volatile:
                    self._overlay(state, lane, element, run)
                elif is_field(type):
                    self.patch(state, lane, Patch(Interval(element, element), anything(lane.type)))
                else:
                    gap = int(offset.value) - element
                    self._overwrite(state, lane, element, gap, bytes_of(datum, type))
            if not exact:
                self.spill(state, thing, Interval(offset.value, offset.value + type.size - 1))
            return
        reached = touched(thing.lanes, path, offset, type)
        sure = [lane for lane in reached if lane.type == type and lane.covers(path, offset)]
        for lane in sure:
            _filled_after(state, lane, offset)
        for lane in sure:
            self.write(state, lane, offset, datum)
        others = [lane for lane in reached if lane not in sure]
        others += [] if sure else touched(thing.padding, path, offset, type)
        self._scatter(state, path, others, offset, type, spread_of(path, datum))

    def scatter(
        self,
        state: State,
        path: Path,
        thing: Thing,
        offset: Polynomial,
        type: Scalar,
        spread: Spread,
    ) -> None:
        """Any number of stores, at values that `offset` takes on `path`."""
        lanes = thing.lanes + ([] if covering(path, thing, offset, type) else thing.padding)
        meter.spend(len(lanes) / 4)
        self._scatter(state, path, touched(lanes, path, offset, type), offset, type, spread)

    def _scatter(
        self,
        state: State,
        path: Path,
        lanes: list[Lane],
        offset: Polynomial,
        type: Scalar,
        spread: Spread,
    ) -> None:
        for lane in lanes:
            grid = (*congruence(offset - lane.offset), *(stride for stride, _ in lane.dimensions))
            aligned = lane.type == type and all(n % type.size == 0 for n in grid)
            exact = aligned or (lane.type == type and lane.covers(path, offset))
            span = path.range(offset) if exact else lane.near(path.range(offset), type.size)
            self.blurred = True
            self.patch(state, lane, Patch(span, spread if exact else anything(lane.type)))

    def havoc(self, state: State, thing: Thing, span: Interval, target: str) -> None:
        """The bytes at the offsets in `span` may now hold anything; pointers, `target`."""
        for lane in () if thing.constant else thing.lanes:
            self.patch(state, lane, Patch(lane.near(span, 1), anything(lane.type, target)))
        self.spill(state, thing, span)

    def spill(self, state: State, thing: Thing, span: Interval) -> None:
        """A view's padding at the offsets in `span` may have been written."""
        for lane in thing.padding:
            if lane.elements(span, 0) is None:
                self.patch(state, lane, Patch(span, anything(lane.type)))


def patch_spread(path: Path, patch: Patch) -> Spread:
    if patch.spread is not None:
        return patch.spread
    assert patch.datum is not None
    return spread_of(path, patch.datum)


def covering(path: Path, thing: Thing, offset: Polynomial, type: Scalar) -> Lane | None:
    if offset.value is not None:
        exact = thing.at(int(offset.value), type)[0]
        return exact[0] if exact else None
    return next((n for n in thing.lanes if n.type == type and n.covers(path, offset)), None)


def candidates(path: Path, offset: Polynomial, limit: int = MAX_CANDIDATES) -> range | None:
    """The values that an offset can take, if they are few."""
    stride, phase = congruence(offset)
    counts = strides(Aim((), stride, phase), path.range(offset)).integers()
    if not counts.bounded or counts.width >= limit:
        return None
    first, last = (phase + stride * int(end) for end in (counts.lo, counts.hi))
    return range(first, last + 1, stride or 1)


def _likely(path: Path, polynomial: Polynomial) -> bool:
    """Whether `polynomial >= 0`, splitting the path while it has not been split too often."""
    if path.splits < MAX_FILL_SPLITS:
        return path.holds(Constraint(polynomial), optional=True)
    return bool(path.decide(Constraint(polynomial)))


def _filled_after(state: State, lane: Lane, offset: Polynomial) -> Polynomial | None:
    """The initialised prefix grows when the scalar at its end is written."""
    filled, path = state.region(lane).filled, state.path
    if filled is None or (filled.value is not None and offset.value is not None):
        return filled
    if _likely(path, filled - offset) and _likely(path, offset + lane.step - filled):
        return offset + lane.step
    return filled


def _advanced(lane: Lane, region: Region, filled: Polynomial | None) -> Polynomial | None:
    if filled is None or filled.value is None:
        return filled
    end = lane.following(int(filled.value))
    while end != INF and int(end) in region.cells:
        end = lane.following(int(end) + 1)
    return None if end == INF else constant(end)
