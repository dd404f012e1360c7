"""Bundles, files of summaries, and the audit of cached certificates."""

import gzip
import json
from contextlib import closing

import pytest

from modular.build.bundle import export_bundle, import_bundle
from modular.build.recheck_project import audit
from modular.errors import InputError
from summaries.store import Store
from tests.build.fake import Fake
from tests.build.projects import CHAIN, analysed, essence, link, prove, settings_for, verify, write


@pytest.fixture
def project(tmp_path):
    return write(tmp_path / "project", CHAIN)


def moved(tmp_path, change=lambda data: data):
    """A second cache, filled from the first through a bundle."""
    bundle = tmp_path / "bundle"
    with closing(Store(str(tmp_path / "first"))) as store:
        assert export_bundle(store, str(bundle)) == 3
    bundle.write_bytes(gzip.compress(change(gzip.decompress(bundle.read_bytes()))))
    with closing(Store(str(tmp_path / "second"))) as store:
        assert import_bundle(store, str(bundle)) == 3
        assert import_bundle(store, str(bundle)) == 0
    return tmp_path / "second"


def test_imported_results_are_rechecked_once_and_then_count(project, tmp_path):
    class Counting(Fake):
        rechecked = 0

        def recheck(self, *arguments):
            self.rechecked += 1
            super().recheck(*arguments)

    expected = verify(project, cache_dir=tmp_path / "first")
    cache, analyser = moved(tmp_path), Counting()
    result = verify(project, analyser, cache_dir=cache)
    assert (essence(result), analysed(result)) == (essence(expected), set())
    verify(project, analyser, cache_dir=cache, entry="main")
    assert analyser.rechecked == 3


def test_a_bundle_with_a_false_verdict_changes_nothing(project, tmp_path):
    verify(project, cache_dir=tmp_path / "first", define=["N=0"])
    cache = moved(tmp_path, lambda data: data.replace(b'"unknown"', b'"proved"'))
    result = verify(project, cache_dir=cache, define=["N=0"])
    assert (result.verdict, analysed(result)) == ("unknown", {"main"})
    assert "imported result for main is dropped" in result.warnings[0]


def test_an_entry_that_hides_what_it_rests_on_is_dropped(project, tmp_path):
    def without_questions(data):
        header, *lines = map(json.loads, data.splitlines())
        for line in lines:
            (line["entry"] or {})["questions"] = []
        return "\n".join(json.dumps(line, separators=",:") for line in (header, *lines)).encode()

    verify(project, cache_dir=tmp_path / "first")
    assert analysed(verify(project, cache_dir=moved(tmp_path, without_questions))) == {
        "main",
        "share",
    }


def test_the_real_checker_rejects_an_imported_summary_that_claims_too_much(tmp_path):
    files = {
        "low.c": "int low(int n) { return n & 7; }",
        "pick.c": "int table[7]; int low(int); int pick(int n) { return table[low(n)]; }",
        "main.c": "volatile int in; int pick(int); int main(void) { return pick(in); }",
    }
    project = write(tmp_path / "project", files)
    expected = prove(project, cache_dir=tmp_path / "own")
    files["low.c"] = files["low.c"].replace("7", "3")
    donor = prove(write(tmp_path / "donor", files), cache_dir=tmp_path / "donor-cache")
    assert (expected.verdict, donor.verdict) == ("unknown", "proved")

    def lines(cache):
        with closing(Store(str(tmp_path / cache))) as store:
            export_bundle(store, str(tmp_path / "bundle"))
        return list(
            map(json.loads, gzip.decompress((tmp_path / "bundle").read_bytes()).splitlines())
        )

    def is_low(line):
        return line.get("entry") and not line["entry"]["analysis"].get("uses")

    forged = lines("donor-cache")
    (key,) = {line["key"] for line in lines("own") if is_low(line)}
    next(filter(is_low, forged))["key"] = key
    text = "\n".join(json.dumps(line, separators=",:") for line in forged)
    with closing(Store(str(tmp_path / "second"))) as store:
        import_bundle(store, str(write(tmp_path, {"bundle": text}) / "bundle"))
    result = prove(project, cache_dir=tmp_path / "second")
    assert result.verdict == "unknown"
    assert "imported result for low is dropped" in result.warnings[0]


def test_an_imported_result_serves_another_function_with_the_same_body(tmp_path):
    source = "int NAME(int n) { return n % 7; } int other(void) { return 2; }"
    prove(write(tmp_path / "a", {"a.c": source}), cache_dir=tmp_path / "first")
    for cache, move in (("first", export_bundle), ("second", import_bundle)):
        with closing(Store(str(tmp_path / cache))) as store:
            move(store, str(tmp_path / "bundle"))
    renamed = write(tmp_path / "b", {"a.c": source.replace("NAME", "renamed")})
    result = prove(renamed, cache_dir=tmp_path / "second")
    assert (analysed(result), result.warnings) == (set(), ())


def test_imports_that_no_run_has_needed_can_be_left_out(project, tmp_path):
    verify(project, cache_dir=tmp_path / "first")
    cache = moved(tmp_path)
    verify(project, cache_dir=cache, define=["N=5"])
    with closing(Store(str(cache))) as store:
        counts = [export_bundle(store, str(tmp_path / "bundle"), used) for used in (False, True)]
    assert counts == [4, 3]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b'{"format":"lyap-bundle","version":99,"new":1}\n'), "newer format"),
        (gzip.compress(b'{"format":"lyap-bundle","version":1}\n{"key":1}\n'), "damaged"),
        (gzip.compress(b'{"format":"lyap-bundle","version":1}\n')[:-6], "damaged"),
        (b"\x80\x04 something else", "not a bundle"),
        (b"", "not a bundle"),
    ],
)
def test_a_bad_bundle_is_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        import_bundle(Store(None), str(write(tmp_path, {"bundle": data}) / "bundle"))


def test_the_audit_finds_what_is_missing_stale_or_wrong(project, tmp_path):
    cache = tmp_path / "cache"

    def problems(**settings):
        found = audit(settings_for(project, cache_dir=cache, **settings), Fake())
        return " ".join(problem.text for problem in found.problems)

    assert "missing" in problems()
    verify(project, cache_dir=cache)
    assert audit(settings_for(project, cache_dir=cache), Fake()).checked == 3
    assert problems() == ""
    assert "main: its certificate is missing or stale" in problems(define=["N=0"])
    verify(project, cache_dir=cache, define=["N=0"])
    assert "no certificate for this" in problems(define=["N=0"])
    with closing(Store(str(cache))) as store:
        store.put({key: b'"other"' for key in store.list_keys() if key.startswith("evidence:")})
    assert problems().count("certificate is wrong") == 3
    assert analysed(verify(project, cache_dir=cache)) == {"divide", "share", "main"}
    assert problems() == ""


def emitted(tmp_path, text, **settings):
    path = tmp_path / "library.json"
    verify(write(tmp_path / "library", {"divide.c": text}), emit_summaries=path, **settings)
    return path


DIVIDE = "\nint divide(int by)\n{\n    return 100 / by;\n}\n"


def test_a_caller_is_verified_with_the_callees_source_absent(project, tmp_path):
    summaries = emitted(tmp_path, DIVIDE)
    assert verify(project, summaries=[summaries]).assumptions == ()
    (project / "divide.c").unlink()
    result = verify(project, summaries=[summaries, summaries])
    assert (result.verdict, [f.name for f in result.functions]) == ("proved", ["main", "share"])
    assert [a.text for a in result.assumptions] == ["divide behaves as its stored summary says"]
    (finding,) = verify(project, summaries=[summaries], define=["N=0"]).findings
    end = finding.chain[-1]
    assert (end.position.file, end.position.line, end.needs) == ("divide.c", 4, "by != 0")


def test_calls_of_a_summary_that_is_not_proved_are_unknown(project, tmp_path):
    (project / "divide.c").unlink()
    summaries = emitted(tmp_path, "static int f() { return 1 / 0; } int divide(int n) { f(); }")
    result = verify(project, summaries=[summaries])
    assert (result.verdict, result.function("share").status) == ("unknown", "unknown")


def test_a_changed_file_of_summaries_is_noticed(project, tmp_path):
    (project / "divide.c").unlink()
    settings = {"summaries": [emitted(tmp_path, DIVIDE)], "cache_dir": tmp_path / "cache"}
    assert verify(project, **settings).verdict == "proved"
    emitted(tmp_path, "int divide(int by) { return by / 0; }")
    assert verify(project, **settings).verdict == "unknown"


STATEFUL = "static int n = 7; void up(void) { n++; hook(); } int get(void) { return n; }"


def test_a_librarys_private_names_stay_apart_and_its_hooks_are_roots(tmp_path):
    user = "static int n = 1; void hook(void) { n--; } int main(void) { up(); return n + get(); }"
    program = link(tmp_path / "user", {"divide.c": user}, summaries=[emitted(tmp_path, STATEFUL)])
    starts = {name: program.initial(name)[0][2].value for name in program.variables}
    (theirs,) = starts.keys() - {"divide.c::n"}
    assert (starts["divide.c::n"], starts[theirs]) == (1, 7)
    assert program.names("::get", theirs) and not program.names("::get", "divide.c::n")
    assert not program.variable(theirs).constant
    assert program.callbacks == ("::hook",) and program.variable("divide.c::n").escaped


def test_a_summary_is_refused_if_what_it_rests_on_is_replaced(tmp_path):
    library = "__attribute__((weak)) int by(void) { return 1; } int get(void) { return by(); }"
    files = {"a.c": "int by(void) { return 0; } int main(void) { return 1 / get(); }"}
    with pytest.raises(InputError, match="the summary of get rests on by"):
        link(tmp_path / "user", files, summaries=[emitted(tmp_path, library)])


def test_a_constant_that_summaries_rest_on_cannot_be_replaced(tmp_path):
    library = "__attribute__((weak)) const int k = 0; int get(void) { return k; }"
    files = {"a.c": "const int k = 1; int main(void) { return get(); }"}
    with pytest.raises(InputError, match="k is defined twice"):
        link(tmp_path / "user", files, summaries=[emitted(tmp_path, library)])


def test_state_cannot_be_split_between_source_and_summaries(tmp_path):
    files = {"a.c": "int get(void) { return 0; } int main(void) { up(); }"}
    with pytest.raises(InputError, match="get is also given as source"):
        link(tmp_path / "user", files, summaries=[emitted(tmp_path, STATEFUL)])


@pytest.mark.parametrize(
    ("settings", "old", "new", "message"),
    [
        ({}, '"version":1', '"version":2', "newer format"),
        ({}, '"functions"', '"other"', "damaged"),
        ({}, "{", "", "not a file written by"),
        ({"target": "avr"}, "", "", "--target avr"),
        ({"checks": "index"}, "", "", "other --checks"),
    ],
)
def test_summaries_that_do_not_fit_are_refused(project, tmp_path, settings, old, new, message):
    path = emitted(tmp_path, DIVIDE, **settings)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        verify(project, summaries=[path])
