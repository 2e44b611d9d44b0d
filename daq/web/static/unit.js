// One unit's verdict and history, over the page.
import { act, get, link, runPath } from "./api.js";
import { axis, Chart, dots, failureMarks, line, logAxis, logScale, timeAxis, wider } from "./chart.js";
import { ask, field, fill, h, modal, paced, redraw, table, toast } from "./dom.js";
import { amount, badge, counted, fixed, retestTag, sentence, stopwatch, when } from "./format.js";
import { ownFacts } from "./rack.js";
import { amendedTags, stateOfUnit } from "./units.js";

function failureWords({ elapsed_s, last_good_s, reason, conditions, group }, own) {
  if (group === "bench") return `${sentence(reason)}.`;
  const seen = own ?? conditions;
  const at = [
    `step ${seen.step}`,
    seen.cycle && `cycle ${seen.cycle}`,
    seen.air_c != null && `air ${fixed(seen.air_c)} °C`,
    seen.product_c != null && `product ${fixed(seen.product_c)} °C`,
    seen.humidity_pct != null && `${fixed(seen.humidity_pct, 0)} %RH`,
    seen.vibration_grms >= 0.5 && `${fixed(seen.vibration_grms)} Grms`,
  ];
  return `Last good at ${stopwatch(last_good_s)}, failed at ${stopwatch(elapsed_s)} elapsed (${at.filter(Boolean).join(", ")}): ${reason}`;
}

function clockWords({ on_test_h, watched_h, failure }) {
  if (on_test_h == null) return "";
  const time = (hours) => stopwatch(3600 * hours);
  const life = failure
    ? `Failed between ${time(failure.last_good_on_test_h)} and ${time(on_test_h)} on test`
    : `On test for ${time(on_test_h)}`;
  return watched_h == null ? `${life}.` : `${life}; watched for ${time(watched_h)}.`;
}

const amendedRow = ({ time, who, text, reason }) => [when(time), who, sentence(text), reason];

function otherRuns({ earlier_runs, later_runs }) {
  const row = (order) => (one) => [
    order,
    when(one.started),
    one.profile,
    badge(one.verdict),
    [one.reason, one.excluded && "Excluded", one.repair && `Repaired: ${one.repair.reason} (${one.repair.who})`]
      .filter(Boolean)
      .join(". "),
  ];
  const rows = [...earlier_runs.map(row("Earlier")), ...later_runs.map(row("Later"))];
  return rows.length > 0 && table(["Other runs", "Started", "Profile", "Verdict", "Why"], rows);
}

function markRepaired(run, { serial, repair }) {
  const reason = h("input", { required: true, placeholder: repair ? "" : "replaced C12" });
  const [title, label, effect] = repair
    ? [`Was ${serial} not repaired after all?`, "Reason", "Its later runs add nothing to the life data."]
    : [`Was ${serial} repaired?`, "What was done", "Its next run begins a new life. This failure still counts."];
  return ask(title, [field(label, reason), h("p.hint", effect)], "Record", () =>
    act(runPath(run, "/repairs"), { unit: serial, reason: reason.value, repaired: !repair }),
  );
}

function limitWords({ operating, destruct, failed_at, tested_to }) {
  if (!failed_at) return tested_to ? `no limit found up to ${tested_to}` : "not tested";
  return [
    operating && `operating limit ${operating}`,
    `first failed at ${failed_at}`,
    destruct && `destruct limit ${destruct}`,
  ]
    .filter(Boolean)
    .join("; ");
}

function annotate(run, { serial, annotation }) {
  const mechanism = h("input", {
    value: annotation?.mechanism ?? "",
    maxLength: 120,
    placeholder: "cracked solder joint",
  });
  const excluded = h("input", { type: "checkbox", checked: Boolean(annotation?.excluded) });
  const reason = h("input", { value: annotation?.reason ?? "" });
  const body = [
    field("Mechanism", mechanism),
    field("Exclude: the fixture or the operator was at fault", excluded),
    field("Reason", reason),
  ];
  return ask(`Why did ${serial} fail?`, body, "Record", () =>
    act(runPath(run, "/annotations"), {
      unit: serial,
      mechanism: mechanism.value,
      excluded: excluded.checked === Boolean(annotation?.excluded) ? null : excluded.checked,
      reason: reason.value,
    }),
  );
}

function drawChannel(chart, channel, failure) {
  const { values, judged, elapsed_s } = channel,
    say = (value) => amount(value, channel.unit);
  const limitAt = (end, at) =>
    channel.limit_changes.findLast((one) => one.key === end && one.elapsed_s < at)?.value ?? channel[end];
  const limits = ["min", "max"].filter((end) => limitAt(end, Infinity) != null);
  const all = [...values.filter((value) => value != null), ...limits.map((end) => limitAt(end, Infinity))];
  const lowest = Math.min(...all),
    isLog = lowest > 0 && Math.max(...all) / lowest > 100;
  const isSensor = channel.unit === "C" && !limits.length && !judged.includes(true);
  // A flagged reading breaks the line. One that was not judged is stepped over, and drawn apart.
  const columns = [
    values.map((value, index) => (judged[index] || isSensor ? value : undefined)),
    values.map((value, index) => (judged[index] || isSensor ? null : value)),
    ...limits.map((end) => elapsed_s.map((at) => limitAt(end, at))),
  ];
  chart.show(
    [isLog, Boolean(failure), channel.limit_changes.length],
    () => ({
      series: [
        {},
        line(`${channel.group}, ${channel.channel}`, "air", { say, points: {} }),
        dots("Not judged", "soft", { say }, 4),
        ...limits.map((end) =>
          line(`${end} ${say(limitAt(end, Infinity))}`, "warn", { dash: [8, 4], width: 1.5 }),
        ),
      ],
      scales: isLog ? { y: logScale } : {},
      axes: [timeAxis(), (isLog ? logAxis : axis)(say, wider(5.5))],
      hooks: {
        drawAxes: [failureMarks(() => (failure ? [{ at: failure.elapsed_s, label: "failed" }] : []))],
      },
    }),
    [elapsed_s, ...columns],
  );
}

function facts(run, unit, isRunning, refresh) {
  const { annotation: found, failure } = unit;
  const qualities = new Set(unit.channels.flatMap((channel) => channel.quality));
  const breaks = [
    [...qualities].some((one) => one !== "good" && one !== "unpowered") && "a reading that was not valid",
    qualities.has("unpowered") && "a time when its slot had no power",
  ].filter(Boolean);
  const certificate = { href: link(runPath(run, "/certificate"), { slot: unit.key }), target: "_blank" };
  return [
    h(
      ".heading",
      h("h1", unit.serial),
      h("span.hint", `slot ${unit.slot}`),
      retestTag(unit.retest),
      amendedTags(unit).map((tag) => h("span.tag.retest", tag)),
      badge(stateOfUnit(unit, isRunning)),
    ),
    h("p", failure ? failureWords(failure, unit.own_failure_conditions) : !isRunning && unit.reason),
    h("p.clocks"),
    h(".own"),
    Object.entries(unit.limits).map(([search, levels]) =>
      h("p", h("strong", `${search}: `), limitWords(levels)),
    ),
    found &&
      h(
        "p",
        `Mechanism: ${found.mechanism || "not known"}.`,
        found.excluded && " Excluded.",
        ` ${found.reason} (${found.who})`,
      ),
    unit.repair && h("p", `Repaired after this run: ${unit.repair.reason} (${unit.repair.who})`),
    unit.amendments.length > 0 && table(["Amended", "Who", "What", "Why"], unit.amendments.map(amendedRow)),
    otherRuns(unit),
    unit.channels.length > 0 && h("p.hint", "Readings are drawn against elapsed time."),
    breaks.length > 0 && h("p.hint", `A break in the line is ${breaks.join(", or ")}.`),
    unit.channels_left_out > 0 &&
      h("p.hint", `The export has ${counted(unit.channels_left_out, "more channel")}.`),
    h(
      ".buttons",
      failure && h("button", { onclick: () => annotate(run, unit).then(refresh) }, "Give the mechanism"),
      failure &&
        h(
          "button",
          { onclick: () => markRepaired(run, unit).then(refresh) },
          unit.repair ? "Take the repair back" : "Record a repair",
        ),
      !isRunning && h("a.button", certificate, "Certificate"),
      h("button", { onclick: ({ target }) => target.closest("dialog").close() }, "Close"),
    ),
  ];
}

export async function openUnit(run, slot, isRunning) {
  const charts = [],
    head = h("div"),
    body = h(".histories");
  const fetchUnit = () => get(runPath(run, "/unit"), { slot });
  const draw = (unit) => {
    const shown = [unit.verdict, unit.annotation, unit.repair, unit.own?.cut_off, unit.amendments, isRunning()];
    redraw(head, shown, () => facts(run, unit, isRunning(), load));
    // Apart, so that the buttons are not replaced under a finger with every scan.
    head.querySelector(".clocks").textContent = clockWords(unit);
    fill(head.querySelector(".own"), ownFacts(unit, isRunning()));
    if (!charts.length) charts.push(...unit.channels.map(() => new Chart()));
    if (!body.children.length)
      fill(
        body,
        charts.map((chart) => chart.element),
      );
    unit.channels.forEach((channel, index) => drawChannel(charts[index], channel, unit.failure));
  };
  const load = async () => draw(await fetchUnit());
  const first = await fetchUnit().catch((error) => toast(error.message));
  if (!first) return;
  const dialog = modal([head, body], "wide"),
    refresh = paced(load, 0);
  const timer = setInterval(() => refresh(isRunning() && Date.now()), 2000);
  dialog.addEventListener("close", () => {
    clearInterval(timer);
    for (const chart of charts) chart.close();
  });
  draw(first);
}
