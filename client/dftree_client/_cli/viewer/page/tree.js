// The tree beside the chart. Each open vertex shows one page of its children.

import { ask, byId, element, figures, onKeys, point, released } from "./common.js";

const DEEPEST_INDENT = 12;

export class Tree {
  #root = byId("tree");
  #offsets = new Map(); // of the page that each open vertex shows
  #rows = [];
  #current;
  #view;
  #loads = 0;
  #actions;

  /** The actions are `zoom(key)` and `fail(error)`. */
  constructor(actions) {
    this.#actions = actions;
    this.#root.addEventListener("click", (event) => {
      const row = this.#rows.find((each) => each.node.contains(event.target));
      this.#select(row);
      if (event.target.matches(".name") || !row?.degree) this.#activate(row);
      else this.#toggle(row);
    });
    const step = (by) => () => {
      const position = this.#rows.indexOf(this.#current) + by;
      this.#select(this.#rows[Math.min(Math.max(position, 0), this.#rows.length - 1)]);
    };
    onKeys(this.#root, {
      ArrowUp: step(-1),
      ArrowDown: step(1),
      PageUp: step(-10),
      PageDown: step(10),
      Home: step(-Infinity),
      End: step(Infinity),
      ArrowRight: () => (this.#current?.isOpen ? step(1)() : this.#toggle(this.#current)),
      ArrowLeft: () => {
        if (this.#current?.isOpen) this.#toggle(this.#current);
        else this.#select(this.#rows.find((row) => row.key === this.#current?.parent));
      },
      " ": () => this.#toggle(this.#current),
      Enter: () => this.#activate(this.#current),
    });
  }

  /** Shows the children of the view's top. With a `start` it starts afresh: from the child at its
   * `offset`, or on the page of its `chosen` child, which is selected. */
  async show(view, start) {
    const top = view.cells[0].key;
    if (start || top !== this.#view?.cells[0].key) {
      this.#offsets = new Map([[top, start?.offset ?? 0]]);
      this.#current = undefined;
      this.#root.scrollTop = 0;
    }
    this.#view = view;
    const chosen = start?.chosen;
    await this.#load(chosen === undefined ? undefined : (row) => row.key === chosen, chosen);
  }

  /** `landsOn` picks the row to select, of those that come. */
  async #load(landsOn, chosen) {
    const load = ++this.#loads;
    const rows = await this.#level(this.#view.cells[0].key, 0, chosen);
    await released();
    if (load !== this.#loads) return;
    const { headings } = this.#view;
    const heading = element("div", "row heading");
    heading.ariaHidden = "true";
    heading.append(element("span", "title", rows.length ? "Children" : "No children"));
    heading.append(...headings.map((text) => element("span", "sum", text)));
    const vertices = rows.filter((row) => row.key !== undefined);
    for (const column of headings.keys()) {
      const texts = figures(vertices.map((row) => row.sums[column] ?? "?"));
      for (const [position, row] of vertices.entries()) row.sums[column] = texts[position];
    }
    for (const row of rows) row.node = nodeOf(row);
    this.#root.style.setProperty("--sums", headings.length);
    this.#root.replaceChildren(heading, ...rows.map((row) => row.node));
    this.#rows = rows;
    this.#current = rows.find((row) => row.id === this.#current?.id) ?? rows[0];
    point(this.#root, this.#current?.node);
    if (landsOn) this.#select(rows.find(landsOn));
  }

  /** The rows of one vertex's page, each followed by its own if it is open. */
  async #level(parent, level, chosen, path = [parent]) {
    const question = { key: parent, by: this.#view.by, offset: this.#offsets.get(parent), chosen };
    const page = await ask("children", question).catch((error) => {
      if (error.status !== 404) throw error;
    });
    if (!page) return []; // it was erased, and the next beat will say so
    if (chosen !== undefined && this.#offsets.has(parent)) this.#offsets.set(parent, page.offset);
    const branches = page.rows.map(async (child) => {
      // Pages are of different moments, between which a parent and its child may swap.
      const isOpen = child.degree > 0 && this.#offsets.has(child.key) && !path.includes(child.key);
      const way = [...path, child.key];
      const below = isOpen ? await this.#level(child.key, level + 1, undefined, way) : [];
      return [{ ...child, id: JSON.stringify(child.key), parent, level, isOpen }, ...below];
    });
    const pager = (count, word, offset) => {
      const name = `${count.toLocaleString("en")} ${word}`;
      const id = JSON.stringify([parent, word]);
      return count > 0 ? [{ id, name, parent, level, offset, sums: [] }] : [];
    };
    const end = page.offset + page.rows.length;
    return [
      ...pager(page.offset, "before", Math.max(page.offset - page.step, 0)),
      ...(await Promise.all(branches)).flat(),
      ...pager(page.count - end, "more", end),
    ];
  }

  #select(row) {
    if (!row) return;
    this.#current = row;
    point(this.#root, row.node);
    row.node.scrollIntoView({ block: "nearest" });
  }

  #toggle(row) {
    if (!row?.degree) return;
    if (!this.#offsets.delete(row.key)) this.#offsets.set(row.key, 0);
    this.#load().catch(this.#actions.fail);
  }

  #activate(row) {
    if (row?.key !== undefined) this.#actions.zoom(row.key);
    else if (row) {
      this.#offsets.set(row.parent, row.offset);
      const isFirst = (each) => each.parent === row.parent && each.key !== undefined;
      this.#load(isFirst).catch(this.#actions.fail);
    }
  }
}

function nodeOf(row) {
  const node = element("div", row.key === undefined ? "row pager" : "row");
  node.role = "treeitem";
  node.ariaLevel = row.level + 1;
  if (row.degree) node.ariaExpanded = row.isOpen;
  node.style.setProperty("--level", Math.min(row.level, DEEPEST_INDENT));
  const title = element("span", "title");
  title.title = row.name;
  title.append(element("span", "arrow"), element("span", "name", row.name));
  if (row.alias) title.append(element("span", "alias", row.alias));
  const sums = row.sums.map((sum) => element("span", sum[0] === "-" ? "sum negative" : "sum", sum));
  node.append(title, ...sums);
  return node;
}
