// Sends the operator's actions.

import { toast } from "../common/dom.js";
import { request } from "../common/link.js";

let previous = Promise.resolve();

// One at a time, so that they arrive in order. Resolves to the answer, or to null on failure.
export function act(action, fields = {}) {
  previous = previous
    .then(() => request("/command", { action, ...fields }))
    .catch((error) => {
      toast(`Not done. ${error.message}`, "lost");
      return null;
    });
  return previous;
}
