// A read point: whether the chamber may be opened, and the ways into it and out of it.
import { amend } from "./amend.js";
import { act, runPath } from "./api.js";
import { ask, h } from "./dom.js";
import { sentence, span } from "./format.js";

const STAGES = {
  due: "The last scan is being made, under stress.",
  unbias: "The bias is coming off.",
  cooling: "It is drying and cooling.",
  open: "Power is off, and the clocks stand still.",
  checking: "The fixture is being checked.",
  returning: "It is going back to its conditions.",
};

export function openChamber(run) {
  const words =
    "The run scans, takes the bias off, dries and cools. Keep the chamber shut until the banner turns green.";
  return ask("Open the chamber?", h("p", words), "Make a read point", () => act(runPath(run, "/open")));
}

function carryOn(run) {
  const words = "The fixture is checked first. Then heat, humidity and bias come back.";
  return ask("Are the units in, and is the door shut?", h("p", words), "Check and go on", () =>
    act(runPath(run, "/continue")),
  );
}

export function readPointBanner({ run, read_point: { stage, title }, findings }) {
  const isOpen = stage === "open";
  const what = findings?.replace(`${title}: `, "").replace("stressrig continue", "Continue");
  return [
    h(
      `.banner.large.chamber.${isOpen ? "good" : "shut"}`,
      h("strong", isOpen ? "✓ THE CHAMBER MAY BE OPENED" : "✕ KEEP THE CHAMBER SHUT"),
      h("span", h("div", `${sentence(title)}. ${STAGES[stage]}`), h("b.back")),
      isOpen && h("button", { onclick: () => amend(run, true) }, "Amend"),
      isOpen && h("button", { onclick: () => carryOn(run) }, "Continue"),
    ),
    isOpen && what && h(".banner.bad.findings", h("strong", "! FIXTURE CHECK"), h("span", sentence(what))),
  ];
}

/** Apart from the banner, whose buttons must not be replaced under a finger every second. */
export function showTimeLeft(box, point) {
  const place = box.querySelector(".back"),
    left = point?.stage === "due" ? null : point?.back_in_s;
  if (!place) return;
  const words = left > 0 ? `Back under stress within ${span(left)}` : `▲ OVERDUE by ${span(-left)}`;
  place.classList.toggle("overdue", left != null && left <= 0);
  if (left != null && place.textContent !== words) place.textContent = words;
}
