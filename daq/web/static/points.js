// Thousands of test points on one canvas. As elements they would be laid out again with every new reading.
import { h } from "./dom.js";
import { look } from "./format.js";
import { ownWords } from "./rack.js";

const INKS = {
  busy: ["#27466b", "#27466b"],
  good: ["#15392b", "#4ade8b"],
  bad: ["#f03e3e", "#ffffff"],
  warn: ["#ffc53d", "#000000"],
  calm: ["#1e2a3b", "#9aabc2"],
};

export class Points {
  #units = [];
  #states = [];
  #drawn = [];
  #isRunning = false;
  #columns = 1;
  #side = 1; // in the screen's own pixels
  element = h("canvas.dense", { role: "img", "aria-label": "Test points. Use the search box to open one." });

  constructor(open) {
    this.element.addEventListener("click", (event) => {
      const unit = this.#units[this.#indexAt(event)];
      if (unit) open(unit.key);
    });
    this.element.addEventListener("pointermove", (event) => {
      const index = this.#indexAt(event);
      const unit = this.#units[index];
      const more = unit?.own?.cut_off ? `off: ${unit.own.cut_off}` : this.#isRunning && ownWords(unit?.own);
      const words = [look(this.#states[index]).word, more].filter(Boolean).join(", ");
      this.element.title = unit ? `${unit.serial}, slot ${unit.slot}: ${words}` : "";
    });
  }

  #indexAt({ offsetX, offsetY }) {
    const [column, row] = [offsetX, offsetY].map((at) => Math.floor((at * devicePixelRatio) / this.#side));
    return column < this.#columns ? row * this.#columns + column : -1;
  }

  show(units, states, isRunning) {
    [this.#units, this.#states, this.#isRunning] = [units, states, isRunning];
    this.#paint();
  }

  /** The largest square cells with which all are in view. */
  fit(width, height) {
    const [wide, high] = [width, height].map((length) => Math.floor(length * devicePixelRatio));
    const count = this.#units.length;
    let side = Math.ceil(Math.sqrt((wide * high) / count));
    while (side > 2 && Math.floor(wide / side) * Math.floor(high / side) < count) side--;
    [this.#side, this.#columns, this.#drawn] = [side, Math.floor(wide / side), []];
    Object.assign(this.element, { width: wide, height: high });
    Object.assign(this.element.style, { width: `${width}px`, height: `${height}px` });
    this.#paint();
  }

  #paint() {
    const pen = this.element.getContext("2d");
    const side = this.#side;
    Object.assign(pen, {
      font: `bold ${side * 0.75}px sans-serif`,
      textAlign: "center",
      textBaseline: "middle",
    });
    this.#states.forEach((state, index) => {
      if (this.#drawn[index] === state) return;
      this.#drawn[index] = state;
      const { sign, tone } = look(state);
      const [x, y] = [index % this.#columns, Math.floor(index / this.#columns)].map((at) => at * side);
      pen.fillStyle = INKS[tone][0];
      pen.fillRect(x, y, side - 1, side - 1);
      pen.fillStyle = INKS[tone][1];
      if (state !== "testing") pen.fillText(sign, x + (side - 1) / 2, y + side / 2);
    });
  }
}
