import pytest

import pwexp
from tests.browsing import DESKTOP, PHONE, Computer, chromium
from tests.plain_answers import answers


@pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")
def test_the_report_asks_for_nothing_fits_a_phone_and_shows_names_as_text(tmp_path):
    name = "<script>document.title='ran'</script>"
    with chromium() as browser:
        table = answers(people=10).replace({"participant": {"p0": name}})
        pwexp.analyze(
            table, out=tmp_path, level="individual", policies={name: "2x1/2", "all": "100x1/100"}, jobs=1
        )
        for device in (PHONE, DESKTOP):
            computer = Computer(browser, "file://", device)
            page, requests = computer.context.new_page(), []
            page.on("request", requests.append)
            page.goto((tmp_path / "report.html").as_uri())
            assert [r.url for r in requests if not r.url.startswith("data:")] == [page.url]
            assert page.evaluate("document.documentElement.scrollWidth") <= device["viewport"]["width"]
            assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)").count(True) >= 4
            # Once among the participants, and in the menu for each domain.
            assert page.get_by_role("cell", name=name, exact=True).count() == 3
            assert page.title() != "ran"
