// Text reaches the page only as text nodes. Nothing here, or anywhere else, parses markup.

const shown = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** h("a.quiet", {href}, "words"): a tag with classes, optional properties, and children. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (key.includes("-") || key === "list") element.setAttribute(key, value);
      else element[key] = value;
    }
  }
  element.append(...shown(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...shown(children));
}

const drawn = new WeakMap();

/** Rebuilds only when `facts` differ, so that a button is not replaced under a finger. */
export function redraw(element, facts, build) {
  const key = JSON.stringify(facts);
  if (drawn.get(element) === key) return;
  drawn.set(element, key);
  fill(element, build());
}

export function panel(title, ...children) {
  return h("section.panel", h("h2", title), children);
}

export function field(label, input) {
  return h("label.field", h("span", label), input);
}

export function table(heads, rows) {
  const line = (tag) => (cells) =>
    h(
      "tr",
      cells.map((cell) => h(tag, [cell])),
    );
  return h(".scroll", h("table", h("thead", line("th")(heads)), h("tbody", rows.map(line("td")))));
}

export function meter(share) {
  const bar = h("i");
  bar.style.width = `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;
  return h(".meter", bar);
}

export function empty(title, ...more) {
  return h(".empty", h("h1", title), more);
}

let toastTimer;

export function toast(message) {
  const box = document.getElementById("toast");
  box.textContent = message;
  box.togglePopover?.(false);
  box.showPopover?.();
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.togglePopover?.(false), 7000);
}

/** A modal form. `submit` may throw, which shows its message and leaves the form open. */
export function ask(title, body, label, submit, kind = "primary") {
  return new Promise((resolve) => {
    const problem = h("p.problem", { role: "alert" });
    const go = h(`button.${kind}`, label);
    const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
    const onsubmit = async (event) => {
      event.preventDefault();
      go.disabled = true;
      try {
        await submit();
        dialog.close("done");
      } catch (error) {
        problem.textContent = error.message;
      }
      go.disabled = false;
    };
    const dialog = modal(h("form", { onsubmit }, h("h1", title), body, problem, h(".buttons", cancel, go)));
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "done"));
  });
}

export function modal(content, kind = "") {
  const dialog = h(`dialog.${kind}`, content);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Calls `work` no more than once at a time and once in `everyMs`, and only when `key` has changed. */
export function paced(work, everyMs) {
  let done,
    busy = false,
    last = -Infinity;
  return async (key, now = false) => {
    if (busy || key === done || (!now && performance.now() - last < everyMs)) return;
    busy = true;
    last = performance.now();
    try {
      await work();
      done = key;
    } catch (error) {
      if (!("status" in error)) throw error;
    } finally {
      busy = false;
    }
  };
}
