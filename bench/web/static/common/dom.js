// Everything reaches the page as text nodes, so no reply, note or name can become markup.

export const $ = (id) => document.getElementById(id);

export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

// Untouched unless it differs: that keeps selections, and spares layout ten times a second.
export function setText(node, text, level) {
  text = String(text ?? "");
  if (node.textContent !== text) node.textContent = text;
  if (level && node.dataset.level !== level) node.dataset.level = level;
}

const shown = new WeakMap();

export function setList(node, items, draw) {
  const key = JSON.stringify(items);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  node.replaceChildren(...items.map(draw));
}

export function clock(seconds) {
  if (seconds === null || seconds === undefined) return "–";
  const whole = Math.floor(Math.abs(seconds));
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const start = minutes >= 60 ? `${Math.floor(minutes / 60)}:${two(minutes % 60)}` : minutes;
  return `${seconds <= -1 ? "−" : ""}${start}:${two(whole % 60)}`;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

let toastTimer;

export function toast(text, level = "ok") {
  setText($("toast"), text, level);
  $("toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").hidden = true), level === "ok" ? 2500 : 8000);
}

// A key presses the visible button that names it in aria-keyshortcuts.
export function bindKeys() {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
    if (document.querySelector("dialog[open]")) return;
    if (event.target.matches("input:not([type=checkbox], [type=range]), textarea, select")) {
      if (event.key === "Escape") event.target.blur();
      return;
    }
    if (event.key === " " && event.target.matches("button, input, summary")) return;
    if (event.key.startsWith("Arrow") && event.target.matches("[type=range]")) return;
    const name = keyName(event);
    const button = [...document.querySelectorAll("[aria-keyshortcuts]")].find(
      (node) => node.getAttribute("aria-keyshortcuts") === name && node.offsetParent,
    );
    if (!button) return;
    event.preventDefault();
    button.click();
  });
}

// Digits go by position, as do the letters of a layout that is not Latin.
function keyName({ key, code, shiftKey }) {
  if (/^Digit\d$/.test(code) && !"+-".includes(key)) return code.slice(-1);
  const letter = /^[a-z]$/i.test(key) ? key : /^Key/.test(code) && code.slice(-1);
  if (letter) return (shiftKey ? "Shift+" : "") + letter.toUpperCase();
  return { " ": "Space", "+": "Plus", "=": "Plus" }[key] ?? key;
}
