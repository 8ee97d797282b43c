// What all parts of the page use. Users' text enters the page only as `textContent`.

const MOST_DECIMALS = 9;
const LARGEST_PLAIN = 1e15;
const ROUNDING = 1e-14; // of a sum of floats, relative to its parts

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** One column of sums, as text. Floats all get the decimals that show two digits of the least, or
 * all get an exponent. The other sums are text already. */
export function figures(sums) {
  const sizes = sums.filter((sum) => typeof sum === "number").map(Math.abs);
  const greatest = Math.max(0, ...sizes);
  const least = Math.min(1, ...sizes.filter((size) => size > greatest * ROUNDING));
  const decimals = Math.max(1 - Math.floor(Math.log10(least)), 2);
  const isPlain = decimals <= MOST_DECIMALS && greatest < LARGEST_PLAIN;
  const { format } = new Intl.NumberFormat("en", {
    notation: isPlain ? "standard" : "scientific",
    minimumFractionDigits: isPlain ? decimals : 3,
    maximumFractionDigits: isPlain ? decimals : 3,
    signDisplay: "negative",
  });
  return sums.map((sum) => (typeof sum === "number" ? format(sum) : sum));
}

/** Waits while a button is down, since a click is lost if what it began on is drawn again. */
export async function released() {
  while (document.querySelector("main:active")) await sleep(50);
}

/** The answer to one of web.py's questions. An error has the `status`, if there was a reply. */
export async function ask(question, parameters) {
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(parameters)) {
    for (const value of [values ?? []].flat()) query.append(name, value);
  }
  const response = await fetch(`${question}?${query}`).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (answer && response.ok) return answer;
  const message = answer?.error ?? "dftree view has stopped. Start it again, and open its new URL.";
  throw Object.assign(new Error(message), { status: response?.status });
}

/** Marks the one item of a list or a tree that the keyboard is on. */
export function point(owner, item, list = owner) {
  for (const old of list.querySelectorAll("[aria-selected]")) {
    old.removeAttribute("aria-selected");
    old.removeAttribute("id");
  }
  owner.removeAttribute("aria-activedescendant");
  if (!item) return;
  item.id = `${owner.id}-current`;
  item.ariaSelected = "true";
  owner.setAttribute("aria-activedescendant", item.id);
}

/** Runs the action that is named as the key. */
export function onKeys(target, actions) {
  target.addEventListener("keydown", (event) => {
    const action = actions[event.key];
    if (!action || event.altKey || event.ctrlKey || event.metaKey || event.isComposing) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  });
}
