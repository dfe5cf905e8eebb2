// Builds the page from nodes and text, never from markup, so that users' text stays text.

export const $ = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node[key] = value;
    else if (value !== false && value != null) node.setAttribute(key, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const el = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const tag = (level, text) => el("span", { class: `tag ${level}` }, text);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setProblem(node, text) {
  setText(node, text);
  node.hidden = !text;
}

// Unlike `disabled`, this leaves the keyboard's focus where it is.
export const setEnabled = (button, enabled) => button.setAttribute("aria-disabled", !enabled);

export function onPress(button, action) {
  button.addEventListener("click", (event) => {
    if (button.getAttribute("aria-disabled") !== "true") action(event);
  });
}

const drawn = new WeakMap();

// Rebuilds a node only when its data has changed, so that focus and selection survive.
export function render(node, data, build) {
  const key = JSON.stringify(data);
  if (drawn.get(node) === key) return;
  drawn.set(node, key);
  node.replaceChildren(...build(data).flat().filter(Boolean));
}

let toastTimer;

export function toast(text) {
  $("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").textContent = ""), 3000 + 40 * text.length);
}

// Whether the dialog was confirmed.
export function confirmed(dialog) {
  dialog.returnValue = "";
  dialog.querySelector("[type=button]").onclick = () => dialog.close();
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

export const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function volts(micro) {
  if (micro >= 1000) return `${+(micro / 1000).toPrecision(2)} mV`;
  return `${micro < 3 ? +micro.toFixed(1) : Math.round(micro)} µV`;
}

export const clockTime = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");
