"""The live page and the report in headless Chromium."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from netshift.observe.dashboard.board import Board
from tests.page.samples import MODEL, alarm, record_life, result

MARKUP = """</script><!--<script><img src=x onerror="document.title='ran'"><marquee>&amp;$style'"""


@pytest.fixture
def board():
    board = Board()
    record_life(board)
    return board


def figure(page, title):
    return page.locator("figure", has=page.get_by_role("heading", name=title, exact=True))


def pixels(chart, red, green, blue):
    """How many of a chart's pixels have this colour."""
    count = """(canvas, wanted) => {
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
        const near = (at) => wanted.every((value, channel) => Math.abs(data[at + channel] - value) < 8);
        return data.filter((alpha, at) => at % 4 === 3 && alpha > 128 && near(at - 3)).length;
    }"""
    return chart.locator("canvas").evaluate(count, [red, green, blue])


def test_a_stream_shows_its_charts_alarm_model_and_notes(visit, board):
    board.record(result(period=60, notes=["Chose poisson."]))
    page = visit(board)
    expect(figure(page, "Total")).to_contain_text("observed 160expected 99")
    expect(figure(page, "residual")).to_contain_text("\N{MINUS SIGN}0.125limit ±0.5")
    expect(figure(page, "spike")).to_contain_text("2limit 12")
    expect(figure(page, "a")).to_contain_text("1.5 ± 0.49")
    assert pixels(figure(page, "residual"), 10, 104, 176) > 400  # the statistic
    assert pixels(figure(page, "residual"), 184, 71, 0) > 400  # its limits

    expect(page.locator(".sentence")).to_have_text("Traffic from CEO rose in period 45.")
    expect(page.locator(".explanation")).to_contain_text("Began about 14 Feb 2024")
    expect(page.locator(".causes li")).to_contain_text(
        ["78 observed, 9 expected", "0.5", "60% of the excess"]
    )
    expect(page.get_by_title("CEO to Trader: 75 observed, 7 expected")).to_have_class("more")
    expect(page.get_by_title("Trader to CEO: 2 observed, 20 expected")).to_have_class("less")
    expect(page.locator(".model")).to_contain_text(re.compile(r"poisson.*1 day.*pair\(role\).*Chose poisson"))


def test_users_text_stays_text(visit):
    stream, category, node, watch = (f"{kind} {MARKUP}" for kind in ("stream", "category", "node", "watch"))
    names = {"coefficients": ["__proto__", category], "watch": watch, "notes": [f"note {MARKUP}"]}
    model = MODEL.model_copy(update={"terms": [f"pair({MARKUP})"]})
    board = Board()
    board.record(
        result(stream, 1, alarm=True, episode="episode-1", model=model, **names),
        [alarm(stream, 1, label=category, node=node)],
    )
    board.record(result("a\nb\x1b\u202ec"))
    page = visit(board, "#" + urlencode({"stream": stream}))
    expect(page.locator("h2")).to_have_text(stream)
    expect(page.locator("nav .name")).to_have_text([stream, r"a\nb\u001b\u202ec"])
    expect(page.locator("figcaption h4")).to_have_text(["Total", "residual", watch, "__proto__", category])
    expect(page.locator(".causes bdi")).to_have_text([f"source(role)[{category}]", "b", node])
    expect(page.locator(".groups th").first).to_have_text(category)
    expect(page.locator(".banner")).to_contain_text(category)
    expect(page.locator(".notes")).to_contain_text(MARKUP)
    assert page.locator("img, marquee").count() == 0
    page.locator("nav a").last.click()
    expect(page.locator("h2")).to_have_text(r"a\nb\u001b\u202ec")


def test_the_policy_stops_markup_that_a_bug_would_let_through(visitor, board):
    page = visitor.report(board, title=MARKUP)
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.title() == MARKUP
    with page.expect_console_message(), pytest.raises(Exception, match="TrustedHTML"):
        page.evaluate("document.body.innerHTML = '<b>bold</b>'")
    visitor.complaints.clear()


def test_ten_thousand_streams_put_alarms_first_and_can_be_searched(visitor):
    board = Board()
    for index in range(10_000):
        state = {7000: {"alarm": True, "episode": "e"}, 9000: {"episode": "e"}, 0: {"phase": "learning"}}
        board.record(result(f"site-{index}", **state.get(index, {})))
    page = visitor.live(board)
    names = page.locator("nav .name")
    expect(page.locator("#tally")).to_have_text("10,000 streams · 2 open episodes")
    assert names.all_text_contents()[:4] == ["site-7000", "site-9000", "site-1", "site-2"]
    expect(page.locator(".explanation")).to_contain_text("its alarm came before this history begins")
    page.locator("#more").click()
    expect(names).to_have_count(200)
    page.keyboard.type("/SITE-8765\n")
    expect(names).to_have_text(["site-8765"])
    expect(page.locator("h2")).to_have_text("site-8765")


def test_many_coefficients_come_a_few_at_a_time_with_causes_first(visitor):
    board = Board()
    record_life(board, coefficients=[*(f"term{index}" for index in range(59)), "b"])
    page = visitor.report(board)
    titles = page.locator(".multiples h4")
    expect(titles).to_have_text(["b", "term0", "term1", "term2", "term3", "term4"])
    page.locator(".coefficients").get_by_role("button", name="Show more").click()
    expect(titles).to_have_count(18)
    page.get_by_label("Find a coefficient").fill("m58")
    expect(page.locator(".multiples figure")).to_have_text(["term5858.5 ± 0.49"])


def test_columns_follow_their_names_when_the_model_changes(visitor):
    board = Board()
    board.record(result(period=0, coefficients=["a", "gone"], expected=None))
    board.record(result(period=3, coefficients=["new", "a"], watch="ceo", missed_periods=2))
    page = visitor.report(board)
    readouts = page.locator(".multiples figure")
    expect(readouts).to_have_text(["new0.5 ± 0.49", "a1.5 ± 0.49", "gone\N{EN DASH}"])
    page.locator(".plots").press("ArrowLeft")
    expect(readouts).to_have_text(["new\N{EN DASH}", "a0.5 ± 0.49", "gone1.5 ± 0.49"])
    expect(figure(page, "ceo")).to_contain_text("no reading")


def test_the_keyboard_reaches_periods_episodes_and_zoom(visitor, board):
    page = visitor.report(board)
    page.locator(".episodes [aria-current=true]").press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator(".sentence")).to_contain_text("period 30")
    expect(page.locator(".episodes [aria-current=true]")).to_be_focused()
    page.get_by_role("button", name="Resolved").press("Enter")
    expect(page.locator(".sentence")).to_have_text("Back to normal.")
    for key in ["ArrowLeft"] * 14 + ["Enter", "+"]:
        page.locator(".plots").press(key)
    expect(page.locator(".period")).to_have_text("Thu 15 Feb 2024")
    expect(figure(page, "spike")).to_contain_text("signals90")
    expect(page).to_have_url(re.compile("episode=episode-45&from=2024-01-23"))


def test_a_refresh_keeps_the_stream_episode_and_zoom_and_so_does_a_link(visitor, board):
    page = visitor.live(board)
    area = figure(page, "Total").locator(".u-over")
    width = area.bounding_box()["width"]
    at = {period: {"x": width * (period + 0.5) / 60, "y": 50} for period in (20, 30, 40.2)}
    area.click(position=at[30])
    area.drag_to(area, source_position=at[20], target_position=at[40.2])
    page.mouse.move(0, 0)
    expect(page.locator(".period")).to_have_text("Sat 10 Feb 2024")
    link = page.url

    record_life(board, "urgent", periods=31)
    board.record(result(period=60, alarm=True, episode="episode-60"), [alarm(period=60)])
    for arrive in (visitor.hurry, page.reload):
        arrive()
        expect(page.locator(".banner")).to_contain_text("period 60")
        expect(page.locator("nav .name")).to_have_text(["mail", "urgent"])
        expect(page.locator(".sentence")).to_contain_text("period 30")
        expect(page.locator(".period")).to_have_text("Sat 10 Feb 2024")
        assert page.url == link
    page.get_by_role("button", name="All", exact=True).click()
    expect(figure(page, "Total")).to_contain_text("observed 160")


def test_an_outage_and_a_restart_are_told_as_they_are(visitor, board):
    page = visitor.live(board)
    expect(page.locator("#connection")).to_have_text("Live")
    visitor.server.close()
    visitor.hurry()
    expect(page.get_by_role("alert")).to_contain_text("may be out of date")
    expect(page.locator("h2")).to_have_text("mail")

    restarted = Board()
    visitor.serve(restarted)
    visitor.hurry()
    expect(page.locator("h2")).to_have_text("No history of mail")
    expect(page.get_by_role("alert")).to_be_hidden()
    restarted.record(result(period=61))
    visitor.hurry()
    expect(figure(page, "Total")).to_contain_text("observed 161")
    visitor.complaints[:] = [text for text in visitor.complaints if "net::ERR_" not in text]


def test_an_empty_board_says_so(visit):
    expect(visit(Board()).locator("h2")).to_have_text(re.compile("Waiting for the first snapshot|No results"))


def test_a_report_says_what_it_left_out(visitor):
    board = Board(budget=5_000)
    record_life(board, periods=300, shocks=range(20, 300, 20))
    page = visitor.report(board)
    dropped = board.export("mail")["dropped"]
    expect(page.locator(".charts .left-out")).to_contain_text(f"{dropped['periods']} earlier periods")
    expect(page.locator(".alarms .left-out")).to_contain_text(f"{dropped['alarms']} earlier alarms")


def test_times_follow_the_time_zone(visitor, board):
    page = visitor.report(board, timezone="America/Los_Angeles")
    expect(page.locator(".period")).to_have_text("Wed 28 Feb 2024, 16:00")
    page.get_by_label("Time zone").select_option("UTC")
    expect(page.locator(".period")).to_have_text("Thu 29 Feb 2024")
    expect(page).to_have_url(re.compile("zone=UTC"))


def test_a_phone_in_the_dark(visitor):
    board = Board()
    record_life(board, "long" * 50)
    visitor.page.set_viewport_size({"width": 360, "height": 700})
    visitor.page.emulate_media(color_scheme="dark")
    page = visitor.report(board)
    assert pixels(figure(page, "Total"), 98, 180, 240) > 100
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_label("Colours").select_option("light")
    assert pixels(figure(page, "Total"), 98, 180, 240) == 0
