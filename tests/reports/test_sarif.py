import json

from tests.reports.programs import SHARES


def results(out):
    document = json.loads(out)
    assert document["version"] == "2.1.0"
    (run,) = document["runs"]
    assert all("lyap: accept" in rule["help"]["text"] for rule in run["tool"]["driver"]["rules"])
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
    region = result["locations"][0]["physicalLocation"]["region"]
    assert region == {"startLine": 7, "startColumn": 12, "endLine": 7, "endColumn": 17}
    assert [place(cause) for cause in result["relatedLocations"]] == [("my%20src/main.c", 5)]


def test_fingerprints_survive_moved_lines_and_comments(lyap):
    (before,) = results(lyap("verify . --format sarif", SHARES)[1])
    accept = "guests); // it is checked"
    moved = {name: "\n\n" + text.replace("guests);", accept) for name, text in SHARES.items()}
    (after,) = results(lyap("verify . --format sarif", moved)[1])
    assert place(after["locations"][0]) == ("main.c", 9)
    assert after["partialFingerprints"] == before["partialFingerprints"]
    assert before["partialFingerprints"] == {
        "lyap/v1": "5d4e1e1388318b95a976:1",
        "primaryLocationLineHash": "5d4e1e1388318b95a976:1",
    }


def test_an_accepted_finding_is_an_assumption_and_no_result(lyap):
    accept = "guests); // lyap: accept division it is checked"
    files = {name: text.replace("guests);", accept) for name, text in SHARES.items()}
    status, out, _ = lyap("verify . --format sarif", files)
    assert (status, results(out)) == (0, [])
    assert "assumed: accepted, not proved: in divide" in out


def test_a_proved_project_has_no_results(lyap):
    assert results(lyap("verify . --format sarif", {"a.c": "int main(void) {}"})[1]) == []
