"""The HTML report, in headless Chromium."""

import re
import shutil
from urllib.parse import urldefrag

import pytest

from modular.reports import markup, pages
from tests.reports.programs import NONDET, RESONATOR, SHARES

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = [
    f"--disable-{x}" for x in ("gpu", "quic", "background-networking", "component-update", "sync")
]


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def report(browser, lyap, tmp_path):
    """Writes a report and opens its index. No page may log an error or ask for anything else."""
    page, complaints = browser.new_page(), []
    home = (tmp_path / "out").as_uri()
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("request", lambda r: r.url.startswith(home) or complaints.append(r.url))

    def show(files, flags=""):
        assert lyap(f"verify . --report out {flags}", files)[0] in (0, 1)
        page.goto(f"{home}/index.html")
        return page

    yield show
    page.close()
    assert complaints == []


def test_a_reviewer_goes_from_the_index_to_a_fault_and_its_cause(report):
    page = report(SHARES)
    assert "violated" in page.inner_text("h1")
    page.click("#findings a")
    assert page.inner_text(".line:target code").strip() == "return share(guests);"
    assert page.inner_text(".line:target mark.violated") == "division"
    assert "__VERIFIER_nondet_int() gives 0" in page.inner_text(".finding")
    page.click(".facts a:text('share')")
    assert re.search(r"requires\s+people != 0", page.inner_text("article:target .contract"))


def test_a_proof_under_an_unproved_summary_says_so(report):
    source = f"""{NONDET}void beep(void);
        int risky(void) {{ return 9 / __VERIFIER_nondet_int(); }}
        int safe(void) {{ return 1; }}
        int unused(void) {{ return 1; }}
        int main(void) {{ beep(); return risky() > safe(); }}"""
    page = report({"main.c": source}, "--checks division")
    assert "beep has no body" in page.inner_text("#assumptions")
    assert "Not checked: overflow" in page.inner_text(".verdict")
    boxes = page.eval_on_selector_all(
        "#calls g",
        "gs => gs.map(g => [g.classList[0], getComputedStyle(g.querySelector('rect')).fill])",
    )
    assert {style for style, _ in boxes} == {"conditional", "proved", "violated", "uncalled"}
    assert len({fill for _, fill in boxes}) == 4
    page.click("#calls g.conditional")
    assert "summaries that are not: risky" in page.inner_text("article:target .caution")


def test_a_feedback_loop_is_plotted_and_prints(report):
    page = report({"main.c": RESONATOR + "int main(void) { for (;;) step(); }"})
    page.click("#modules a")
    assert page.locator(".plot .region").count() == 2
    assert page.locator(".plot .run").count() == 6
    assert "≤ y1 ≤" in page.inner_text("main")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 690, "height": 1000})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details:not([open])").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 690
    assert page.pdf().startswith(b"%PDF")


def test_source_text_and_file_names_stay_text(report):
    name = "<img src=x onerror=alert(1)>'&{{7*7}}#?.c"
    line = 'const char *s = "</code><script>document.title = 1</script>"; /* <b>\u202e</b> */'
    accept = "// lyap: accept assertion <u>why</u>"
    source = f"""#include <assert.h>\n{NONDET}{line}
        int main(void) {{ assert(__VERIFIER_nondet_int() != sizeof "<u>"); }} {accept}"""
    page = report({name: source})
    page.fill(".search input", "main")
    assert page.inner_text(".search li span") == name
    assert "<u>why</u>" in page.inner_text("#assumptions")
    assert page.locator("img, u").count() == 0
    page.press(".search input", "Enter")
    page.wait_for_selector("#f-main")
    assert page.inner_text("#L3 code") == line.replace("\u202e", "\\u202e")
    assert page.title().startswith(name)
    assert page.locator("img, u, code b, main script").count() == 0


def test_a_large_project_is_split_and_every_link_leads_somewhere(report, monkeypatch, tmp_path):
    monkeypatch.setattr(pages, "MOST_FUNCTIONS", 30)
    leaves = "".join(f"int leaf{k}(int n) {{ return {k} / n; }}\n" for k in range(70))
    calls = "".join(f"leaf{k}({k != 69:d});\n" for k in range(70))
    page = report({"main.c": f"{leaves}int main(void) {{ {calls} }}"}, "--no-witness")
    assert page.locator("#modules tbody tr").count() == 3
    assert page.locator("#calls g").count() < 10
    assert page.locator("#calls g.unknown text").all_text_contents()[:2] == ["main", "leaf69"]
    links, anchors = set(), set()
    for path in (tmp_path / "out").rglob("*.html"):
        page.goto(path.as_uri())
        script = "all => all.map(a => new URL(a.getAttribute('href'), location).href)"
        links.update(page.eval_on_selector_all("a", script))
        ids = page.eval_on_selector_all("[id]", "all => all.map(e => e.id)")
        assert len(ids) == len(set(ids))
        anchors.update((path.as_uri(), anchor) for anchor in ["", *ids])
    assert {tuple(urldefrag(link)) for link in links} <= anchors


def test_a_report_is_repeatable_and_leaves_no_stale_page(lyap, tmp_path):
    def written():
        return {p.name: p.read_bytes() for p in (tmp_path / "out").rglob("*") if p.is_file()}

    lyap("verify . --report out", SHARES | {"out/modules/notes.html": "mine"})
    first = written()
    lyap("verify . --report out")
    assert written() == first
    lyap("verify share.c --report out --no-cache")
    assert [name[:7] for name in sorted(first.keys() - written().keys())] == ["main.c-"]
    assert lyap("verify . --report main.c")[0] == 2


def test_a_project_with_no_function_has_a_report(report):
    verdict = report({"data.c": "int table[4];"}).inner_text(".verdict")
    assert "0 checks, so nothing is verified" in verdict


MIXED = SHARES | {
    "drivers/a_rather_long_folder/motor_controller.c": """volatile int phase, gain;
static int table[8];
int motor(void) { return table[phase] + 9 / gain; }
int idle(void) { return 1; }
""",
    "main.c": "int motor(void);\n"
    + SHARES["main.c"].replace("    return sh", "motor(); return sh"),
}


def test_the_index_leads_with_the_causes_and_filters_them(report):
    page = report(MIXED, "--no-witness")

    def shown():
        rows = ("#causes .cause", "#findings tbody tr", "#modules tbody tr")
        return [page.locator(f"{row}:visible").count() for row in rows]

    assert page.locator("section").first.get_attribute("id") == "causes"
    assert "4 / 5 functions reached (80%)" in " ".join(page.inner_text(".totals").split())
    assert shown() == [3, 2, 3]
    page.select_option("[name=kind]", "index")
    assert shown() == [1, 1, 1]
    assert "each read of phase" in page.inner_text(".cause:visible")
    page.select_option("[name=module]", "main.c")
    assert shown() == [0, 0, 0]
    page.select_option("[name=kind]", "")
    assert shown() == [1, 1, 1]
    page.select_option("[name=module]", "")
    page.select_option("[name=status]", "not reached")
    assert shown() == [0, 0, 1]


def test_a_line_has_one_box_and_a_link_to_a_check_leads_to_its_reason(report):
    page = report(MIXED, "--no-witness --checks index,division")
    page.click("#findings a:text('share.c:3')")
    reason = page.inner_text(".line:target + .reason")
    assert "it needs parts != 0; from the call at main.c:8, where guests is in [0, 8]" in reason
    assert "Not every caller is shown to meet" in page.inner_text("#f-divide .facts")
    assert "holds for the calls" not in page.inner_text("main")
    page.reload()
    page.goto(page.url.partition("#")[0])
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.getAttribute('href')") == "#main"
    page.fill(".search input", "idle")
    page.press(".search input", "Enter")
    assert page.inner_text("#f-idle h2 .badge") == "not reached"
    assert page.locator(".finding").count() == 1
    assert "1 more finding on this line" in page.inner_text(".finding")
    page.emulate_media(media="print")
    assert "Not checked: overflow" in page.inner_text("header")
    assert "the stack does not overflow" in page.inner_text("#scope")
    assert "\\result" in page.inner_text("#legend")


BROKEN_WORDS = """() => [...document.querySelectorAll("td.code, td.tight, td.kinds")]
.flatMap(cell => {
    const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT), broken = [];
    while (walker.nextNode()) {
        for (const word of walker.currentNode.data.matchAll(/[\\w.]+/g)) {
            const range = new Range();
            range.setStart(walker.currentNode, word.index);
            range.setEnd(walker.currentNode, word.index + word[0].length);
            if (range.getClientRects().length > 1) broken.push(word[0]);
        }
    }
    return broken;
})"""
SMALLEST_POINTS = """() => Math.min(...[...document.body.querySelectorAll("*")]
    .filter(e => e.checkVisibility() && e.getClientRects().length)
    .filter(e => [...e.childNodes].some(n => n.nodeType === 3 && n.data.trim()))
    .map(e => {
        const matrix = e.getScreenCTM?.(), scale = matrix ? Math.hypot(matrix.a, matrix.b) : 1;
        return 0.75 * scale * parseFloat(getComputedStyle(e).fontSize);
    }))"""


def test_pages_are_readable_when_narrow_and_in_print(report, tmp_path):
    deep = "".join(
        f"static void a_long_name_at_level_{k}(void) {{ a_long_name_at_level_{k - 1}(); }}\n"
        for k in range(1, 7)
    )
    loop = f"void a_long_name_at_level_0(void) {{ step(); }}\n{deep}"
    loop += "void run(void) { for (;;) a_long_name_at_level_6(); }"
    page = report(MIXED | {"loop.c": RESONATOR + loop}, "--entry main --entry run")
    for path in (tmp_path / "out").rglob("*.html"):
        page.goto(path.as_uri())
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="screen")
        for width in (500, 700, 850):
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate(BROKEN_WORDS) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 688, "height": 1000})  # A4, less its margins
        assert page.evaluate(SMALLEST_POINTS) >= 7


def test_formulas_are_typeset():
    assert markup.mathematics("x * x * xs <= 2e+20 ==> p->a[1] != 0") == (
        "<var>x</var><sup>2</sup> · <var>xs</var> ≤ 2·10<sup>20</sup> ⇒ <var>p-&gt;a[1]</var> ≠ 0"
    )
