// Every station on the broker.
import { get } from "./api.js";
import { empty, fill, h, meter, paced } from "./dom.js";
import { badge, counted, fixed, look, place, simulatedTag, span, stateOf } from "./format.js";

const UNDER_WAY = ["running", "paused", "holding", "making-safe"];
// A run says something at least every five minutes.
const STALE_S = 360;
const READINGS = [
  ["Air", "air_c", "°C"],
  ["Product", "product_c", "°C"],
  ["Humidity", "humidity_pct", "%"],
  ["Vibration", "vibration_grms", "Grms"],
];

function stateOfStation({ online, silent_s, run }) {
  if (!online) return "offline";
  if (UNDER_WAY.includes(run?.state) && (silent_s ?? Infinity) > STALE_S) return "stale";
  return run ? stateOf(run) : "idle";
}

function card(station) {
  const { run, conditions, silent_s } = station,
    state = stateOfStation(station);
  const wasRunning = UNDER_WAY.includes(run?.state),
    isLost = ["offline", "stale"].includes(state);
  const seen = wasRunning && !isLost && conditions?.run === run.run ? conditions : {};
  const { fail = 0, total } = run?.units ?? {};
  return h(
    `article.panel.card.${look(state).tone}`,
    h(".heading", h("h1", station.station), badge(state)),
    h("p", run?.profile ?? "No run yet", simulatedTag(run?.simulated)),
    isLost &&
      h("p.hint", silent_s == null ? "Not known when it was last heard" : `Last heard ${span(silent_s)} ago`),
    isLost && wasRunning && h("p.caution", "▲ A run was under way. Check the rig."),
    isLost && run?.outcome && h("p.hint", `Its last run: ${look(run.outcome).word.toLowerCase()}`),
    wasRunning &&
      !isLost && [
        h("p.hint", place(run)),
        meter(run.elapsed_s / (run.elapsed_s + run.time_left_s)),
        h("p", h("b", span(run.time_left_s)), " left"),
      ],
    h(
      ".facts",
      READINGS.map(
        ([name, key, unit]) =>
          seen[key] != null && h("div", h("small", name), h("b", `${fixed(seen[key])} ${unit}`)),
      ),
    ),
    total > 0 &&
      h(
        fail ? "p.problem" : "p.hint",
        fail
          ? `✕ ${fixed(fail, 0)} of ${counted(total, "unit")} failed`
          : `No failure in ${counted(total, "unit")}`,
      ),
  );
}

export function floorView() {
  const element = h(".floor");
  const load = paced(async () => {
    const { broker, connected, stations } = await get("/api/floor");
    if (!broker)
      return fill(
        element,
        empty(
          "No broker",
          h("p", "Serve with --mqtt URL, and this page shows every station that publishes there."),
        ),
      );
    element.classList.toggle("cut-off", !connected);
    fill(
      element,
      !connected &&
        h(
          ".banner.bad",
          h("strong", "⚠\uFE0E STALE"),
          h("span", `No connection to ${broker}. These are not the present states.`),
        ),
      stations.length
        ? stations.map(card)
        : connected && empty("No station yet", h("p", `Listening to ${broker}.`)),
    );
  }, 900);
  return { element, update: () => load(Date.now()) };
}
