import json

from tests.reports.programs import SHARES


def results(out):
    document = json.loads(out)
    assert document["version"] == "2.1.0"
    (run,) = document["runs"]
    for result in run["results"]:
        assert run["tool"]["driver"]["rules"][result["ruleIndex"]]["id"] == result["ruleId"]
    return run["results"]


def place(location):
    physical = location["physicalLocation"]
    return physical["artifactLocation"]["uri"], physical["region"]["startLine"]


def test_a_result_has_its_call_chain_and_its_run(lyap):
    files = {f"my src/{name}": text for name, text in SHARES.items()}
    status, out, _ = lyap("verify 'my src' --format sarif", files)
    (result,) = results(out)
    assert (status, result["ruleId"], result["level"]) == (1, "division", "error")
    assert place(result["locations"][0]) == ("my%20src/main.c", 7)
    chain, run = (flow["threadFlows"][0]["locations"] for flow in result["codeFlows"])
    assert [place(step["location"])[1] for step in chain] == [7, 8, 3]
    assert run[-1]["location"]["message"]["text"] == "total = 100, parts = 0"
    assert result["suppressions"] == []


def test_fingerprints_survive_moved_lines_and_comments(lyap):
    (before,) = results(lyap("verify . --format sarif", SHARES)[1])
    accept = "guests); // lyap: accept division it is checked"
    moved = {name: "\n\n" + text.replace("guests);", accept) for name, text in SHARES.items()}
    (after,) = results(lyap("verify . --format sarif", moved)[1])
    assert place(after["locations"][0]) == ("main.c", 9)
    assert after["partialFingerprints"] == before["partialFingerprints"]
    assert after["suppressions"] == [
        {"kind": "inSource", "status": "accepted", "justification": "it is checked"}
    ]


def test_a_proved_project_has_no_results(lyap):
    assert results(lyap("verify . --format sarif", {"a.c": "int main(void) {}"})[1]) == []
