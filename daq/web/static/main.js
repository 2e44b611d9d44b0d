// Asks the station for its state again and again, and hands it to the view that the address names.
import { forgetToken, get, hasToken, operator, setUser, signIn, takeTokenFromLink } from "./api.js";
import { showBanners } from "./banners.js";
import { fill, h, redraw } from "./dom.js";
import { floorView } from "./floor.js";
import { look, stateOf } from "./format.js";
import { historyView } from "./history.js";
import { queueView } from "./queue.js";
import { referenceView } from "./reference.js";
import { runView, watchView } from "./run.js";
import { startView } from "./start.js";

const POLL_MS = 700;
const STALE_MS = 4000;
const VIEWS = new Map(
  Object.entries({
    start: startView,
    queue: queueView,
    runs: historyView,
    floor: floorView,
    api: referenceView,
  }),
);

const say = (element, words) => redraw(element, words, () => words);
const byId = (id) => document.getElementById(id);
let station,
  view,
  trouble,
  askedAt = 0,
  heardAt = Date.now();

function route() {
  const [, name = "", run] = location.hash.split("/");
  view?.close?.();
  for (const dialog of document.querySelectorAll("dialog.wide")) dialog.close();
  view = name === "runs" && run ? runView(run) : (VIEWS.get(name) ?? watchView)();
  fill(document.querySelector("main"), view.element);
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
  }
  draw();
}

function drawHeader() {
  const state = station.live ? look(stateOf(station.live)).word : "Idle";
  document.title = `${station.station}: ${state}${station.simulated ? " (simulated)" : ""}`;
  say(byId("station"), station.station);
  byId("simulated").hidden = !station.simulated;
  document.body.classList.toggle("simulated", station.simulated);
  const queued = station.queue.length;
  const queueLink = document.querySelector('nav a[href="#/queue"]');
  redraw(queueLink, queued, () => ["Queue", queued > 0 && h("b", queued)]);
  const down = [
    ["MQTT", station.mqtt?.problem],
    ["Sync", station.sync?.problem],
  ].filter(([, why]) => why);
  redraw(byId("links"), down, () =>
    down.map(([name, title]) => h("span.badge.warn", { title }, `▲ ${name} is down`)),
  );
}

function draw() {
  const level = station?.user ? ` · may ${station.user.may}` : "";
  say(byId("operator"), hasToken() && operator() ? operator() + level : "Sign in");
  if (!station) return;
  drawHeader();
  view.update?.(station);
}

function judgeFreshness() {
  const silent = Date.now() - heardAt > STALE_MS && !document.hidden;
  const demoIsOver = silent && station?.takes_orders === false && station.run && !station.live;
  const stale = (silent && !demoIsOver) || Boolean(station?.live?.stale);
  document.body.classList.toggle("stale", stale);
  if (stale && station) document.title = `${station.station}: STALE`;
  showBanners(station, { demoIsOver, silentSince: silent && heardAt, locked: trouble?.status === 401 });
}

/** Its token was withdrawn, so nothing that it showed stays on show. */
function lock() {
  forgetToken();
  station = null;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  route();
}

async function poll() {
  const asked = (askedAt = performance.now());
  try {
    const answer = await get("/api/station", {}, STALE_MS * 2);
    if (asked !== askedAt) return;
    if (station && station.software !== answer.software) location.reload();
    if (station?.user && !answer.user) forgetToken(); // it was withdrawn
    setUser(answer.user);
    const wasLocked = trouble?.status === 401;
    [station, trouble, heardAt] = [answer, null, Date.now()];
    wasLocked ? route() : draw();
  } catch (error) {
    if (!("status" in error)) throw error;
    if (asked !== askedAt) return;
    trouble = error;
    if (error.status === 401 && station) lock();
  }
  judgeFreshness();
}

async function navigate() {
  await takeTokenFromLink();
  route();
}

byId("operator").onclick = signIn;
addEventListener("hashchange", navigate);
addEventListener("acted", poll);
addEventListener("visibilitychange", poll);
setInterval(judgeFreshness, 1000);
await navigate();
for (;;) {
  await poll().catch(reportError);
  await new Promise((wake) => setTimeout(wake, POLL_MS));
}
