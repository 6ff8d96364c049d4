// During the drive: the phase, the controls, the tasks that need the operator, notes and ratings.

import { confirmed } from "../common/confirm.js";
import { $, capital, clock, el, setList, setText, toast } from "../common/dom.js";
import { act } from "./actions.js";
import { drawRoad } from "./road.js";

const TASKS = { sms: "Texting", call: "Phone call" };
const LEVELS = { normal: "ok", unknown: "wait", drowsy: "lost" };
let state = {};

export function showDrive(newState, detectors) {
  state = newState;
  showPhase();
  $("pause").hidden = Boolean(state.paused);
  $("resume").hidden = !state.paused;
  $("break").disabled = state.paused === "break";
  setText($("passes"), state.passes);
  setText($("crashes"), state.crashes);
  setText($("speed"), state.road ? Math.round(state.road.speed_kmh) : "–");
  drawRoad($("road"), state.road);
  showTasks();
  showDetectors(detectors);
}

function showPhase() {
  const { phase, phases = [] } = state;
  setText($("elapsed"), clock(state.time_s));
  setText($("left"), clock(state.left_s));
  setText($("phase-left"), clock(phase?.left_s));
  if (!phase) return;
  const label = phase.label && !["unknown", phase.task].includes(phase.label) ? ` · ${phase.label}` : "";
  setText($("phase-number"), `Phase ${phase.index + 1} of ${phase.count}`);
  const halt = state.paused && phase.task !== "break" && (state.paused === "break" ? "On a break" : "Paused");
  setText($("phase"), halt || (TASKS[phase.task] ?? capital(phase.task)) + label);
  $("drive").classList.toggle("halted", Boolean(state.paused));
  const done = ({ duration_s }, i) =>
    i === phase.index ? Math.round(100 * (1 - phase.left_s / duration_s)) : 100 * (i < phase.index);
  setList($("phases"), phases.map((p, i) => [p.duration_s, done(p, i)]), ([duration_s, percent]) => {
    const bar = el("li");
    bar.style.flexGrow = duration_s;
    bar.style.setProperty("--done", `${percent}%`);
    return bar;
  });
}

function showTasks() {
  const { question, prompt } = state;
  $("question").hidden = !question;
  $("prompt").hidden = !prompt;
  if (prompt) setText($("prompt-text"), prompt.text);
  if (!question) return;
  setText($("question-title"), question.read_aloud ? "Read this aloud, then mark the answer" : "Mark the subject's answer");
  setText($("question-text"), question.text);
  setText($("question-answer"), question.answer === null ? "" : `→ ${question.answer}`);
}

function showDetectors(detectors) {
  $("no-detectors").hidden = detectors.length > 0;
  const rows = detectors.map(({ name, state, score, late }) => [name, state, score?.toFixed(2), late]);
  setList($("detectors"), rows, ([name, decision, score, late]) => {
    const level = late || !decision ? "wait" : (LEVELS[decision] ?? "warn");
    const text = late ? "silent" : (decision ?? "no decision yet");
    return el(
      "li",
      { class: "row", "data-detector": name },
      el("b", {}, name),
      el("span", { class: "push small dim" }, late ? "" : (score ?? "")),
      el("span", { "data-level": level }, text),
    );
  });
}

export function showEvents(events) {
  setList($("events"), events.slice().reverse(), ({ onset_s, name, text }) =>
    el("li", {}, el("span", { class: "dim" }, clock(onset_s)), el("p", {}, el("b", {}, name), el("bdi", {}, text))),
  );
}

for (const action of ["pause", "resume", "break"]) $(action).onclick = () => act(action);

$("next-phase").onclick = async () => {
  const { index, count } = state.phase;
  const effect = index + 1 < count ? "The rest of this phase is skipped." : "It is the last, so the session ends.";
  if (!(await confirmed(`End phase ${index + 1} now?`, [effect], "End the phase"))) return;
  if (state.phase?.index === index) act("next_phase");
  else toast("That phase has ended by itself.", "warn");
};

$("stop").onclick = async () => {
  const effect = "The drive ends here. Everything recorded so far is kept.";
  if (await confirmed("Stop the session?", [effect], "Stop the session")) act("stop");
};

$("right").onclick = () => act("mark", { number: state.question.number, correct: true });
$("wrong").onclick = () => act("mark", { number: state.question.number, correct: false });
$("done").onclick = () => act("prompt_done", { number: state.prompt.number });

async function addNote() {
  const text = $("note").value.trim();
  if (!text) return $("note").focus();
  $("note").value = "";
  $("note").blur(); // so that the keys work again
  if (!(await act("note", { text }))) $("note").value = text;
}

$("add-note").onclick = addNote;
$("note-form").onsubmit = (event) => {
  event.preventDefault();
  addNote();
};

$("rater").value = sessionStorage.getItem("rater") ?? "";
$("rater").oninput = () => sessionStorage.setItem("rater", $("rater").value);
$("rater").onkeydown = (event) => event.key === "Enter" && $("rater").blur();

for (const button of $("ratings").children) {
  button.onclick = async () => {
    const rater = $("rater").value.trim();
    if (!rater) {
      toast("Type your name first: ratings are kept by rater.", "warn");
      return $("rater").focus();
    }
    const saved = await act("rating", { rater, state: button.value });
    if (saved) setText($("rated"), `Saved for minute ${saved.minute}: ${button.value}`);
  };
}
