// Asks before what cannot be undone. Cancel has the focus, so a stray Enter or space does no harm.

import { el } from "./dom.js";

export function confirmed(title, reasons, action) {
  const no = el("button", { id: "confirm-no", autofocus: "" }, "Cancel");
  const yes = el("button", { id: "confirm-yes", class: "danger" }, action);
  const parts = [el("p", { class: "big" }, title), ...reasons.map((reason) => el("p", {}, reason))];
  const content = el("div", { class: "column" }, ...parts, el("div", { class: "row" }, no, yes));
  const dialog = el("dialog", { "aria-label": title }, content);
  no.onclick = () => dialog.close("");
  yes.onclick = () => dialog.close("yes");
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}
