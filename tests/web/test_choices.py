"""Every choice that the page offers. The options are read from the page, so a new one is tested too."""

import re

import pytest
from playwright.sync_api import expect

import beamsplit
from beamsplit.estimators import ALGORITHMS
from beamsplit.formats import codec
from beamsplit.requests.fields import EstimateRequest
from tests import samples
from tests.web.actions import enter, upload

SMALL = {"num_antennas": 8, "num_subcarriers": 8, "rf_chains": 4, "pilot_slots": 4, "max_delay_s": 2e-10, "seed": 1}


def options(select):
    return select.locator("option").evaluate_all("(all) => all.map(({ value }) => value)")


def is_shown(reply):
    """The estimate that the page shows, and not one for the comparison or the beams."""
    return "include_truth=true" in reply.url and "include_maps=true" in reply.url


def choose(page, select, value):
    with page.expect_response(is_shown) as reply:
        select.select_option(value)
    expect(page.locator("#status")).not_to_have_text("Estimating…")
    return reply.value


@pytest.fixture
def quiet_page(visit, service):
    """Without the comparison and the beams, which would estimate each choice nine more times."""
    page = visit(service)
    page.route(
        lambda url: "/v1/estimate" in url, lambda route: route.fallback() if is_shown(route.request) else route.abort()
    )
    expect(page.locator("#result")).to_be_visible()
    return page


def test_every_array_opens_on_an_algorithm_that_takes_it(quiet_page):
    page, array = quiet_page, quiet_page.locator("#array")
    for value in reversed(options(array)):
        assert choose(page, array, value).ok, value
        expect(page.locator("#paths tbody tr")).to_have_count(3)
    expect(page.locator("#algorithm")).to_have_value("bspd")

    # A chosen algorithm gives way only to an array that it does not take.
    for chosen, used in (("somp", "auto"), ("ls", "ls")):
        choose(page, array, "plane")
        choose(page, page.locator("#algorithm"), chosen)
        choose(page, array, "ends")
        expect(page.locator("#status")).to_have_text(f"Estimated by {used}.")


def test_every_algorithm_on_every_array_gives_a_picture_or_names_those_that_would(quiet_page):
    page, array, algorithm = quiet_page, quiet_page.locator("#array"), quiet_page.locator("#algorithm")
    choose(page, algorithm, "ls")
    for value in options(array):
        choose(page, array, value)
        for name in options(algorithm):
            if choose(page, algorithm, name).ok:
                expect(page.locator("#status")).to_have_text(f"Estimated by {name}.")
                expect(page.locator("#maps canvas").first).to_be_visible()
            else:
                assert value == "ends"
                assert not ALGORITHMS[name].any_geometry
                expect(page.locator("#error")).to_contain_text("Set algorithm to one of ls, gridless, auto")


def test_every_choice_for_a_file_does_what_the_field_does(quiet_page):
    page, fields = quiet_page, beamsplit.simulate(**SMALL).fields() | {"algorithm": "ls"}
    choose(page, page.locator("#algorithm"), "ls")
    with page.expect_response(is_shown):
        upload(page, "small.npz", samples.as_npz(fields))
    for summary in page.locator("#capture summary").all():
        summary.click()
    for select in page.locator("#capture select").all():
        name = select.get_attribute("name")
        for value in filter(None, options(select)):
            EstimateRequest.parse({name: value})
            assert f"{name}={value}" in choose(page, select, value).url
            try:
                place, text = "#figures", f"{float(beamsplit.estimate(**fields | {name: value}).nmse_db):.2f} dB"
            except beamsplit.InputError as refusal:
                place, text = "#error", str(refusal)
            expect(page.locator(place)).to_contain_text(text)
        select.evaluate("(select) => { select.value = '' }")


def test_every_number_of_lines_and_every_download(page):
    page.select_option("#algorithm", "ls")
    upload(page, "small.npz", samples.as_npz(beamsplit.simulate(**SMALL).fields()))
    expect(page.locator("#beam-lines option")).to_have_text(["0", "2", "4", "8"])
    for count in options(page.locator("#beam-lines")):
        page.select_option("#beam-lines", count)
        third = "Digital array" if count == "0" else f"{count} delay lines"
        expect(page.locator("#beam-rates dt").nth(2)).to_have_text(third)
    for button in page.locator("#downloads button").all():
        with page.expect_download() as download:
            button.click()
        fields, format = codec.decode(download.value.path().read_bytes())
        assert format == button.get_attribute("value")
        assert "H" in fields


def test_every_study_starts(quiet_page):
    page = quiet_page
    for preset in options(page.locator("#preset")):
        page.select_option("#preset", preset)
        with page.expect_response(re.compile(r"/v1/sweeps/")) as watched:
            enter(page, "#trials", "100")
        assert watched.value.json()["preset"] == preset
        page.click("#sweep-cancel")
        expect(page.locator("#sweep-start")).to_be_enabled()
        expect(page.locator("#sweep-error")).to_be_hidden()
