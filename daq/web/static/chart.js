// uPlot, fitted to its box and to the page's type size. Lines differ by dash and width as well as by colour.
import { fill, h } from "./dom.js";
import { figure, span } from "./format.js";

const MOST_LABELS = 16;

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
const font = (size, weight = 400) =>
  `${weight} ${Math.round(size)}px ${getComputedStyle(document.body).fontFamily}`;

export function line(label, tone, more = {}) {
  return { label, stroke: colour(tone), width: 2, points: { show: false }, ...more };
}

export function axis(words, more = {}) {
  const grid = { stroke: colour("line"), width: 1 };
  const values = (_, ticks) => ticks.map((tick) => (tick == null ? null : words(tick)));
  const size = 4.8 * rem();
  return {
    stroke: colour("soft"),
    font: font(0.8 * rem()),
    grid,
    ticks: { show: false },
    values,
    size,
    space: 2 * rem(),
    ...more,
  };
}

const MINUTES = [1, 2, 5, 10, 15, 30].flatMap((count) => [count, 60 * count]);
const HOURS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 1e4, 1e5].map((hours) => 3600 * hours);

export function timeAxis(more = {}) {
  const incrs = [...MINUTES, ...HOURS].sort((a, b) => a - b);
  return axis((seconds) => (seconds ? span(seconds) : "0"), {
    incrs,
    size: 1.7 * rem(),
    space: 6 * rem(),
    ...more,
  });
}

export const plainAxis = (unit, more) => axis((value) => `${figure(value, 5)}${unit}`, more);
export const wider = (factor) => ({ size: factor * rem() });

/** Whole decades around the data. */
export const logScale = {
  distr: 3,
  range: (_, low, high) =>
    low > 0 ? [10 ** Math.floor(Math.log10(low * 0.9)), 10 ** Math.floor(Math.log10(high) + 1)] : [0.1, 1],
};

export function decades(_, __, low, high) {
  const [first, last] = [low, high].map((end) => Math.round(Math.log10(end)));
  const step = Math.ceil((last - first) / 4) || 1;
  return Array.from(
    { length: Math.floor((last - first) / step) + 1 },
    (_, index) => 10 ** (first + index * step),
  );
}

export const logAxis = (words, more) =>
  axis(words, { splits: decades, filter: (_, ticks) => ticks, ...more });

/** A cross at the top for each of `marks()`, with a line and a label while they are few. */
export function failureMarks(marks) {
  return (plot) => {
    const { ctx, bbox } = plot,
      size = 0.8 * rem() * uPlot.pxRatio;
    const { min, max } = plot.scales.x;
    const seen = marks()
      .filter(({ at }) => at >= min && at <= max)
      .sort((a, b) => a.at - b.at);
    ctx.save();
    Object.assign(ctx, {
      font: font(size, 700),
      fillStyle: colour("bad"),
      strokeStyle: colour("bad"),
      lineWidth: 1,
      textAlign: "left",
      textBaseline: "top",
    });
    ctx.setLineDash([3, 4]);
    const rowEnds = [],
      xOf = (at) => Math.round(plot.valToPos(at, "x", true)) + 0.5;
    if (seen.length <= MOST_LABELS)
      ctx.stroke(new Path2D(seen.map(({ at }) => `M${xOf(at)} ${bbox.top}v${bbox.height}`).join("")));
    for (const { at, label } of seen) {
      const x = xOf(at);
      if (seen.length > MOST_LABELS) {
        ctx.fillText("✕", x - size * 0.4, bbox.top);
        continue;
      }
      const words = `✕ ${label}`,
        width = ctx.measureText(words).width;
      const left = Math.min(x + 3, bbox.left + bbox.width - width);
      const row = [...rowEnds, -Infinity].findIndex((end) => end < left);
      rowEnds[row] = left + width;
      ctx.clearRect(left, bbox.top + row * size * 1.2, width, size * 1.2);
      ctx.fillText(words, left, bbox.top + row * size * 1.2);
    }
    ctx.restore();
  };
}

export class Chart {
  #plot;
  #shape;
  #sayX;
  #box = h(".plot");
  #key = h(".key");
  #sizes = new ResizeObserver(() => this.#plot?.setSize(this.#size()));
  element = h(".chart", this.#key, this.#box);

  constructor() {
    this.#sizes.observe(this.#box);
  }

  #size() {
    return { width: this.#box.clientWidth, height: this.#box.clientHeight };
  }

  /** `options()` is called again only when `shape` changes. A series' `say` puts its value in words. */
  show(shape, options, data) {
    if (JSON.stringify(shape) === this.#shape) {
      this.#plot.setData(data);
      return this.#label(this.#plot);
    }
    this.#shape = JSON.stringify(shape);
    this.#plot?.destroy();
    const { scales, hooks, cursor, sayX = span, ...given } = options();
    this.#sayX = sayX;
    const setCursor = [(plot) => this.#label(plot)];
    this.#plot = new uPlot(
      {
        ...this.#size(),
        legend: { show: false },
        cursor: { y: false, drag: { x: false }, ...cursor },
        scales: { ...scales, x: { time: false, ...scales?.x } },
        hooks: { setCursor, ...hooks },
        ...given,
      },
      data,
      this.#box,
    );
    this.#label(this.#plot);
  }

  #label(plot) {
    const index = plot.cursor.idx;
    const entries = plot.series.map((series, column) => {
      if (!column || series.isUnlisted || plot.data[column].every((value) => value == null)) return null;
      const swatch = h(series.paths === noLine ? "i.dots" : series.dash ? "i.dashed" : "i");
      Object.assign(swatch.style, {
        color: series.stroke(plot, column),
        borderTopWidth: `${series.width + 1}px`,
      });
      const value = index == null ? null : plot.data[column][index];
      return h("span", swatch, series.label, value != null && series.say && h("b", series.say(value)));
    });
    fill(this.#key, entries, index != null && h("span", h("b", this.#sayX(plot.data[0][index]))));
  }

  close() {
    this.#sizes.disconnect();
    this.#plot?.destroy();
  }
}

export const noLine = () => null;

export function dots(label, tone, more, size = 9) {
  return line(label, tone, { paths: noLine, points: { show: true, size, fill: colour(tone) }, ...more });
}
