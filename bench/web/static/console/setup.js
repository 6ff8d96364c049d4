// Before the drive: the subject form, and Start.

import { confirmed } from "../common/confirm.js";
import { $, el, setList, setText } from "../common/dom.js";
import { act } from "./actions.js";

const form = $("subject");
const inputs = [...form.querySelectorAll("[name]")];
const edited = new Set(); // the server's values never overwrite what is being typed
let blockers = [];

export function showSetup(state) {
  const conditions = state.conditions ?? [];
  $("condition").hidden = !conditions.length;
  setList(form.elements.condition, ["", ...conditions], (name) => el("option", { value: name }, name || "–"));
  for (const input of inputs) {
    const value = String(state.form?.[input.name] ?? "");
    if (!edited.has(input) && input.value !== value) input.value = value;
  }
  setText($("form-error"), state.form_error);
  blockers = state.blockers ?? [];
  setList($("blockers"), blockers, (text) => el("li", { "data-level": "warn" }, text));
  setText($("start"), blockers.length ? "Start anyway…" : "Start");
  $("start").classList.toggle("primary", !blockers.length);
}

const sendForm = () => act("form", { fields: Object.fromEntries(inputs.map((i) => [i.name, i.value])) });

form.oninput = (event) => edited.add(event.target);
form.onchange = sendForm;
form.onsubmit = (event) => event.preventDefault();

$("start").onclick = async () => {
  const force = blockers.length > 0;
  if (force && !(await confirmed("Start in spite of this?", blockers, "Start anyway"))) return;
  if (await sendForm()) await act("start", { force });
};
