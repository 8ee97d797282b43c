"""The page, as someone sees and uses it in Chromium."""

import signal
import time

from pytest import approx
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from dftree.types import Fixed
from support.servers import Server, eventually, steady_address


def chart(page):
    return dict(page.each(".cell", "node.ariaLabel.split(/: (?=[^:]*$)/)"))


def heights(page):
    """As drawn, in parts of the chart."""
    share = "node.getBoundingClientRect().height / node.parentNode.clientHeight"
    return dict(page.each(".cell", f"[node.querySelector('.name')?.textContent, {share}]"))


def rows(page):
    return page.each("#tree [role=treeitem] .name")


def crumbs(page):
    return page.each("#crumbs button")


def size_by(page, column):
    Select(page.each("#by", "node")[0]).select_by_visible_text(column)
    page.settle()


def test_by_mouse(page, serve, org):
    org.set_value("cfo", "pay", 400)
    url = serve(org)
    page.open(url)
    assert heights(page) == approx({"Chief": 1, "Tech": 0.5, "Cash": 0.25, "Dev": 0.25}, abs=0.01)
    assert rows(page) == ["Tech", "Cash"]
    size_by(page, "pay")
    assert heights(page) == approx({"Chief": 1, "Tech": 0.3, "Cash": 0.4, "Dev": 0.1}, abs=0.01)
    assert page.each("#tree .sum") == ["pay", "vertices", "400", "1", "300", "2"]
    page.each("[aria-expanded] > .title > .arrow", "node")[0].click()
    eventually(lambda: rows(page) == ["Cash", "Tech", "Dev"])

    page.click(".cell .name", "Dev")
    assert crumbs(page) == ["Chief", "Tech", "Dev"]
    assert page.each("#values div > *") == ["key", "dev", "own pay", "100"]
    page.click("#crumbs button", "Tech")
    assert chart(page) == {"Tech": "300", "Dev": "100"}
    page.driver.back()
    eventually(lambda: chart(page) == {"Dev": "100"})
    page.driver.refresh()
    page.settle()
    assert chart(page) == {"Dev": "100"}
    fetched = page.driver.execute_script("return performance.getEntriesByType('resource')")
    assert len(fetched) > 5 and all(entry["name"].startswith(url) for entry in fetched)


def test_by_keyboard(page, serve, org):
    page.open(serve(org))
    page.press(Keys.RIGHT, Keys.DOWN, Keys.ENTER)
    assert crumbs(page) == ["Chief", "Cash"]
    page.press(Keys.ESCAPE)
    page.press(Keys.TAB, Keys.RIGHT)
    eventually(lambda: rows(page) == ["Tech", "Dev", "Cash"])
    page.press(Keys.DOWN, Keys.ENTER)
    assert crumbs(page) == ["Chief", "Tech", "Dev"]
    page.press("/", "c")
    eventually(lambda: page.each(".match .name") == ["Chief", "Tech", "Cash"])
    page.press(Keys.UP, Keys.ENTER)
    assert (crumbs(page), page.each("main [aria-selected] .name")) == (["Chief"], ["Cash", "Cash"])
    page.press(Keys.ENTER)
    assert crumbs(page) == ["Chief", "Cash"]
    page.press("/", "nobody")
    eventually(lambda: page.text("#matches") == "No match.")


def test_search_says_that_there_are_more_matches(page, serve, client):
    forest = client.create_forest("f", keys=str)
    forest.load([f"k{at}" for at in range(31)], [None] * 31)
    page.open(serve(forest))
    page.press("/", "k")
    eventually(lambda: page.each("#matches p") == ["19 more. Keep typing to narrow it."])
    assert len(page.each(".match")) == 12
    page.press("3")
    eventually(lambda: page.each(".match .name") == ["k3", "k30"])
    assert page.each("#matches p") == []


def test_dark_mode(page, serve, org):
    def ink_and_paper():
        (colours,) = page.each("body", "[(s = getComputedStyle(node)).color, s.backgroundColor]")
        return [int(colour.split(",")[1]) > 128 for colour in colours]

    page.open(serve(org))
    assert ink_and_paper() == [False, True]
    page.prefer("dark")
    assert ink_and_paper() == [True, False]


def test_markup_stays_text(page, serve, client):
    name, column = "<i>forest</i>", "</option><u>sum"
    top, child, label = '<img src=x alt="a">', "a&key=b#c %41+\"'", "<script>1</script>\u202e\n"
    shown = r"<script>1</script>\u202e\n"
    forest = client.create_forest(name, keys=str, columns={column: int, "name": str})
    forest.load([top, child], [None, top], values={column: [1, 2], "name": ["", label]})
    page.open(serve(forest))
    size_by(page, column)
    assert (page.text("h1"), chart(page), rows(page)) == (name, {top: "3", shown: "2"}, [shown])
    page.click("#tree .name", shown)
    assert (crumbs(page), page.each("dd")) == ([top, shown], [child, "2"])
    page.press("/", "<")
    eventually(lambda: page.each(".match .name") == [top, shown])
    assert page.each("i, u, img[alt=a], body script") == []


def test_exact_negative_and_unset_values_under_the_largest_keys(page, serve, client):
    keys = [2**63 - 1, 2**63 - 2, -(2**63) + 1, 0]
    forest = client.create_forest("books", keys=int, columns={"net": Fixed(2) | None})
    net = [None, "90071992547409.93", "-90071992547409.92", None]
    forest.load(keys, [keys[0]] * 4, values={"net": net})
    page.open(serve(forest) + "#top&by=net")
    top, credit, debit, _ = map(str, keys)
    amounts = {top: "0.01", credit: "90,071,992,547,409.93", debit: "-90,071,992,547,409.92"}
    assert chart(page) == amounts
    assert heights(page) == approx({top: 1, credit: 0.5, debit: 0.5}, abs=0.01)
    assert (page.each(".cell.negative .name"), page.each("dd")) == ([debit], [top, "not set"])
    page.click(".cell .name", credit)
    assert crumbs(page) == [top, credit]


def test_many_roots_a_wide_tree_and_a_deep_one(page, serve, client):
    forest = client.create_forest("shapes", keys=int)
    star, chain = [0] * 20_000, [20_000, *range(20_000, 29_999)]
    forest.load(range(31_000), [*star, *chain, *[None] * 1000])
    page.open(serve(forest))
    some = {"1,002 trees": "31,000", "0": "20,000", "20000": "10,000", "1,000 more": "1,000"}
    assert some.items() <= chart(page).items() and len(chart(page)) < 12

    page.click(".cell .name", "19,999 more")
    assert rows(page) == [*map(str, range(1, 51)), "19,949 more"]
    page.click("#tree .name", "19,949 more")
    eventually(lambda: rows(page) == ["50 before", *map(str, range(51, 101)), "19,899 more"])

    page.press("/", "30777", Keys.ENTER)
    eventually(lambda: page.each("#tree [aria-selected] .name") == ["30777"])
    forest.add(-1, 0)
    eventually(lambda: chart(page).get("0") == "20,001")
    assert (rows(page)[0], page.each("#tree [aria-selected] .name")) == ("750 before", ["30777"])

    page.press("/", "29998", Keys.ENTER)
    last = list(map(str, range(29_994, 29_999)))
    eventually(lambda: crumbs(page) == ["All trees", "20000", "… 9,993 levels …", *last])
    page.click("#crumbs button", "… 9,993 levels …")
    assert crumbs(page)[-1] == "24997"


def test_it_follows_changes_a_drop_and_a_new_forest(page, serve, client, org):
    page.open(serve(org) + "#key=cto&by=pay")
    org.move("cfo", "dev")
    eventually(lambda: chart(page) == {"Tech": "490", "Dev": "290", "Cash": "190"})
    org.erase_subtree("cto")
    eventually(lambda: crumbs(page) == ["Chief"])
    assert page.text("#notice") == "No vertex has the key cto. Tech was erased or renamed."

    client.drop_forest("org")
    eventually(lambda: "dropped" in page.text("#notice"))
    assert page.text("#state") == "not live"
    again = client.create_forest("org", keys=int)
    eventually(lambda: chart(page) == {"0 trees": "0"})
    again.load([1, 2], [None, 1])
    eventually(lambda: chart(page) == {"1": "2", "2": "1"})
    assert page.text("#state") == "live"


def test_the_notice_of_a_missing_key_lasts_only_while_it_holds(page, serve, client, org):
    page.open(serve(org) + "#key=cto")
    org.rename("cto", "cio")
    eventually(lambda: "key cto" in page.text("#notice"))
    org.add("intern", "dev")
    eventually(lambda: chart(page)["Chief"] == "5")
    assert "key cto" in page.text("#notice")
    org.rename("cio", "cto")
    eventually(lambda: page.text("#notice") == "")

    page.open(serve(org) + "#key=nobody")
    assert page.text("#notice") == "No vertex has the key nobody."
    client.drop_forest("org")
    eventually(lambda: "dropped" in page.text("#notice"))
    client.create_forest("org", keys=str).add("ceo")
    eventually(lambda: chart(page) == {"ceo": "1"} and page.text("#notice") == "")


def test_the_floats_of_a_column_are_rounded_alike(page, serve, client):
    forest = client.create_forest("f", keys=int, columns={"x": float, "y": float})
    values = {"x": [0, 0.1, 0, 1e-7], "y": [0, 1e20, 0, -2.5]}
    forest.load(range(4), [None, 0, 0, 1], values=values)
    page.open(serve(forest, column="x"))
    assert chart(page) == {"0": "0.10", "1": "0.10"}
    page.press(Keys.TAB, Keys.RIGHT)
    eventually(lambda: rows(page) == ["1", "3", "2"])
    sums = page.each("[role=treeitem] .sum")
    assert sums[::3] == ["0.10000010", "0.00000010", "0.00000000"]
    assert sums[2::3] == ["1.000E20", "-2.500E0", "0.000E0"]
    size_by(page, "vertices")
    page.driver.refresh()
    page.settle()
    assert chart(page)["0"] == "4"


def test_a_change_during_a_click_does_not_lose_it(page, serve, org):
    def answers():
        return page.driver.execute_script("return performance.getEntriesByType('resource').length")

    page.open(serve(org))
    ActionChains(page.driver, 0).click_and_hold(page.each("#tree .name", "node")[0]).perform()
    before = answers()
    org.add("intern", "dev")
    eventually(lambda: answers() >= before + 2)  # the pulse and the chart
    time.sleep(0.3)  # in which a page that did not wait would draw
    ActionChains(page.driver, 0).release().perform()
    eventually(lambda: chart(page) == {"Tech": "3", "Dev": "2", "intern": "1"})


def test_it_outlasts_a_restart_of_the_server(page, serve, tmp_path):
    flags, address = ("--data", tmp_path, "--workers", 1), steady_address()
    with Server(*flags, listen=address) as server, server.client() as client:
        forest = client.create_forest("org", keys=int)
        forest.add(1)
        page.open(serve(forest, server))
        server.stop(signal.SIGKILL)
        eventually(lambda: "does not answer" in page.text("#notice"))
        assert chart(page) == {"1": "1"}
    with Server(*flags, listen=address) as server, server.client() as client:
        client.forest("org").add(2, 1)
        eventually(lambda: chart(page) == {"1": "2", "2": "1"})
        assert (page.text("#state"), page.text("#notice")) == ("live", "")
