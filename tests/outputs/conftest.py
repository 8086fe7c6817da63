import shutil

import pytest

import pigou


@pytest.fixture(scope="session")
def town():
    return pigou.solve("town", method="newton")


@pytest.fixture(scope="session")
def town_run():
    return pigou.run("town", method="newton", noise=0.03, seeds=3, phi=0, max_trials=4)


@pytest.fixture(scope="session")
def names():
    """Text that a page, a spreadsheet, Matplotlib or pandas would each take for something else."""
    return ["</script><script>window.ran=1</script>", "=1+1", r"$\x$", "NA", "007", "'=a", 'é,"\n']


@pytest.fixture(scope="session")
def oddly_named(names):
    script, formula, maths = names[:3]
    ends = [script] * len(names), [maths] * len(names)
    delay = pigou.BPR([1 + n / 10 for n in range(len(names))], [1.0] * len(names))
    network = pigou.Network(*ends, delay, names, coordinates={script: (0, 0), maths: (1, 1)})
    classes = [pigou.UserClass(script, 1, 0.5), pigou.UserClass(formula, 2, 0.5)]
    instance = pigou.Instance(network, classes, pigou.Trips([script], [maths], [9]), name=script)
    return pigou.solve(instance, method="newton")


@pytest.fixture(scope="module")
def browser(need):
    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chrome"])), None)
    need(program, "Chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        need(False, "playwright is not installed")
    with sync_playwright() as playwright:
        no_network = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=no_network)


@pytest.fixture
def report(browser, tmp_path):
    """Open a result's report. It must raise no error, and ask for nothing but itself."""
    context = browser.new_context(viewport={"width": 1200, "height": 1000}, offline=True)
    troubles, address = [], (tmp_path / "report.html").as_uri()

    def report(result):
        pigou.save(result, tmp_path)
        page = context.new_page()
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: troubles.append(message.text))
        page.on("request", lambda request: request.url == address or troubles.append(request.url))
        page.goto(address)
        page.evaluate("new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")
        return page

    yield report
    context.close()
    assert troubles == []
