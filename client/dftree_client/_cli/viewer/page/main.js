// The page as a whole. The URL's fragment says where it is, so Back and bookmarks work.

import { Chart } from "./chart.js";
import { ask, byId, element, onKeys, released, sleep } from "./common.js";
import { Search } from "./search.js";
import { Tree } from "./tree.js";

const LEAST_REST_MS = 300;
const RETRY_MS = 2000;
const MOST_KEYS = 5; // so many of the longest fit in a URL

const main = document.querySelector("main");
const actions = { zoom, zoomOut, fail: (error) => report({ failure: error.message }) };
const chart = new Chart(actions);
const tree = new Tree(actions);
const search = new Search(actions);
const notices = { trouble: null, failure: null, news: null }; // the first that is set is shown
let missing = null; // the key whose absence is the news
let view = null;
let draws = 0;
let drawing = Promise.resolve();

const place = () => new URLSearchParams(location.hash.slice(1));

function fragment(key, by) {
  const parameters = new URLSearchParams(key === null ? { top: "" } : { key });
  if (by !== null) parameters.set("by", by);
  return `#${parameters}`;
}

/** `start` is as the tree's `show` takes it. */
function go(hash, start) {
  if (hash !== location.hash) history.pushState(null, "", hash);
  navigated(start);
}

function navigated(start = {}) {
  announce(null);
  main.ariaBusy = "true";
  drawing = draw(start);
}

function zoom(key, start) {
  go(fragment(key, view?.by ?? null), start);
}

function zoomOut() {
  if (view?.crumbs.length > 1) zoom(view.crumbs.at(-2).key);
}

function report(changes) {
  const { trouble, failure, news } = Object.assign(notices, changes);
  const text = trouble ?? failure ?? news ?? "";
  if (byId("notice").textContent !== text) byId("notice").textContent = text;
  byId("notice").hidden = !text;
  document.body.classList.toggle("stale", Boolean(trouble ?? failure));
  byId("state").textContent = (trouble ?? failure) ? "not live" : "live";
}

/** News lasts until the page goes elsewhere or loses the forest, or the missing `key` is back. */
function announce(news, key = null) {
  missing = key;
  report({ news });
}

async function draw(start) {
  const number = ++draws;
  const here = place();
  // Should the vertex on screen be erased, the closest one above it that is left takes its place.
  const crumbs = view?.crumbs.filter((crumb) => crumb.key !== null).reverse() ?? [];
  const isShown = here.has("key") ? crumbs[0]?.key === here.get("key") : !here.has("top");
  const keys = isShown ? crumbs.slice(0, MOST_KEYS).map((crumb) => crumb.key) : here.getAll("key");
  try {
    const question = { key: keys, top: here.get("top"), by: here.get("by"), missing };
    const next = await ask("view", { ...question, ...chart.room });
    await released();
    if (number !== draws) return;
    if (next.back) announce(null);
    if (next.note) announce(next.note);
    if (next.lost) {
      const cause = isShown && crumbs[0] ? ` ${crumbs[0].name} was erased or renamed.` : "";
      announce(`No vertex has the key ${next.lost.name}.${cause}`, next.lost.key);
    }
    if (next.lost || next.by !== here.get("by")) {
      history.replaceState(null, "", fragment(next.cells[0].key, next.by));
    }
    drawHeader(next);
    view = next;
    report({ failure: null });
    chart.draw(view.cells, view.headings[0], start?.chosen);
    await tree.show(view, start);
  } catch (error) {
    if (number === draws) actions.fail(error);
  }
  if (number === draws) main.ariaBusy = "false";
}

/** A part that is the same stays as it is, so that an update closes no menu and takes no focus. */
function drawHeader(next) {
  const differs = (name) => JSON.stringify(next[name]) !== JSON.stringify(view?.[name]);
  document.title = `${next.crumbs.at(-1).name} · ${next.name}`;
  byId("name").textContent = next.name;
  byId("size").textContent = next.size;
  if (differs("columns")) {
    const texts = ["vertices", ...next.columns.map((column) => column.text)];
    byId("by").replaceChildren(...texts.map((text) => element("option", "", text)));
  }
  const chosen = next.columns.findIndex((column) => column.name === next.by) + 1;
  if (byId("by").selectedIndex !== chosen) byId("by").selectedIndex = chosen;
  if (differs("crumbs")) {
    const hadFocus = byId("crumbs").contains(document.activeElement);
    const buttons = next.crumbs.map((crumb) => {
      const button = element("button", "", crumb.name);
      button.addEventListener("click", () => zoom(crumb.key));
      return button;
    });
    buttons.at(-1).ariaCurrent = "location";
    byId("crumbs").replaceChildren(...buttons);
    if (hadFocus) buttons.at(-1).focus();
  }
  if (differs("values")) {
    const pairs = next.values.map(([name, value]) => {
      const pair = element("div");
      pair.append(element("dt", "", name));
      pair.append(value === null ? element("dd", "unset", "not set") : element("dd", "", value));
      return pair;
    });
    byId("values").replaceChildren(...pairs);
  }
}

/** Draws again after each change. It then rests for twice as long as that took, so a busy forest
 * is not kept busier. A hidden page asks nothing, as a browser has few connections to spare. */
async function follow() {
  for (let after = -1; ; ) {
    while (document.hidden) await sleep(LEAST_REST_MS);
    try {
      const { count, trouble } = await ask("pulse", { after });
      const started = performance.now();
      report({ trouble });
      if (trouble) announce(null);
      if ((count !== after || notices.failure) && !(trouble && view)) {
        await drawing;
        await draw();
      }
      after = count;
      await sleep(Math.max(2 * (performance.now() - started), LEAST_REST_MS));
    } catch (error) {
      report({ trouble: error.message });
      after = -1;
      await sleep(RETRY_MS);
    }
  }
}

byId("by").addEventListener("change", ({ target }) => {
  go(fragment(view.cells[0].key, view.columns[target.selectedIndex - 1]?.name ?? null));
});
addEventListener("popstate", () => navigated());
let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(draw, LEAST_REST_MS);
});
// What is typed into the search box is not for the page.
byId("search").addEventListener("keydown", (event) => event.stopPropagation());
onKeys(document, { "/": () => search.focus(), Escape: zoomOut, Backspace: zoomOut });
byId("chart").focus({ focusVisible: false });
follow();
