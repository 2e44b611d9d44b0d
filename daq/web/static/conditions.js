// Temperatures above, vibration and humidity below, then a rack's outputs, on one time axis. For a run and for a preview.
import { Chart, colour, failureMarks, line, plainAxis, timeAxis } from "./chart.js";
import { h } from "./dom.js";
import { amount, fixed } from "./format.js";

const SET = { dash: [6, 5], width: 1.5 };
const degrees = { scale: "c", say: (value) => `${fixed(value)} °C` };
const grms = { scale: "g", say: (value) => `${fixed(value)} Grms` };
const percent = { scale: "rh", say: (value) => `${fixed(value)} %` };
const ABOVE = {
  setpoint_c: () => line("Setpoint", "text", { ...degrees, ...SET }),
  air_c: () => line("Air", "air", degrees),
  product_c: (columns) =>
    line(columns.product_high_c ? "Coldest unit" : "Product", "product", { ...degrees, width: 3.5 }),
  product_high_c: () => line("Hottest unit", "product", { ...degrees, width: 1.5 }),
};
const BELOW = {
  vibration_setpoint_grms: () => line("Vibration set", "text", { ...grms, ...SET }),
  vibration_grms: () => line("Vibration", "shake", { ...grms, fill: `${colour("shake")}22` }),
  humidity_setpoint_pct: () => line("Humidity set", "wet", { ...percent, ...SET }),
  humidity_pct: () => line("Humidity", "wet", { ...percent, width: 3.5 }),
};
const FROM_ZERO = { range: (_, low, high) => [Math.min(low, 0) * 1.15, Math.max(high, 0) * 1.15 || 1] };
const SCALES = {
  c: { range: (_, low, high) => uPlot.rangeNum(low - 1, high + 1 + (high - low) * 0.12, 0.04, false) },
  g: { range: (_, __, high) => [0, Math.max(high * 1.15, 1)] },
  rh: { range: () => [0, 105] },
  V: FROM_ZERO,
  A: FROM_ZERO,
};
const UNITS = { c: " °C", g: " Grms", rh: " %", V: " V", A: " A" };
const TONES = ["good", "warn", "sim", "air", "product", "wet"];

/** A rack's `outputs` series has times of its own. Both on one time axis. */
export function withOutputs(columns, rack) {
  const more = rack.outputs.flatMap(({ name, voltage_v, current_a }) => [
    [`V:${name}`, voltage_v],
    [`A:${name}`, current_a],
  ]);
  if (rack.product_high_c.some((value) => value != null)) more.push(["product_high_c", rack.product_high_c]);
  const own = Object.keys({ ...ABOVE, ...BELOW }).flatMap((name) => (columns[name] ? [[name, columns[name]]] : []));
  const table = (times, entries) => [times, ...entries.map(([, values]) => values)];
  const [elapsed_s, ...joined] = uPlot.join([table(columns.elapsed_s, own), table(rack.elapsed_s, more)]);
  return { elapsed_s, ...Object.fromEntries([...own, ...more].map(([name], at) => [name, joined[at]])) };
}

/** An output has the same colour in volts as in amperes. */
function outputLines(columns, unit) {
  const keys = Object.keys(columns).filter((key) => key.startsWith(`${unit}:`));
  const make = (key, at) => () =>
    line(key.slice(2), TONES[at % TONES.length], {
      scale: unit,
      say: (value) => amount(value, unit),
      ...(at >= TONES.length && { dash: [6, 5] }),
    });
  return Object.fromEntries(keys.map((key, at) => [key, make(key, at)]));
}

export class ConditionsChart {
  failures = [];
  #charts = Array.from({ length: 4 }, () => new Chart());
  #range = [0, 1];
  #onZoom;
  element = h(
    ".conditions",
    this.#charts.map((chart) => chart.element),
  );

  /** `onZoom([start_s, end_s])` is called when a stretch is dragged over. */
  constructor(onZoom) {
    this.#onZoom = onZoom;
  }

  show(columns, range) {
    this.#range = range;
    const used = (kinds) => Object.keys(kinds).filter((name) => columns[name]?.some((value) => value));
    const parts = [ABOVE, BELOW, outputLines(columns, "V"), outputLines(columns, "A")].map((kinds) => used(kinds).map((name) => [name, kinds[name]]));
    const twoAxes = new Set(parts[1].map(([name]) => name.slice(0, 3))).size > 1;
    this.#charts.forEach((chart, index) => {
      const part = parts[index],
        isLast = !parts.slice(index + 1).flat().length;
      chart.element.hidden = !part.length;
      const shape = parts.flat().map(([name]) => name);
      const options = () =>
        this.#options(
          part.map(([, make]) => make(columns)),
          isLast,
          twoAxes,
          index === 0,
        );
      if (part.length)
        chart.show(shape, options, [columns.elapsed_s, ...part.map(([name]) => columns[name])]);
    });
  }

  #options(series, isLast, twoAxes, isFirst) {
    const scales = [...new Set(series.map(({ scale }) => scale))];
    const axes = scales.map((scale, side) =>
      plainAxis(UNITS[scale], { scale, ...(side && { side: 1, grid: { show: false } }) }),
    );
    if (["V", "A"].includes(scales[0])) axes[0].space *= 0.55;
    if (scales[0] === "A") axes[0].values = (_, ticks) => ticks.map((tick) => amount(tick, "A"));
    const select = (plot) => {
      const { left, width } = plot.select;
      if (width > 5) this.#onZoom([left, left + width].map((x) => Math.max(plot.posToVal(x, "x"), 0)));
      plot.setSelect({ width: 0, height: 0 }, false);
    };
    return {
      series: [{}, ...series],
      scales: { ...SCALES, x: { range: () => this.#range } },
      axes: [timeAxis(isLast ? {} : { size: 8, values: () => [] }), ...axes],
      padding: [14, scales.length > 1 ? 0 : twoAxes ? axes[0].size : 28, 0, 0],
      cursor: { sync: { key: "conditions" }, drag: { x: Boolean(this.#onZoom), setScale: false } },
      hooks: { drawAxes: isFirst ? [failureMarks(() => this.failures)] : [], setSelect: [select] },
    };
  }

  close() {
    for (const chart of this.#charts) chart.close();
  }
}
