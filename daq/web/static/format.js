import { h } from "./dom.js";

export const NONE = "–";

export function fixed(value, digits = 1) {
  if (value == null) return NONE;
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return value.toLocaleString("en", options).replace("-", "−");
}

const RAISED = { "-": "⁻", ...Object.fromEntries([..."⁰¹²³⁴⁵⁶⁷⁸⁹"].entries()) };

export function figure(value, digits = 3) {
  if (value == null) return NONE;
  if (value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6)) {
    return value.toLocaleString("en", { maximumSignificantDigits: digits }).replace("-", "−");
  }
  const [front, power] = value.toExponential(digits - 1).split("e");
  const raised = [...String(Number(power))].map((digit) => RAISED[digit]).join("");
  return `${Number(front) === 1 ? "" : `${figure(Number(front), digits)}×`}10${raised}`;
}

const PREFIXES = ["f", "p", "n", "µ", "m", "", "k", "M", "G", "T"];

export function amount(value, unit, digits = 4) {
  if (value == null) return NONE;
  if (unit === "C") return `${fixed(value)} °C`;
  const step = value ? Math.min(Math.max(Math.floor(Math.log10(Math.abs(value)) / 3), -5), 4) : 0;
  return `${figure(value / 1000 ** step, digits)} ${PREFIXES[step + 5]}${unit === "ohm" ? "Ω" : unit}`;
}

const two = (number) => String(number).padStart(2, "0");

export function span(seconds) {
  if (seconds == null) return NONE;
  const whole = Math.round(seconds),
    minutes = Math.round(seconds / 60);
  if (whole < 60) return `${whole} s`;
  if (whole < 600 && whole % 60) return `${Math.floor(whole / 60)} min ${two(whole % 60)} s`;
  if (minutes < 60) return `${minutes} min`;
  return `${fixed(Math.floor(minutes / 60), 0)} h${minutes % 60 ? ` ${two(minutes % 60)} min` : ""}`;
}

export function stopwatch(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

export function day(time) {
  const date = new Date(time);
  return `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())}`;
}

export function when(time) {
  const date = new Date(time);
  return `${day(time)} ${two(date.getHours())}:${two(date.getMinutes())}`;
}

export const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// Every state has its own sign and word as well as a tone.
const STATES = new Map(
  Object.entries({
    running: ["▶\uFE0E", "Running", "busy"],
    paused: ["❚❚", "Paused", "warn"],
    holding: ["▲", "Holding", "warn"],
    waiting: ["?", "Needs you", "warn"],
    "read-point": ["✕", "Keep shut", "warn"],
    open: ["✓", "Read point", "good"],
    "making-safe": ["▼", "Making safe", "warn"],
    passed: ["✓", "Passed", "good"],
    failed: ["✕", "Failed", "bad"],
    aborted: ["■", "Aborted", "warn"],
    error: ["!", "Error", "bad"],
    interrupted: ["!", "Interrupted", "bad"],
    offline: ["⊘", "Offline", "bad"],
    stale: ["?", "Stale", "warn"],
    idle: ["○", "Idle", "calm"],
    pass: ["✓", "Pass", "good"],
    fail: ["✕", "Fail", "bad"],
    incomplete: [NONE, "No verdict", "calm"],
    testing: ["●", "In test", "busy"],
    unpowered: ["○", "No power", "calm"],
    removed: ["↗\uFE0E", "Removed", "calm"],
    flagged: ["?", "No valid reading", "warn"],
  }),
);

export function look(state) {
  const [sign, word, tone] = STATES.get(state) ?? ["?", "Unknown", "calm"];
  return { sign, word, tone };
}

export function badge(state) {
  const { sign, word, tone } = look(state);
  return h(`span.badge.${tone}`, h("i", { "aria-hidden": "true" }, sign), word);
}

export const simulatedTag = (is) => is && h("span.tag", "simulated");
export const retestTag = (is) => is && h("span.tag.retest", "retest");

/** One word for a run's `progress`. */
export function stateOf(progress) {
  if (progress.state === "finished") return progress.outcome;
  if (progress.read_point && ["running", "paused"].includes(progress.state))
    return progress.read_point.stage === "open" ? "open" : "read-point";
  return progress.state === "running" && progress.prompt ? "waiting" : progress.state;
}

export function place({ step, steps, step_name, cycle, phase, by_hand }) {
  const parts = [by_hand ? `Step ${step}` : `Step ${step} of ${steps}`, step_name, cycle && `cycle ${cycle}`, phase];
  return step ? parts.filter(Boolean).join(" · ") : "Starting";
}
