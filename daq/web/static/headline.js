// The top of a run: what can be read from across the room, and the buttons.
import { amend, recordButton } from "./amend.js";
import { act, actButton, runPath } from "./api.js";
import { ask, field, h, meter, redraw } from "./dom.js";
import { amount, badge, figure, fixed, place, simulatedTag, span, stateOf, when } from "./format.js";
import { savedLink } from "./hand.js";
import { outputTiles } from "./rack.js";
import { openChamber } from "./read_point.js";

const asSet = (value) => value != null && `set ${figure(value)}`;
const READINGS = [
  ["Setpoint", "setpoint_c", "°C"],
  ["Air", "air_c", "°C", "air"],
  ["Product", "product_c", "°C", "product", (seen) => seen.product_high_c != null && `hottest ${fixed(seen.product_high_c)}`],
  ["Humidity", "humidity_pct", "%", "wet", (seen) => asSet(seen.humidity_setpoint_pct)],
  ["Vibration", "vibration_grms", "Grms", "shake", (seen) => asSet(seen.vibration_setpoint_grms)],
  [
    "Supply",
    "voltage_v",
    "V",
    "",
    (seen) =>
      seen.power_on ? `on${seen.current_a == null ? "" : `, ${amount(seen.current_a, "A", 3)}`}` : "off",
  ],
  ["Load", "load_a", "A"],
  ["Pressure", "pressure_pa", "Pa"],
];

function addNote(run) {
  const text = h("textarea", { required: true, rows: 4, maxLength: 10000 });
  return ask("Add a note", field("Note", text), "Add", () =>
    act(runPath(run, "/notes"), { text: text.value }),
  );
}

function liveButtons({ run, step, paused_by, read_point, by_hand }) {
  const confirm = (title, words, label, action, body) => () =>
    ask(title, h("p", words), label, () => act(runPath(run, action), body), "danger");
  const skip = confirm(
    `Skip the rest of step ${step}?`,
    "No unit of this run can then pass, as none will have had the whole profile.",
    "Skip the step",
    "/skip",
    { step },
  );
  const abort = confirm(
    "Abort this run?",
    "The rig is made safe. The run cannot be resumed, and no unit passes.",
    "Abort the run",
    "/abort",
  );
  const isOpen = ["open", "checking"].includes(read_point?.stage); // the banner has its buttons then
  return [
    !isOpen && [
      paused_by == null
        ? actButton("Pause", runPath(run, "/pause"))
        : actButton("Continue", runPath(run, "/continue"), {}, "primary"),
      (!read_point || read_point.stage === "returning") &&
        h("button", { onclick: () => openChamber(run) }, "Open the chamber"),
      h("button", { onclick: () => amend(run, true) }, "Amend"),
      by_hand ? savedLink(run) : h("button", { onclick: skip }, "Skip step"),
    ],
    h("button", { onclick: () => addNote(run) }, "Note"),
    h("button.danger", { onclick: abort }, "Abort"),
  ];
}

function storedButtons({ run, resumable, status, progress }, mayResume) {
  return [
    progress?.by_hand && savedLink(run),
    resumable && mayResume && !progress?.by_hand && actButton("Resume", runPath(run, "/resume")),
    h("a.button.primary", { href: runPath(run, "/report"), target: "_blank" }, "Report"),
    h("a.button", { href: runPath(run, "/export") }, "Export CSV"),
    h("button", { onclick: () => amend(run, resumable || status === "running") }, "Amend"),
    h("button", { onclick: () => addNote(run) }, "Note"),
  ];
}

export class Headline {
  #state = h(".state");
  #about = h(".about");
  #time = h(".time");
  #buttons = h(".buttons");
  #measured = new Set();
  #stored;
  element = h("section.headline", this.#state, this.#about, this.#time, this.#buttons);
  readings = h("section.readings", { "aria-label": "Present conditions" });

  /** `live` is null unless this service has the run under way. */
  show(stored, live, mayResume) {
    const progress = live ?? stored.progress,
      isRunning = Boolean(live) || stored.status === "running";
    const state = isRunning && progress ? stateOf(progress) : stored.status;
    const elapsed = live?.elapsed_s ?? stored.duration_h * 3600;
    redraw(this.#state, state, () => badge(state));
    this.#stored = stored;
    const record = [stored.read_points, stored.amendments, stored.deviations].map((list) => list.length);
    const paused = live?.paused_by != null && state !== "open" && ` · paused by ${live.paused_by}`;
    const details = [
      stored.product !== stored.profile && stored.product,
      stored.lot && `lot ${stored.lot}`,
      stored.operator,
      `started ${when(stored.started)}`,
    ];
    const words = isRunning
      ? progress && [place(progress), paused]
      : (stored.summary?.reason ?? (progress && place(progress)));
    redraw(this.#about, [words, details, record], () => [
      h("h1", h("span", stored.profile), simulatedTag(stored.simulated)),
      h("p", words),
      h(
        "p.hint",
        { title: `Run ${stored.run}` },
        details.filter(Boolean).join(" · "),
        !isRunning && [" · ", h("span.id", stored.run)],
        recordButton(() => this.#stored),
      ),
    ]);
    const left = isRunning && progress ? progress.time_left_s : null;
    redraw(this.#time, [isRunning, span(left), span(elapsed)], () =>
      isRunning
        ? [
            h("b", span(left), h("small", " left")),
            meter(elapsed / (elapsed + left)),
            h("span.hint", `${span(elapsed)} done`),
          ]
        : [
            h("b", span(elapsed)),
            h(
              "span.hint",
              stored.ended ? `ended ${when(stored.ended)}` : `last heard ${when(stored.updated)}`,
            ),
          ],
    );
    const isSteerable = live && live.state !== "making-safe";
    const steering = [isSteerable, live?.step, live?.paused_by, live?.read_point?.stage];
    redraw(this.#buttons, [steering, stored.status, stored.resumable, mayResume], () =>
      live ? isSteerable && liveButtons(live) : storedButtons(stored, mayResume),
    );
    this.#showReadings(isRunning && (live?.conditions ?? stored.conditions), Object.keys(stored.outputs).length > 0);
  }

  /** A sensor that the run has ever read stays on show when it falls silent. */
  hasMeasured(columns) {
    for (const [, key] of READINGS) if (columns[key].some((value) => value != null)) this.#measured.add(key);
  }

  #showReadings(seen, hasOutputs) {
    this.readings.hidden = !seen;
    if (!seen) return;
    redraw(this.readings, [seen, this.#measured.size], () => [
      READINGS.map(([name, key, unit, tone = "", remark]) => {
        if (hasOutputs && ["voltage_v", "load_a"].includes(key)) return null;
        const value = seen[key];
        if (value != null) this.#measured.add(key);
        const aside =
          value == null && key !== "setpoint_c" ? h("em", "▲ no reading") : h("span", remark?.(seen));
        const number = h("b", unit === "Pa" ? figure(value, 2) : fixed(value), h("small", ` ${unit}`));
        return this.#measured.has(key) && h(`.reading.${tone}`, h("div", h("h2", name), aside), number);
      }),
      seen.outputs?.length > 0 && h(".outputs", { "aria-label": "Supplies and loads" }, outputTiles(seen.outputs)),
    ]);
    this.readings.style.setProperty("--outputs", Math.min(Math.ceil((seen.outputs?.length || 1) * 0.75), 4));
  }
}
