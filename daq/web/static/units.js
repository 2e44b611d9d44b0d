// The grid of units. A few get a tile each; many, a point each.
import { fill, h, redraw, toast } from "./dom.js";
import { amount, fixed, look } from "./format.js";
import { Points } from "./points.js";
import { ownWords } from "./rack.js";

const MOST_TILES = 48;
const TILE_SHAPE = 1.7;
const ORDER = ["testing", "pass", "fail", "flagged", "unpowered", "incomplete", "removed"];

export function stateOfUnit({ verdict, reading, own, removed }, isRunning) {
  if (removed && verdict !== "fail") return "removed";
  if (verdict !== "incomplete" || !isRunning) return verdict;
  if (own?.cut_off || reading?.quality === "unpowered") return "unpowered";
  return reading?.judged && reading.value == null ? "flagged" : "testing";
}

export const amendedTags = ({ added, removed, former_serials }) =>
  [added && "added", removed && "removed", former_serials.length > 0 && "renamed"].filter(Boolean);

function readingWords(reading) {
  if (!reading) return "";
  if (reading.value == null) return reading.quality.replaceAll("_", " ");
  return reading.judged ? amount(reading.value, reading.unit) : "not judged";
}

/** A slot's next unit stands beside the one before it. */
function bySlot(units) {
  const slots = new Map(units.map((unit) => [unit.slot, []]));
  for (const unit of units) slots.get(unit.slot).push(unit);
  return [...slots.values()].flat();
}

export class UnitGrid {
  #units = [];
  #points;
  #grid = h(".grid");
  #counts = h(".counts");
  #sizes = new ResizeObserver(() => this.#fit());

  constructor(open) {
    this.#points = new Points(open);
    const find = h("input", {
      type: "search",
      placeholder: "Find serial or slot",
      "aria-label": "Find a unit",
    });
    find.onkeydown = ({ key }) => {
      const wanted = find.value.trim().toLowerCase();
      if (key !== "Enter" || !wanted) return;
      const names = [(one) => [one.serial], (one) => [one.slot, one.key], (one) => one.former_serials];
      const unit = names
        .map((of) => this.#units.findLast((one) => of(one).some((name) => name.toLowerCase() === wanted)))
        .find(Boolean);
      unit ? setTimeout(open, 0, unit.key) : toast(`This run has no unit ${find.value}.`);
    };
    this.#grid.onclick = ({ target }) => target.closest("button") && open(target.closest("button").value);
    this.element = h("section.panel.units", h(".heading", h("h2", "Units"), find), this.#counts, this.#grid);
    this.#sizes.observe(this.#grid);
  }

  get isDense() {
    return this.#units.length > MOST_TILES;
  }

  /** `slotsOff` says why each of a rack's slots has no power. */
  show(listed, isRunning, slotsOff = {}) {
    const units = bySlot(listed),
      isFirst = units.length !== this.#units.length || !units.length,
      states = units.map((unit) => stateOfUnit(unit, isRunning));
    this.#units = units;
    if (isFirst) {
      const cells = this.isDense
        ? this.#points.element
        : units.map(({ key }) => h("button", { value: key }));
      fill(this.#grid, units.length ? cells : h("p.hint", "This run judges no units."));
    }
    if (this.isDense) this.#points.show(units, states, isRunning);
    else units.forEach((unit, index) => paint(this.#grid.children[index], unit, states[index], isRunning));
    const counts = ORDER.map((state) => [state, states.filter((one) => one === state).length]);
    const retests = units.filter((unit) => unit.retest).length;
    const empty = Object.keys(slotsOff).filter((slot) => slotsOff[slot] === "empty"),
      cut = Object.values(slotsOff).filter((why) => !["empty", "removed"].includes(why)).length;
    redraw(this.#counts, [counts, retests, cut, empty], () => [
      counts.map(([state, count]) => {
        const { sign, word, tone } = look(state);
        return count > 0 && h(`span.${tone}`, `${sign} `, h("b", fixed(count, 0)), ` ${word.toLowerCase()}`);
      }),
      retests > 0 && h("span.warn", h("b", fixed(retests, 0)), retests > 1 ? " retests" : " retest"),
      cut > 0 && h("span.calm", h("b", fixed(cut, 0)), " cut off"),
      empty.length > 0 &&
        h("span.calm", { title: `Never powered: slot ${empty.join(", ")}` }, h("b", fixed(empty.length, 0)), " empty"),
    ]);
    if (isFirst) this.#fit();
  }

  #fit() {
    const { clientWidth: width, clientHeight: height, style } = this.#grid;
    const count = this.#units.length;
    if (!count || !width || !height) return;
    if (this.isDense) return this.#points.fit(width, height);
    const columns = Math.max(Math.round(Math.sqrt((count * width) / (height * TILE_SHAPE))), 1);
    style.setProperty("--columns", columns);
    style.setProperty("--cell", `${width / columns}px`);
  }

  close() {
    this.#sizes.disconnect();
  }
}

function paint(cell, unit, state, isRunning) {
  const { key, slot, serial, reading, own } = unit,
    tags = [...amendedTags(unit), unit.retest && "retest"].filter((tag) => tag && tag !== state);
  const { sign, word, tone } = look(state);
  const words = (["testing", "flagged"].includes(state) && readingWords(reading)) || word;
  const more = own?.cut_off ? `off: ${own.cut_off}` : isRunning && ownWords(own);
  redraw(cell, [state, words, serial, tags, more], () => {
    cell.className = unit.removed ? `${tone} gone` : tone;
    cell.title = [`${serial}, slot ${slot}: ${word}`, ...tags, more].filter(Boolean).join(", ");
    return [
      h("small", [key, ...tags].join(" · ")),
      h("strong", serial),
      h("span", `${sign} ${words}`),
      more && h("em", more),
    ];
  });
}
