// The token lives in this origin's storage and goes out only as a header, which no other site can send.
import { ask, field, h, toast } from "./dom.js";

const PATIENCE_MS = 60000;

let user = null; // whose token this browser has, if a named user's

export const setUser = (named) => (user = named);
export const isNamed = () => Boolean(user);
export const operator = () => user?.name ?? localStorage.getItem("operator") ?? "";
export const hasToken = () => Boolean(localStorage.getItem("token"));
export const setOperator = (name) => localStorage.setItem("operator", name.trim());

async function send(path, { body, token = localStorage.getItem("token"), patienceMs = PATIENCE_MS }) {
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const request = body ? { method: "POST", body: JSON.stringify(body) } : {};
  let response, answer;
  try {
    response = await fetch(path, { ...request, headers, signal: AbortSignal.timeout(patienceMs) });
    answer = response.status === 204 ? null : await response.json();
  } catch {
    throw Object.assign(new Error("The station did not answer."), { status: 0 });
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

export const get = (path, query = {}, patienceMs) => send(link(path, query), { patienceMs });

export function link(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export const runPath = (run, rest = "") => `/api/runs/${encodeURIComponent(run)}${rest}`;

export function forgetToken() {
  localStorage.removeItem("token");
  setUser(null);
}

async function login(token) {
  try {
    await send("/api/login", { body: {}, token });
  } catch (error) {
    if (error.status === 401 || !/^[!-~]+$/.test(token)) error.message = "That is not this station's token.";
    throw error;
  }
  localStorage.setItem("token", token);
  setUser((await get("/api/station")).user);
}

/** The printed link ends in #token=..., a part that a browser never sends. */
export async function takeTokenFromLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  history.replaceState(null, "", "#/");
  await login(token).catch((error) => toast(error.message));
}

export function signIn() {
  const name = h("input", { value: operator(), disabled: isNamed(), maxLength: 120, autocomplete: "name" });
  const token = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const forget = () => {
    localStorage.clear();
    location.reload();
  };
  const needsToken = !hasToken();
  const body = [
    field("Your name, for the record", name),
    needsToken
      ? [
          field("Token", token),
          h(
            "p.hint",
            "Your own needs no name. The station's is in the link that stressrig serve prints, " +
              "and in the file “token” in its data folder.",
          ),
        ]
      : h(
          "button.quiet",
          { type: "button", onclick: forget },
          "Sign out, so that this browser can only watch",
        ),
  ];
  return ask("Who is at the station?", body, "Sign in", async () => {
    if (needsToken) await login(token.value.trim());
    if (!isNamed() && !name.value.trim()) throw new Error("Enter your name.");
    if (!isNamed()) setOperator(name.value);
    dispatchEvent(new Event("acted"));
  });
}

/** Does something in the operator's name. Throws what the station says against it. */
export async function act(path, body = {}) {
  if (!(hasToken() && operator()) && !(await signIn())) throw new Error("Nothing was done: sign in first.");
  try {
    return await send(path, { body: { who: operator(), ...body } });
  } catch (error) {
    if (error.status !== 401) throw error;
    forgetToken();
    return await act(path, body);
  } finally {
    dispatchEvent(new Event("acted"));
  }
}

export function actButton(label, path, body, kind = "") {
  const onclick = () => act(path, body).catch((error) => toast(error.message));
  return h(`button.${kind}`, { onclick }, label);
}
