// Choose a profile, load the units, and start or schedule the run.
import { act, get, isNamed, operator, setOperator } from "./api.js";
import { ConditionsChart } from "./conditions.js";
import { empty, field, fill, h, paced, panel, redraw, table } from "./dom.js";
import { fieldDays } from "./estimates.js";
import { counted, sentence, span, stopwatch } from "./format.js";
import { Slots } from "./slots.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const MOST_STEPS = 200;

function timing(onchange) {
  const kinds = { now: "As soon as it is free", once: "At a set time", daily: "On a schedule" };
  const kind = h(
    "select",
    Object.entries(kinds).map(([value, words]) => h("option", { value }, words)),
  );
  const [date, time] = [h("input", { type: "datetime-local" }), h("input", { type: "time", value: "22:00" })];
  const days = DAYS.map((value) => h("input", { type: "checkbox", checked: true, value }));
  const once = field("Time", date),
    zone = h("span");
  const daily = h(
    ".daily",
    field(["Time, ", zone], time),
    h(
      ".days",
      days.map((box) => field(sentence(box.value), box)),
    ),
  );
  kind.onchange = () => {
    [once.hidden, daily.hidden] = [kind.value !== "once", kind.value !== "daily"];
    onchange();
  };
  once.hidden = daily.hidden = true;
  const value = () => {
    if (kind.value === "once" && !date.value) throw new Error("Give the time to start at.");
    if (kind.value === "once") return { start_at: new Date(date.value).toISOString() };
    const chosen = days.filter((box) => box.checked).map((box) => box.value);
    if (kind.value === "daily" && !(chosen.length && time.value))
      throw new Error("Give a time and at least one day.");
    return kind.value === "daily" ? { daily_at: time.value, days: chosen } : {};
  };
  return { fields: [field("When", kind), once, daily], isNow: () => kind.value === "now", value, zone };
}

function previewParts(found, chart) {
  const fact = (name, value, title = "") => h("div", { title }, h("small", name), h("b", value));
  const steps = found.timeline
    .slice(0, MOST_STEPS)
    .map((leg) => [
      leg.step,
      stopwatch(leg.start_s),
      leg.cycle || "",
      [leg.name && h("strong", `${leg.name}: `), leg.does],
    ]);
  return [
    h("h1", found.profile),
    h("p", found.description),
    h(
      ".facts",
      fact("Planned", span(found.duration_h * 3600)),
      fact("Steps", String(found.steps)),
      Object.entries(found.equivalent_hours).map(([name, hours]) =>
        fact(`Field time, ${name}`, `${fieldDays(hours)} days`, found.assumptions[name]),
      ),
    ),
    found.cautions.map((note) => h("p.caution", `▲ ${sentence(note)}.`)),
    chart.element,
    table(["Step", "Starts", "Cycle", "Does"], steps),
    found.steps > MOST_STEPS && h("p.hint", `And ${counted(found.steps - MOST_STEPS, "more step")}.`),
    found.read_points.length > 0 &&
      h("p.hint", `It waits to be opened after ${found.read_points.map(({ at_s }) => span(at_s)).join(", ")}.`),
  ];
}

export function startView() {
  const list = h(".profiles", h("p.hint", "Reading the profiles…")),
    preview = h("section.panel.preview");
  const chart = new ConditionsChart(),
    slots = new Slots(),
    times = timing(() => label());
  const who = h("input", { value: operator(), maxLength: 120 }),
    lot = h("input", { maxLength: 120 });
  const problem = h("p.problem", { role: "alert" }),
    go = h("button.primary.large", { disabled: true, onclick: () => start(false) }),
    byHand = h("button", { hidden: true, onclick: () => start(true) }, "Drive by hand, with this profile's limits");
  let chosen, station;

  const isFree = () => station.state === "idle" && !station.hold;
  const label = () =>
    (go.textContent = !times.isNow() ? "Schedule" : isFree() ? "Start" : "Add to the queue");

  async function choose(name) {
    [chosen, go.disabled] = [name, true];
    fill(preview, h("p.hint", `Working out ${name}…`));
    try {
      const found = await get(`/api/profiles/${encodeURIComponent(name)}`);
      if (chosen !== name) return;
      fill(preview, previewParts(found, chart));
      chart.show(found.plan, [0, Math.max(found.plan.elapsed_s.at(-1), 1)]);
      slots.offer(found.slots);
      go.disabled = false;
    } catch (error) {
      if (chosen === name) fill(preview, h("h1", name), h("p.problem", error.message));
    }
  }

  async function start(isByHand) {
    go.disabled = true;
    try {
      const order = { profile: chosen, units: slots.units(), lot: lot.value };
      if (!who.value.trim()) throw new Error("Enter the operator's name.");
      if (!isNamed()) setOperator(who.value);
      const isAtOnce = isByHand || (times.isNow() && isFree());
      await (isByHand ? act("/api/by-hand", order) : act("/api/queue", { ...order, ...times.value() }));
      sessionStorage.setItem("profile", chosen);
      location.hash = isAtOnce ? "#/" : "#/queue";
    } catch (error) {
      problem.textContent = sentence(error.message);
    }
    go.disabled = false;
  }

  const loadProfiles = paced(async () => {
    const profiles = await get("/api/profiles");
    const first =
      [sessionStorage.getItem("profile"), "hass-psu"]
        .map((name) => profiles.find((one) => one.name === name && !one.problem))
        .find(Boolean) ?? profiles[0];
    fill(
      list,
      profiles.map(({ name, duration_h, problem: why }) =>
        h(
          "label",
          h("input", {
            type: "radio",
            name: "profile",
            checked: name === first.name,
            onchange: () => choose(name),
          }),
          h("strong", name),
          h("small", why ? "▲ cannot run here" : span(duration_h * 3600)),
        ),
      ),
    );
    first ? choose(first.name) : fill(list, h("p.hint", "The profile folder holds no .yaml file."));
  }, 1000);

  const form = [
    h("section.panel.choose", h("h2", "1 · Profile"), list),
    preview,
    h(
      ".order",
      panel("2 · Units", slots.element),
      panel("3 · Run", h(".fields", field("Operator", who), field("Lot", lot), times.fields), problem, go, byHand),
    ),
  ];
  const element = h(".start");
  return {
    element,
    update(now) {
      station = now;
      redraw(element, now.takes_orders, () =>
        now.takes_orders
          ? form
          : empty("The demo shows one run", h("p", "To start your own: stressrig serve --sim")),
      );
      if (isNamed()) who.value = operator();
      who.disabled = isNamed();
      times.zone.textContent = now.zone;
      label();
      [byHand.hidden, byHand.disabled] = [!now.by_hand, go.disabled || !isFree()];
      if (now.takes_orders) loadProfiles("once");
    },
    close: () => chart.close(),
  };
}
