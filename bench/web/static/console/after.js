// After the drive: what was recorded, the subject's account, scoring, and Close.

import { confirmed } from "../common/confirm.js";
import { $, clock, el, setList, setText, toast } from "../common/dom.js";
import { request } from "../common/link.js";
import { act } from "./actions.js";

let savedAccount = "";
let edited = false;
let scoring = null;

export function showAfter(state, after) {
  setText($("ended"), `Session ${state.ended ?? "ended"}`);
  setText($("folder"), state.folder);
  setText($("closed-folder"), `The session is in ${state.folder}`);
  showSummary(after.summary);
  savedAccount = state.account ?? "";
  if (!edited && $("account").value !== savedAccount) $("account").value = savedAccount;
  if (unsaved()) setText($("account-saved"), "Not saved yet", "warn");
  else setText($("account-saved"), savedAccount ? "Saved" : "None yet", savedAccount ? "ok" : "wait");
  scoring = after.scoring;
  setText($("scoring"), scoring?.text, scoring?.level);
  $("score").disabled = scoring?.level === "wait";
  $("report").hidden = scoring?.level !== "ok";
}

const unsaved = () => $("account").value.trim() !== savedAccount;
const counted = (count, one, many) => `${count ?? 0} ${count === 1 ? one : many}`;
const lasting = (seconds) => (seconds < 60 ? `${Number(seconds.toPrecision(2))} s` : clock(seconds));

function showSummary(summary) {
  if (!summary || summary.error) return setText($("totals"), summary?.error ?? "Reading the recording…");
  const { events, gaps, more_gaps } = summary;
  const outcomes = [counted(events.PASS, "pass", "passes"), counted(events.CRASH, "crash", "crashes")];
  setText($("totals"), [`${clock(summary.length_s)} long`, ...outcomes].join(" · "));
  setList($("streams"), summary.streams, (stream) => {
    const rate_hz = stream.measured_hz ?? stream.rate_hz;
    const cells = [
      stream.name,
      stream.role === "frames" ? "video" : String(stream.channels),
      rate_hz ? `${rate_hz.toFixed(1)} Hz` : "–",
      stream.samples.toLocaleString("en"),
      stream.samples ? clock(stream.end_s - stream.start_s) : "–",
    ];
    return el("tr", {}, ...cells.map((cell) => el("td", {}, cell)));
  });
  const lines = gaps.map(({ stream, onset_s, duration_s, cause }) => [
    "warn",
    `${stream}: ${lasting(duration_s)} missing from ${clock(onset_s)}${cause && ` (${cause})`}`,
  ]);
  if (more_gaps) lines.push(["warn", `${more_gaps} shorter ones; vigilbench info lists them.`]);
  setList($("gaps"), lines.length ? lines : [["ok", "None"]], ([level, text]) =>
    el("li", { "data-level": level }, text),
  );
}

const saveAccount = async () => !unsaved() || act("account", { text: $("account").value });

$("account").oninput = () => (edited = true);
$("account-form").onsubmit = (event) => {
  event.preventDefault();
  saveAccount();
};
addEventListener("beforeunload", (event) => {
  if (document.body.dataset.stage === "finished" && unsaved()) event.preventDefault();
});

$("score").onclick = () => request("/score", {}).catch((error) => toast(error.message, "lost"));

export function onClosed(hangUp) {
  $("close").onclick = async () => {
    const effect = "Scoring stops. You can run vigilbench score later.";
    if (scoring?.level === "wait" && !(await confirmed("Close while scoring?", [effect], "Close"))) return;
    if (!(await saveAccount()) || !(await act("close"))) return;
    hangUp();
    document.body.dataset.stage = "closed";
    $("warnings").hidden = true;
    setText($("status"), "Closed", "wait");
  };
}
