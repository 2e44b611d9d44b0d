// A rack's supplies and loads, and what one slot has of them.
import { h, table } from "./dom.js";
import { amount, counted, fixed, NONE } from "./format.js";
import { fieldDays } from "./estimates.js";

const volts = (value) => (value == null ? NONE : `${fixed(value, Math.abs(value) < 20 ? 2 : 1)} V`);
const amperes = (value) => amount(value && Number(value.toPrecision(3)), "A", 3);

export function outputTiles(outputs) {
  return outputs.map(({ name, kind, on, voltage_v, current_a, voltages_v }) => {
    const isRead = voltage_v != null || current_a != null;
    const figures = [volts(voltage_v), amperes(current_a)];
    const [first, second] = kind === "load" ? figures.reverse() : figures;
    const mean = voltages_v.length > 0 && `mean of those on, of ${counted(voltages_v.length, "channel")}`;
    return h(
      `.output.${!isRead ? "warn" : on ? "good" : "calm"}`,
      { title: [name, kind, mean].filter(Boolean).join(", ") },
      h("div", h("strong", name), h("span", !isRead ? "▲ no reading" : on ? "● on" : "○ off")),
      h("div", h("b", first), h("small", second, mean && " each")),
    );
  });
}

/** What is the unit's alone, in a few words. */
export function ownWords(own) {
  if (!own) return "";
  const mine = own.cut_off ? [] : own.outputs.filter((one) => one.on && !one.shared);
  const supply = mine.find((one) => one.kind === "supply"),
    output = supply ?? mine[0];
  return [
    own.temperature_c != null && `${fixed(own.temperature_c)} °C`,
    supply && volts(supply.voltage_v),
    output && amperes(output.current_a),
  ]
    .filter(Boolean)
    .join(" · ");
}

export function ownFacts({ own, equivalent_hours }, isRunning) {
  if (!own) return null;
  const earned = Object.entries(equivalent_hours).map(([name, hours]) => `${name} ${fieldDays(hours)} days`);
  const rows = own.outputs.map(({ name, kind, shared, on, voltage_v, current_a }) => [
    name,
    shared ? `shared ${kind}` : `its own ${kind}`,
    on ? "on" : "off",
    volts(voltage_v),
    amperes(current_a),
  ]);
  return [
    own.cut_off && h("p", h("strong", "Its power was cut off: "), `${own.cut_off}.`),
    earned.length > 0 && h("p", h("strong", "Its own equivalent field time: "), `${earned.join("; ")}.`),
    isRunning && own.temperature_c != null && h("p", `Its sensor reads ${fixed(own.temperature_c)} °C.`),
    isRunning && !own.cut_off && rows.length > 0 && table(["Output", "Kind", "State", "Volts", "Amperes"], rows),
  ];
}
