// How the run is likely to end: drifting units, the lot against its history, and the hazard in the field.
import { h, modal, redraw, table } from "./dom.js";
import { amount, figure, NONE } from "./format.js";

const MOST_UNITS = 12;

function bounded(found, digits = 2) {
  if (!found) return NONE;
  const rounded = { maximumSignificantDigits: digits };
  const [value, lower, upper] = [found.value, found.lower, found.upper].map((one) =>
    one == null ? "no end" : one < 0.01 ? "under 0.01" : one.toLocaleString("en", rounded),
  );
  return found.value == null ? `below ${upper}` : [h("b", value), ` (${lower} to ${upper})`];
}

function unitRow(unit, open) {
  const warnings = [unit.heading && "heading for its limit", unit.unlike_lot && "unlike its lot"].filter(
    Boolean,
  );
  const how = ` ${unit.path}${unit.path_fits ? "" : " (a poor fit)"}, ×${figure(unit.reach, 2)}`;
  const when = { value: unit.crosses_h, lower: unit.earliest_h, upper: unit.latest_h };
  return [
    h("button.quiet", { onclick: () => open(unit.key) }, `${unit.slot}: ${unit.serial}`),
    warnings.length ? h("span.badge.warn", `▲ ${warnings.join(", ")}`) : "",
    `${unit.group} by ${amount(unit.change, unit.unit, 2)}; the lot by ${amount(unit.lot_change, unit.unit, 2)}`,
    amount(unit.limit, unit.unit),
    unit.crosses_h == null ? NONE : [bounded(when, 3), h("small", how)],
  ];
}

function drift({ statement, units, compared, confidence }, open) {
  const heads = ["Unit", "", "Has moved", "Limit", `Reached at, hours on test (${figure(100 * confidence)} %)`];
  const rows = units.slice(0, MOST_UNITS).map((unit) => unitRow(unit, open));
  const where = compared.map((one) => `${one.group} at ${one.text}`).join("; ");
  return [
    h("p", statement),
    rows.length > 0 && table(heads, rows),
    where && h("p.hint", `Compared: ${where}. A forecast never changes a verdict.`),
  ];
}

function field({ outputs, models, statement }) {
  const rows = Object.entries(models).map(([name, one]) => [
    h("strong", { title: one.statement }, name),
    bounded(one.fit),
    one.escapes_ppm
      ? [bounded(one.escapes_ppm), ` in the first ${figure(one.within_h / 24)} days`]
      : (one.fit && "too few units") || NONE,
  ]);
  return [
    outputs.length > 0 && h("p", h("strong", outputs.join(", "))),
    rows.length > 0 && table(["Model", "Survivors' hazard in use, FIT", "Escapes per million"], rows),
    h("p.hint", statement),
  ];
}

function warning({ drift, lot }) {
  if (lot.alarm) return h("span.badge.bad", "! Lot alarm");
  if (drift.heading) return h("span.badge.warn", `▲ ${drift.heading} heading for a limit`);
  return drift.unlike_lot > 0 && h("span.badge.warn", `▲ ${drift.unlike_lot} unlike the lot`);
}

/** A button that shows the gravest warning, and opens the rest. */
export class ForecastPanel {
  #body = h(".forecast");
  #dialog;
  #openUnit;
  element = h("button.quiet.outlook", { hidden: true, title: "Forecast", onclick: () => this.#open() });

  constructor(openUnit) {
    this.#openUnit = openUnit;
  }

  #open() {
    const close = h("button", { autofocus: true, onclick: () => this.close() }, "Close");
    this.#dialog = modal(h("", h("h1", "Forecast"), this.#body, h(".buttons", close)), "wide");
  }

  show(forecast) {
    this.element.hidden = !forecast;
    if (!forecast) return;
    const { lot } = forecast;
    redraw(this.element, forecast, () => warning(forecast) || "Forecast");
    redraw(this.#body, forecast, () => [
      h("h2", "Drift"),
      drift(forecast.drift, this.#openUnit),
      h("h2", "This lot"),
      h(lot.alarm ? "p.problem" : "p", lot.statement),
      h("h2", "In the field"),
      forecast.field.map(field),
    ]);
  }

  close() {
    this.#dialog?.close();
  }
}
