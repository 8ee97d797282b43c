// The icicle chart. A vertex keeps its element from one drawing to the next, and so glides there.

import { byId, element, figures, onKeys, point } from "./common.js";

const COLUMN_PIXELS = 150;
const THINNEST_PIXELS = 3;
const LINE_PIXELS = 17;

const percent = (share) => `${100 * share}%`;

export class Chart {
  #root = byId("chart");
  #cells = [];
  #current;
  #unit = "";
  #actions;

  /** The actions are `zoom(key, { offset })` and `zoomOut()`. */
  constructor(actions) {
    this.#actions = actions;
    const under = (event) => this.#cells.find((cell) => cell.node.contains(event.target));
    this.#root.addEventListener("click", (event) => this.#activate(under(event)));
    this.#root.addEventListener("pointerover", (event) => this.#describe(under(event)));
    this.#root.addEventListener("pointerleave", () => this.#describe());
    onKeys(this.#root, {
      ArrowLeft: () => this.#select(this.#cells[this.#current?.above]),
      ArrowRight: () => this.#select(this.#below(this.#current)[0]),
      ArrowUp: () => this.#step(-1),
      ArrowDown: () => this.#step(1),
      Home: () => this.#select(this.#cells[0]),
      Enter: () => this.#activate(this.#current),
    });
  }

  /** How much there is room for. */
  get room() {
    const columns = Math.floor(this.#root.clientWidth / COLUMN_PIXELS);
    return {
      levels: Math.min(Math.max(columns - 1, 2), 6),
      slots: Math.max(Math.floor(this.#root.clientHeight / THINNEST_PIXELS), 1),
    };
  }

  /** Selects the cell of the `chosen` key, if it has one. */
  draw(cells, unit, chosen) {
    const old = new Map(this.#cells.map((cell) => [cell.id, cell.node]));
    const columns = Math.max(cells.at(-1).level + 1, 3);
    const pixels = this.#root.clientHeight;
    const stays = this.#cells[0]?.key === cells[0].key;
    const texts = figures(cells.map((cell) => cell.figure));
    for (const [position, cell] of cells.entries()) {
      cell.figure = texts[position];
      cell.isRest = cell.key === null && cell.above !== null;
      cell.id = JSON.stringify(cell.isRest ? [cells[cell.above].key] : cell.key);
      cell.node = old.get(cell.id) ?? this.#root.appendChild(element("div"));
      old.delete(cell.id);
      paint(cell, columns, cell.height * pixels);
    }
    for (const node of old.values()) node.remove();
    this.#cells = cells;
    this.#unit = unit;
    this.#select((stays && cells.find((cell) => cell.id === this.#current?.id)) || cells[0]);
    this.#select(cells.find((cell) => cell.key === chosen));
  }

  #below(parent) {
    return this.#cells.filter((cell) => parent && this.#cells[cell.above] === parent);
  }

  #step(by) {
    const next = this.#cells[this.#cells.indexOf(this.#current) + by];
    if (next?.level === this.#current?.level) this.#select(next);
  }

  #select(cell) {
    if (!cell) return;
    this.#current = cell;
    point(this.#root, cell.node);
    this.#describe();
  }

  #activate(cell) {
    if (!cell) return;
    const parent = this.#cells[cell.above];
    const offset = parent?.level === 0 ? this.#below(parent).length - 1 : 0;
    if (!parent) this.#actions.zoomOut();
    else if (!cell.isRest) this.#actions.zoom(cell.key);
    else this.#actions.zoom(parent.key, { offset });
  }

  #describe(cell = this.#current) {
    if (!cell) return;
    const facts = [cell.alias && `key ${cell.alias}`, `${this.#unit} ${cell.figure}`];
    if (cell.level) facts.push(`${(100 * cell.height).toFixed(1)}% of the chart`);
    if (cell.key !== null) facts.push(`children ${cell.degree.toLocaleString("en")}`);
    if (cell.figure === "?")
      facts.push("no total is known, so the chart has only the largest trees");
    const spans = facts.filter(Boolean).map((fact) => element("span", "", fact));
    byId("detail").replaceChildren(element("b", "", cell.name), ...spans);
  }
}

function paint(cell, columns, pixels) {
  const { node } = cell;
  node.className = `cell ${cell.isRest ? "rest" : cell.level ? "part" : "top"}`;
  node.classList.toggle("negative", cell.figure.startsWith("-"));
  node.classList.toggle("low", pixels < 2.4 * LINE_PIXELS);
  node.role = "treeitem";
  node.ariaLevel = cell.level + 1;
  node.ariaLabel = node.title = `${cell.name}: ${cell.figure}`;
  node.style.left = percent(cell.level / columns);
  node.style.width = percent(1 / columns);
  node.style.top = percent(cell.start);
  node.style.height = percent(cell.height);
  // The hue runs down the chart, so a vertex looks like its parent and unlike its far cousins.
  node.style.setProperty("--hue", 165 + 260 * (cell.start + cell.height / 2));
  node.style.setProperty("--level", cell.level);
  const labels = [element("span", "name", cell.name), element("span", "figure", cell.figure)];
  node.replaceChildren(...(pixels < LINE_PIXELS ? [] : labels));
}
