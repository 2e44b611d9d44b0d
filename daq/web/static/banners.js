// What must be seen from every view: stale data, alarms, holds and prompts.
import { act, actButton, get, runPath, signIn } from "./api.js";
import { ask, field, h, redraw } from "./dom.js";
import { sentence, when } from "./format.js";
import { readPointBanner, showTimeLeft } from "./read_point.js";

const banner = (tone, title, words, ...buttons) =>
  h(`.banner.${tone}`, h("strong", title), h("span", words), buttons);
const acknowledge = () => actButton("Acknowledge", "/api/station/acknowledge");

async function inspect({ run, prompt }) {
  const units = (await get(runPath(run, "/units"))).filter((unit) => !unit.removed);
  const boxes = units.map(() => h("input", { type: "checkbox" }));
  const list = h(
    ".choices",
    units.map((unit, index) => field(`${unit.slot}: ${unit.serial}`, boxes[index])),
  );
  const body = [
    h("p", prompt.text),
    h("p.hint", "Tick each unit that FAILS. The others pass this inspection."),
    list,
  ];
  await ask("Inspection", body, "Record", () => {
    const failed = units.filter((_, index) => boxes[index].checked).map((unit) => unit.serial);
    return act(runPath(run, "/answer"), { prompt: prompt.id, failed });
  });
}

function ofRun(live) {
  const { run, prompt, alarms, holds } = live;
  const answer = prompt?.judges
    ? h("button", { onclick: () => inspect(live) }, "Give the result")
    : actButton("Done, go on", runPath(run, "/answer"), { prompt: prompt?.id });
  const lines = alarms.slice(-3).map((alarm) => h("div", `${when(alarm.time)} · ${alarm.message}`));
  return [
    live.stale &&
      banner("bad", "⚠\uFE0E STALE", "The control loop has stopped. These are not the present values."),
    live.read_point && live.state !== "making-safe" && readPointBanner(live),
    alarms.length > 0 &&
      banner("bad", `! ALARM${alarms.length > 1 ? ` ×${alarms.length}` : ""}`, lines, acknowledge()),
    holds.length > 0 &&
      banner("warn", "▲ HOLDING", `${holds.join("; ")}. It goes on by itself when that clears.`),
    prompt && banner("warn", "? OPERATOR", prompt.text, answer),
  ];
}

function ofStation({ hold, state, live, queue }) {
  const waiting = !live && state === "idle" && queue.find((order) => !order.loaded && !order.start_at);
  return [
    hold &&
      banner(
        hold.unsafe ? "bad" : "warn",
        hold.unsafe ? "! RIG NOT SAFE" : "■ QUEUE STOPPED",
        hold.reason,
        acknowledge(),
      ),
    state === "elsewhere" &&
      banner("calm", "▶\uFE0E ELSEWHERE", "Another program is running this station. The queue waits for it."),
    ["starting", "resuming", "making-safe"].includes(state) &&
      banner("calm", "…", sentence(state.replace("-", " the rig "))),
    waiting &&
      banner(
        "calm",
        waiting.late ? "⇄ CHECK THE CHAMBER" : "⇄ CHANGE THE UNITS",
        `${waiting.profile} is next, ${waiting.late ? "and over an hour late" : "with other serial numbers"}.`,
        actButton("They are loaded", `/api/queue/${waiting.id}/loaded`),
      ),
  ];
}

export function showBanners(station, { demoIsOver, silentSince, locked }) {
  const box = document.getElementById("banners");
  if (locked) {
    const button = h("button", { onclick: signIn }, "Sign in");
    return redraw(box, "locked", () =>
      banner("calm", "LOCKED", "Sign in with a token to see it.", button),
    );
  }
  if (demoIsOver) {
    const words = "Its report is named in the terminal. To start runs of your own: stressrig serve --sim";
    return redraw(box, words, () => banner("calm", "■ THE DEMO HAS ENDED", words));
  }
  if (silentSince) {
    const words = `No answer from the station since ${when(silentSince)}. These are not the present values.`;
    return redraw(box, words, () => banner("bad.large", "⚠\uFE0E STALE", words));
  }
  const { live, hold, state, queue } = station ?? {};
  const facts = [hold, state, queue, live?.run, live?.stale, live?.alarms, live?.holds, live?.prompt];
  const point = live?.read_point;
  facts.push(point?.title, point?.stage, live?.findings, live?.state === "making-safe");
  redraw(box, facts, () => station && [live && ofRun(live), ofStation(station)]);
  showTimeLeft(box, point);
}
