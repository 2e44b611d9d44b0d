// The forms that amend a run, and the record of what was done to it.
import { act, get, runPath } from "./api.js";
import { ask, field, fill, h, modal, table, toast } from "./dom.js";
import { counted, fixed, NONE, sentence, span, when } from "./format.js";

const MOST_BYTES = 700_000; // as base64, it must fit a request
const MOST_ROWS = 200;
const hint = (words) => h("p.hint", words);
const text = (more) => h("input", { required: true, maxLength: 120, autocomplete: "off", ...more });
const called = (unit) => `${unit.slot}: ${unit.serial}`;

function choice(options) {
  const listed = options.map(([value, label = value]) => h("option", { value }, label));
  return h("select", { required: true }, h("option", { value: "" }, "Choose…"), listed);
}

// Each gives its fields, and the part of the request that they make.
function removing({ units }) {
  const seated = units.filter((unit) => !unit.removed),
    boxes = seated.map(() => h("input", { type: "checkbox" }));
  const list = seated.map((unit, at) =>
    field(`${called(unit)}${unit.verdict === "fail" ? " (failed)" : ""}`, boxes[at]),
  );
  const changes = () => {
    const remove = seated.filter((_, at) => boxes[at].checked).map((unit) => unit.serial);
    if (!remove.length) throw new Error("Tick each unit that leaves.");
    return { remove };
  };
  return [[h(".choices", list), hint("Its slot must have no power. A removed unit does not pass.")], changes];
}

function adding({ empty_slots }) {
  const slot = choice(empty_slots.map((one) => [one])),
    serial = text();
  const words = empty_slots.length
    ? "It has its own clock. It can fail, but cannot pass a test that it missed part of."
    : "Every slot is filled. Remove a unit first.";
  return [
    [field("Slot", slot), field("Serial number", serial), hint(words)],
    () => ({ add: { [slot.value]: serial.value } }),
  ];
}

function renaming({ units }) {
  const unit = choice(units.map((one) => [one.serial, called(one)])),
    serial = text();
  return [
    [field("Unit", unit), field("Its right serial number", serial), hint("Its readings and verdict stay.")],
    () => ({ rename: { [unit.value]: serial.value } }),
  ];
}

function extending() {
  const more = text({ placeholder: "500 h" });
  return [
    [field("By how much", more), hint("A time lengthens the dwell. A bare number gives a repeat more passes.")],
    () => ({ extend: more.value }),
  ];
}

function limiting({ limits }) {
  const limit = choice(Object.entries(limits).map(([name, now]) => [name, `${name} (now ${now ?? "none"})`])),
    value = text({ placeholder: "12.8 V" });
  return [
    [field("Limit", limit), field("New value", value), hint("From now on. A failed unit stays failed.")],
    () => ({ limit: { [limit.value]: value.value } }),
  ];
}

function replacing({ instruments }) {
  const name = choice(instruments.map((one) => [one]));
  return [
    [field("Instrument", name), hint("Connect the new one first, at the same address.")],
    () => ({ replace: [name.value] }),
  ];
}

async function uploaded(file) {
  if (file.size > MOST_BYTES) throw new Error(`${file.name} is over 700 kB. Use stressrig amend --results.`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  return { name: file.name.slice(-120), base64: btoa(Array.from(bytes, (b) => String.fromCharCode(b)).join("")) };
}

function benchRows({ rows, read_as }) {
  const cells = ({ unit, slot, passed, values, note }) => [
    unit ?? `slot ${slot}`,
    passed == null ? NONE : passed ? "pass" : h("span.problem", "FAIL"),
    Object.entries(values)
      .map((pair) => pair.join(" "))
      .join("; "),
    note,
  ];
  return [
    h("p.hint.lines", read_as.join("\n")),
    table(["Unit", "Says", "Values", "Note"], rows.slice(0, MOST_ROWS).map(cells)),
    rows.length > MOST_ROWS && hint(`And ${counted(rows.length - MOST_ROWS, "more row")}.`),
  ];
}

function entering() {
  const shown = h(".bench"),
    file = h("input", { type: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx" });
  let read; // only what has been shown is sent
  file.onchange = async () => {
    const [chosen] = file.files;
    read = null;
    fill(shown);
    if (!chosen) return;
    try {
      const sent = await uploaded(chosen),
        found = await act("/api/bench-results", { table: sent });
      if (file.files[0] !== chosen) return;
      read = sent;
      fill(shown, benchRows(found));
    } catch (error) {
      file.value = ""; // so that it can be chosen again once it is mended
      fill(shown, h("p.problem", error.message));
    }
  };
  const words = "A value under a group's name is held to its limits. A failure cannot be taken back.";
  const changes = () => {
    if (!read) throw new Error("Wait until the table is shown.");
    return { table: read };
  };
  return [[field("Table: serial, and result or values", file), shown, hint(words)], changes];
}

const KINDS = [
  ["Remove units", removing],
  ["Add a unit", adding],
  ["Correct a serial number", renaming, "always"],
  ["Enter bench results", entering, "always"],
  ["Extend the test", extending],
  ["Change a limit", limiting],
  ["Replace an instrument", replacing],
];

export async function amend(run, mayGoOn) {
  let known;
  try {
    const [units, offered] = await Promise.all(["/units", "/amendable"].map((rest) => get(runPath(run, rest))));
    known = { units, ...offered };
  } catch (error) {
    return toast(error.message);
  }
  const kinds = new Map(KINDS.filter(([, , always]) => always || mayGoOn));
  const kind = choice([...kinds.keys()].map((name) => [name])),
    fields = h(".form"),
    reason = text({ maxLength: 2000 });
  let changes;
  kind.onchange = () => {
    const [parts, read] = kinds.get(kind.value)?.(known) ?? [];
    changes = read;
    fill(fields, parts);
  };
  const body = [field("Change", kind), fields, field("Reason, for the record", reason)];
  return ask("Amend the run", body, "Record", async () => {
    const made = await act(runPath(run, "/amendments"), { reason: reason.value, ...changes() });
    toast(`Amendment ${made.number}: ${made.changes.map((one) => one.text).join("; ")}.`);
  });
}

function showRecord({ read_points, deviations, amendments }) {
  const point = ({ title, on_test_h, units_in, failed, away_h }) => [
    sentence(title),
    span(on_test_h * 3600),
    fixed(units_in, 0),
    fixed(failed, 0),
    span(away_h == null ? null : away_h * 3600),
  ];
  const amendment = ({ number, time, who, reason, changes }) => [
    number,
    when(time),
    who,
    changes.map((one) => h("div", sentence(one.text))),
    reason,
  ];
  const close = h("button", { onclick: () => dialog.close() }, "Close");
  const parts = [
    h("h1", "Read points and amendments"),
    deviations.map((words) => h("p.problem", `Deviation: ${words}`)),
    read_points.length > 0 &&
      table(["Read point", "On test", "Units in", "Failed", "Away for"], read_points.map(point)),
    amendments.length > 0 && table(["Amendment", "When", "Who", "What", "Why"], amendments.map(amendment)),
    h(".buttons", close),
  ];
  const dialog = modal(h("div", parts), "wide");
}

/** `latest` gives the run as it is when the button is pressed. */
export function recordButton(latest) {
  const { read_points, deviations, amendments } = latest();
  const counts = [
    [read_points, "read point"],
    [amendments, "amendment"],
    [deviations, "deviation"],
  ].filter(([list]) => list.length);
  const words = counts.map(([list, noun]) => counted(list.length, noun)).join(" · ");
  const tone = deviations.length ? "danger" : "";
  return words && h(`button.quiet.record.${tone}`, { onclick: () => showRecord(latest()) }, words);
}
