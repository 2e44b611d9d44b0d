// The panel of a run by hand: the next step, and which units have stopped working.
import { act, runPath } from "./api.js";
import { ask, field, h, redraw } from "./dom.js";
import { sentence, span } from "./format.js";

const KEYS = [
  ["Temperature", "temperature", "C"],
  ["Rate", "rate", "C/min"],
  ["Humidity", "humidity", "%RH"],
  ["Vibration", "vibration", "Grms"],
  ["Voltage", "voltage", "V"],
  ["Load", "load", "A"],
  ["Dwell", "dwell", "min"],
];
const MOST_BUTTONS = 24;

export const savedLink = (run) => h("a.button", { href: runPath(run, "/profile") }, "Save as a profile");

export class HandPanel {
  #run;
  #stopped = [];
  #units = [];
  #inputs = KEYS.map(() => h("input", { inputMode: "decimal", size: 5, autocomplete: "off" }));
  #power = h(
    "select",
    ["", "on", "off"].map((value) => h("option", { value }, value || "as it is")),
  );
  #more = h("input", { size: 16, placeholder: "outputs: {purge: on}", autocomplete: "off" });
  #problem = h("p.problem", { role: "alert" });
  #marks = h(".marks");
  #alone = h("span.hint");

  constructor(run) {
    this.#run = run;
    const finish = () =>
      ask("Finish this run?", h("p", "The units are scanned, and the rig is made safe."), "Finish", () =>
        act(runPath(run, "/finish")),
      );
    const form = h(
      "form",
      { onsubmit: (event) => this.#give(event) },
      KEYS.map(([label, , unit], at) => field(`${label} (${unit})`, this.#inputs[at])),
      field("Power", this.#power),
      field("Other keys", this.#more),
      h("button.primary", "Go"),
      h("button", { type: "button", onclick: () => this.#do("/stay") }, "Still here"),
      h("button", { type: "button", onclick: finish }, "Finish"),
      this.#alone,
    );
    this.element = h("section.hand", { hidden: true, "aria-label": "By hand" }, form, this.#marks, this.#problem);
  }

  async #do(action, body) {
    this.#problem.textContent = "";
    try {
      await act(runPath(this.#run, action), body);
      return true;
    } catch (error) {
      this.#problem.textContent = sentence(error.message);
      return false;
    }
  }

  /** A field that is left empty stays as it was. The rate and the dwell are kept for the next step. */
  async #give(event) {
    event.preventDefault();
    const typed = Object.fromEntries(KEYS.map(([, key], at) => [key, this.#inputs[at].value.trim()]));
    if (!typed.temperature) typed.rate = "";
    const parts = KEYS.filter(([, key]) => typed[key]).map(([, key, unit]) => {
      const hasUnit = /[a-z%°]\s*$/i.test(typed[key]);
      return `${key}: ${JSON.stringify(hasUnit ? typed[key] : `${typed[key]} ${unit}`)}`;
    });
    const step = [...parts, this.#power.value && `power: ${this.#power.value}`, this.#more.value.trim()];
    if (!(await this.#do("/step", { step: step.filter(Boolean).join(", ") }))) return;
    const spent = this.#inputs.filter((_, at) => !["rate", "dwell"].includes(KEYS[at][1]));
    for (const input of [...spent, this.#power, this.#more]) input.value = "";
  }

  /** `live` is null unless this service has the run under way. */
  show(live) {
    const hand = live?.state !== "making-safe" && live?.by_hand;
    this.element.hidden = !hand;
    if (!hand) return;
    this.#alone.textContent = hand.safe_in_s == null ? "" : `If left alone, made safe in ${span(hand.safe_in_s)}`;
    this.#stopped = hand.stopped;
    this.#drawMarks();
  }

  offer(units) {
    this.#units = units.filter((unit) => !unit.removed).map(({ slot, serial }) => ({ slot, serial }));
    this.#drawMarks();
  }

  #drawMarks() {
    const mark = (name, works) => this.#do("/mark", { units: [name], works });
    redraw(this.#marks, [this.#units, this.#stopped], () => {
      if (this.#units.length > MOST_BUTTONS) {
        const name = h("input", { placeholder: "Serial number or slot", "aria-label": "Unit" });
        const button = (works, words) => h("button", { onclick: () => mark(name.value, works) }, words);
        return [name, button(false, "Mark stopped"), button(true, "Mark recovered")];
      }
      return this.#units.map(({ slot, serial }) => {
        const isDown = this.#stopped.includes(slot);
        const words = `Mark ${serial} ${isDown ? "recovered" : "stopped"}`;
        return h(`button.${isDown ? "danger" : ""}`, { onclick: () => mark(serial, isDown) }, words);
      });
    });
  }
}
