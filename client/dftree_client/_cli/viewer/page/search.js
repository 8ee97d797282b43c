// The search box, and its list of matches.

import { ask, byId, element, onKeys, point } from "./common.js";

const TYPING_MS = 150;

export class Search {
  #input = byId("search");
  #list = byId("matches");
  #matches = [];
  #current = 0;
  #listed = null; // the text that the matches are of
  #timer;
  #zoom;

  constructor({ zoom }) {
    this.#zoom = zoom;
    this.#input.addEventListener("input", () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#find(), TYPING_MS);
    });
    this.#input.addEventListener("focus", () => this.#find());
    this.#input.addEventListener("blur", () => this.#show([], null));
    this.#list.addEventListener("mousedown", (event) => event.preventDefault()); // or it would blur
    onKeys(this.#input, {
      ArrowUp: () => this.#select(this.#current - 1),
      ArrowDown: () => this.#select(this.#current + 1),
      Escape: () => this.#leave(),
      Enter: async () => {
        clearTimeout(this.#timer);
        if (this.#listed !== this.#input.value) await this.#find();
        if (this.#listed === this.#input.value) this.#choose(this.#matches[this.#current]);
      },
    });
  }

  focus() {
    this.#input.focus();
  }

  async #find() {
    const text = this.#input.value;
    if (!text) return this.#show([], null);
    const found = await ask("search", { text }).catch((error) => ({ matches: [], error }));
    if (text !== this.#input.value || document.activeElement !== this.#input) return;
    const reach = found.named ? "a whole key, or the start of a name" : "a whole key";
    const none = found.whole ? "No match." : `No match. In a forest this large, type ${reach}.`;
    const rest = found.whole ? `${found.more.toLocaleString("en")} more` : "There are more";
    const note = found.matches.length ? found.more && `${rest}. Keep typing to narrow it.` : none;
    this.#show(found.matches, text, found.error?.message ?? note);
  }

  #show(matches, text, note) {
    const nodes = matches.map((match) => {
      const node = element("div", "match");
      node.role = "option";
      node.append(element("span", "name", match.name), element("span", "alias", match.alias ?? ""));
      node.append(element("span", "figure", match.size));
      node.addEventListener("click", () => this.#choose(match));
      return node;
    });
    this.#list.replaceChildren(...nodes, ...(note ? [element("p", "", note)] : []));
    this.#list.hidden = text === null;
    this.#input.ariaExpanded = text !== null;
    this.#matches = matches;
    this.#listed = text;
    this.#select(0);
  }

  #select(position) {
    const count = this.#matches.length;
    this.#current = count && (position + count) % count;
    point(this.#input, count ? this.#list.children[this.#current] : null, this.#list);
  }

  #choose(match) {
    if (!match) return;
    this.#leave();
    if (match.top === match.key) return this.#zoom(match.key);
    byId("tree").focus(); // a leaf is shown as a selected row, among its siblings
    this.#zoom(match.top, { chosen: match.key });
  }

  #leave() {
    this.#input.value = "";
    byId("chart").focus();
  }
}
