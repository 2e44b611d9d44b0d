// One run, under way or over. Its parts are fetched again only when the run has stored more.
import { get, runPath } from "./api.js";
import { ConditionsChart, withOutputs } from "./conditions.js";
import { empty, fill, h, paced, panel, redraw } from "./dom.js";
import { exposureRows, HazardPanel } from "./estimates.js";
import { ForecastPanel } from "./forecast.js";
import { stopwatch, when } from "./format.js";
import { HandPanel } from "./hand.js";
import { Headline } from "./headline.js";
import { openUnit } from "./unit.js";
import { UnitGrid } from "./units.js";

const SIGNS = { info: "", warning: "▲ ", alarm: "! " };

function logLines(events, notes) {
  const lines = [
    ...events.map(({ level, elapsed_s, time, message }) =>
      h(
        `li.${level}`,
        h("time", { title: when(time) }, stopwatch(elapsed_s)),
        h("span", SIGNS[level], message),
      ),
    ),
    ...notes.map(({ time, who, text }) =>
      h("li", h("time", { title: when(time) }, "later"), h("span", `${who}: ${text}`)),
    ),
  ];
  return lines.reverse();
}

class RunPage {
  #stored;
  #live;
  #station;
  #zoom;
  #hand;
  #events = [];
  #acts = 0;
  #headline = new Headline();
  #chart = new ConditionsChart((zoom) => this.#zoomTo(zoom));
  #hazard = new HazardPanel();
  #grid = new UnitGrid((slot) => openUnit(this.id, slot, () => this.#isRunning));
  #forecast = new ForecastPanel((slot) => openUnit(this.id, slot, () => this.#isRunning));
  #exposure = h(".exposure");
  #log = h("ol.log", { tabIndex: 0, "aria-label": "Log" });
  #whole = h("button.quiet", { hidden: true, onclick: () => this.#zoomTo(null) }, "Show the whole run");
  #lag = h("span.badge.warn", { hidden: true }, "▲ Stale: the charts and units are not up to date");
  #fetchedAt = Date.now();
  #onAct = () => this.#acts++;

  constructor(id) {
    this.id = id;
    this.#hand = new HandPanel(id);
    this.#headline.element.append(this.#hand.element);
    const conditions = h(
      "section.panel.trend",
      h(".heading", h("h2", "Conditions"), this.#lag, this.#whole),
      this.#chart.element,
    );
    const fieldHeading = h(".heading", h("h2", "Equivalent field time"), this.#forecast.element);
    const lower = h(
      ".lower",
      h("section.panel", fieldHeading, this.#exposure),
      this.#hazard.element,
      panel("Log", this.#log),
    );
    this.element = h(
      ".run",
      this.#headline.element,
      this.#headline.readings,
      conditions,
      this.#grid.element,
      lower,
    );
    addEventListener("acted", this.#onAct);
  }

  get #isRunning() {
    return Boolean(this.#live) || this.#stored?.status === "running";
  }

  #get(rest, query) {
    return get(runPath(this.id, rest), query);
  }

  update(station) {
    this.#station = station;
    const live = (this.#live = station.live?.run === this.id ? station.live : null);
    const mayChange =
      !live && (this.#stored?.status === "running" || (station.run === this.id && station.state !== "idle"));
    const key = `${live ? live.seq : mayChange ? Date.now() : "over"} ${this.#acts}`;
    this.#loadRun(key);
    if (!this.#stored) return;
    const { seq, status, verdicts, amendments } = this.#stored,
      version = `${seq} ${status} ${amendments.length}`;
    this.#lag.hidden = !(live && live.seq > seq && Date.now() - this.#fetchedAt > 15000);
    if (!live || live.seq <= seq) this.#fetchedAt = Date.now();
    this.#drawTop();
    // A chart is drawn again only when the run has grown enough to show.
    const elapsed = this.#stored.duration_h * 3600;
    const stride = 2 ** Math.floor(Math.log2(Math.min(Math.max(elapsed / 300, 4), 64)));
    const extent = `${this.#isRunning ? Math.floor(elapsed / stride) : seq} ${status}`;
    this.#loadConditions(`${extent} ${this.#zoom}`);
    this.#loadHazard(`${extent} ${verdicts.fail}`, !this.#isRunning);
    this.#loadUnits(version, verdicts.fail !== this.#chart.failures.length || verdicts.incomplete < 200);
  }

  #drawTop() {
    const station = this.#station,
      mayResume = station.run === this.id && station.state === "idle" && station.takes_orders;
    this.element.classList.toggle("over", !this.#isRunning);
    this.element.classList.toggle("rack", Object.keys(this.#stored.outputs).length > 0);
    this.#headline.show(this.#stored, this.#live, mayResume);
    this.#hand.show(this.#live);
    this.#hazard.say(this.#stored.hazard, this.#isRunning && (this.#live ?? this.#stored.progress)?.stop);
  }

  #loadRun = paced(async () => {
    const after_seq = this.#events.at(-1)?.seq;
    const stored = await this.#get().catch((error) => {
      if (error.status === 404) fill(this.element, empty("No such run", h("p", error.message)));
      throw error;
    });
    this.#events = [...this.#events, ...(await this.#get("/events", { after_seq }))].slice(-200);
    const isNews = stored.status !== this.#stored?.status;
    [this.#stored, this.#fetchedAt] = [stored, Date.now()];
    redraw(this.#exposure, stored.exposure, () => exposureRows(stored.exposure));
    this.#forecast.show(stored.forecast);
    redraw(this.#log, [this.#events.at(-1), stored.notes], () => logLines(this.#events, stored.notes));
    if (isNews) this.update(this.#station);
  }, 0);

  #loadConditions = paced(async () => {
    const zoom = this.#zoom,
      [start_s, end_s] = zoom ?? [];
    const columns = await this.#get("/conditions", { start_s, end_s });
    const rack = this.#stored.is_rack && (await this.#get("/outputs", { start_s, end_s }));
    const end = Math.max(columns.elapsed_s.at(-1) ?? 0, 60);
    // Room is left for what is to come, but never so much that what has happened is a sliver.
    const ahead = this.#live ? Math.min(this.#live.time_left_s ?? 0, end * 0.25) : 0;
    this.#headline.hasMeasured(columns);
    this.#columns = [rack ? withOutputs(columns, rack) : columns, zoom ?? [0, end + ahead]];
    this.#chart.show(...this.#columns);
  }, 600);

  #columns;
  #loadHazard = paced(async () => this.#hazard.show(await this.#get("/hazard")), 2000);

  #loadUnits = paced(async () => {
    const units = await this.#get("/units");
    this.#grid.show(units, this.#isRunning, this.#stored.is_rack ? this.#stored.progress?.slots_off : {});
    this.#hand.offer(units);
    this.element.classList.toggle("crowded", this.#grid.isDense);
    const failed = units.filter((unit) => unit.verdict === "fail"),
      before = this.#chart.failures.length;
    this.#chart.failures = failed.map((unit) => ({ at: unit.failed_s, label: `slot ${unit.slot}` }));
    if (this.#columns && before !== failed.length) this.#chart.show(...this.#columns);
  }, 4000);

  #zoomTo(zoom) {
    this.#zoom = zoom;
    this.#whole.hidden = !zoom;
    this.#loadConditions(`${zoom}`, true);
  }

  close() {
    removeEventListener("acted", this.#onAct);
    for (const part of [this.#chart, this.#hazard, this.#grid, this.#forecast]) part.close();
  }
}

export const runView = (id) => new RunPage(id);

/** Follows the station's newest run. */
export function watchView() {
  const element = h(".watch");
  let page;
  return {
    element,
    update(station) {
      if (station.run && station.run !== page?.id) {
        page?.close();
        page = new RunPage(station.run);
      }
      const start = station.takes_orders && h("a.button.primary", { href: "#/start" }, "Start a run");
      redraw(
        element,
        [station.run],
        () => page?.element ?? empty("No run yet", h("p", `${station.station} is ready.`), start),
      );
      page?.update(station);
    },
    close: () => page?.close(),
  };
}
