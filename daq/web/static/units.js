// The grid of units. Cells are made once and touched only when they change, so thousands stay fluid.
import { fill, h, redraw, toast } from "./dom.js";
import { amount, fixed, look } from "./format.js";

const MOST_TILES = 48;
const ORDER = ["testing", "pass", "fail", "flagged", "incomplete"];

export function stateOfUnit({ verdict, reading }, isRunning) {
  if (verdict !== "incomplete" || !isRunning) return verdict;
  return reading?.judged && reading.value == null ? "flagged" : "testing";
}

function readingWords(reading) {
  if (!reading) return "";
  if (reading.value == null) return reading.quality.replaceAll("_", " ");
  return reading.judged ? amount(reading.value, reading.unit) : "not judged";
}

export class UnitGrid {
  #units = [];
  #drawn = [];
  #grid = h(".grid");
  #counts = h(".counts");
  #sizes = new ResizeObserver(() => this.#fit());

  constructor(open) {
    const find = h("input", {
      type: "search",
      placeholder: "Find serial or slot",
      "aria-label": "Find a unit",
    });
    find.onkeydown = ({ key }) => {
      const wanted = find.value.trim().toLowerCase();
      if (key !== "Enter" || !wanted) return;
      const unit = ["serial", "slot"]
        .map((by) => this.#units.find((one) => one[by].toLowerCase() === wanted))
        .find(Boolean);
      unit ? setTimeout(open, 0, unit.slot) : toast(`This run has no unit ${find.value}.`);
    };
    this.#grid.onclick = ({ target }) => target.closest("button") && open(target.closest("button").value);
    this.element = h("section.panel.units", h(".heading", h("h2", "Units"), find), this.#counts, this.#grid);
    this.#sizes.observe(this.#grid);
  }

  show(units, isRunning) {
    const isDense = units.length > MOST_TILES,
      counts = {};
    if (units.length !== this.#units.length || !units.length) {
      const cells = document.createDocumentFragment();
      for (const { slot } of units) cells.append(h("button", { value: slot, tabIndex: isDense ? -1 : 0 }));
      fill(this.#grid, units.length ? cells : h("p.hint", "This run judges no units."));
      this.#grid.classList.toggle("dense", isDense);
    }
    this.#units = units;
    const cells = [...this.#grid.children];
    units.forEach((unit, index) => {
      const state = stateOfUnit(unit, isRunning),
        words = isDense || !isRunning ? "" : readingWords(unit.reading);
      counts[state] = (counts[state] ?? 0) + 1;
      if (this.#drawn[index] !== state + words) paint(cells[index], unit, state, words, isDense);
      this.#drawn[index] = state + words;
    });
    redraw(this.#counts, counts, () =>
      ORDER.filter((state) => counts[state]).map((state) => {
        const { sign, word, tone } = look(state);
        return h(`span.${tone}`, `${sign} `, h("b", fixed(counts[state], 0)), ` ${word.toLowerCase()}`);
      }),
    );
    this.#fit();
  }

  #fit() {
    const { clientWidth: width, clientHeight: height, style } = this.#grid,
      count = this.#units.length;
    if (!count || !width) return;
    const isDense = count > MOST_TILES,
      shape = isDense ? 1 : 1.7;
    let columns = Math.max(Math.round(Math.sqrt((count * width) / (height * shape))), 1);
    while (isDense && Math.ceil(count / columns) * (width / columns) > height && width / columns > 7)
      columns++;
    style.setProperty("--columns", columns);
    style.setProperty("--cell", `${Math.floor((100 * width) / columns) / 100}px`);
  }

  close() {
    this.#sizes.disconnect();
  }
}

function paint(cell, { slot, serial }, state, words, isDense) {
  const { sign, word, tone } = look(state);
  cell.className = tone;
  cell.title = cell.ariaLabel = `${serial}, slot ${slot}: ${word}`;
  if (isDense) cell.textContent = state === "testing" ? "" : sign;
  else
    fill(
      cell,
      h("small", slot),
      h("strong", serial),
      h("span", `${sign} ${state === "testing" || state === "flagged" ? words || word : word}`),
    );
}
