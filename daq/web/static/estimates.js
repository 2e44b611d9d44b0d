// Equivalent field time by model, and the hazard with its band.
import { Chart, colour, line, logAxis, logScale, timeAxis } from "./chart.js";
import { h, redraw } from "./dom.js";
import { counted, figure, fixed } from "./format.js";

export function fieldDays(hours) {
  const days = hours == null ? null : hours / 24;
  return days >= 100 && days < 1e6
    ? fixed(days, 0)
    : days >= 1 && days < 100
      ? fixed(days)
      : days >= 0.01 && days < 1
        ? fixed(days, 2)
        : figure(days, 2);
}

export function exposureRows(exposure) {
  const spread = (name) => {
    const [least, most] = exposure.equivalent_hours_range?.[name] ?? [];
    const words = `slot ${exposure.slowest?.[name]}; others up to ${fieldDays(most)}`;
    return fieldDays(most) !== fieldDays(least) && h("small", words);
  };
  const rows = Object.entries(exposure?.equivalent_hours ?? {}).map(([name, hours]) =>
    h(
      ".model",
      { title: exposure.assumptions[name] },
      h(
        "span",
        h("strong", name),
        h("small", `acceleration ×${figure(exposure.acceleration_factor[name])}`),
        spread(name),
      ),
      h("b", fieldDays(hours), h("small", " days")),
    ),
  );
  if (!rows.length) return h("p.hint", exposure ? "This profile has no acceleration model." : "Nothing yet.");
  const assumptions =
    rows.length < 3 && Object.values(exposure.assumptions).map((words) => h("p.hint", words));
  return [
    h(".models", rows, assumptions),
    h("p.hint", "Each is one model's estimate. They do not add up, and are not a service life."),
  ];
}

const positive = (values) => values.map((value) => (value ? Math.abs(value) : null));

export class HazardPanel {
  #chart = new Chart();
  #words = h("p.statement");
  #title = h("h2", "Hazard per hour on test");
  element = h("section.panel.hazard", this.#title, this.#chart.element, this.#words);

  say(hazard, stop) {
    const earlier = hazard?.upper_per_h ? hazard.earlier_units : 0;
    const words = [
      hazard?.statement ?? "No estimate.",
      earlier ? ` This includes ${counted(earlier, "unit")} of earlier runs.` : "",
      stop && ` Stop rule: ${stop.note}.`,
    ];
    redraw(this.#words, words, () => words);
    this.#words.title = this.#words.textContent;
  }

  show(series) {
    const threshold = series.slope_threshold_per_h2,
      isDrawn = series.upper_per_h.some(Boolean);
    this.#chart.element.hidden = !isDrawn;
    this.#title.textContent = `Hazard per hour ${isDrawn ? series.clock : "on test"}`;
    this.element.classList.toggle("ruled", Boolean(threshold));
    if (!isDrawn) return;
    // With too few failures for a fit there is only a one-sided bound, which is a different thing.
    const upper = (fitted) =>
      series.upper_per_h.map((value, index) => (series.fitted[index] === fitted ? value : null));
    const columns = [upper(true), series.lower_per_h, series.hazard_per_h, upper(false)];
    if (threshold)
      columns.push(
        series.slope_per_h2,
        series.at_h.map(() => threshold),
      );
    const times = series.at_h.map((hours) => 3600 * hours);
    this.#chart.show(Boolean(threshold), () => options(threshold), [times, ...columns.map(positive)]);
  }

  close() {
    this.#chart.close();
  }
}

function options(hasThreshold) {
  const onRight = { scale: "slope", say: figure };
  const slopes = [
    line("|dh/dt| (right)", "shake", onRight),
    line("Stop", "warn", { ...onRight, dash: [8, 4] }),
  ];
  return {
    series: [
      {},
      line("Bounds", "soft", { say: figure, width: 1, dash: [3, 3] }),
      line("Lower bound", "soft", { isUnlisted: true, width: 1, dash: [3, 3] }),
      line("Estimate", "air", { say: figure, width: 3 }),
      line("At most", "text", { say: figure, dash: [7, 4], fill: `${colour("air")}18` }),
      ...(hasThreshold ? slopes : []),
    ],
    bands: [{ series: [1, 2], fill: `${colour("air")}30` }],
    scales: { y: logScale, slope: logScale },
    padding: [10, hasThreshold ? 0 : 28, 0, 0],
    axes: [
      timeAxis(),
      logAxis(figure),
      ...(hasThreshold ? [logAxis(figure, { scale: "slope", side: 1, grid: { show: false } })] : []),
    ],
  };
}
