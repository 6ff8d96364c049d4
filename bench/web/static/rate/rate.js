// One key gives a mark, saves it and moves to the next item without one.

import { confirmed } from "../common/confirm.js";
import { $, bindKeys, clock, el, setText } from "../common/dom.js";
import { address, request } from "../common/link.js";
import { KINDS, tracePlot } from "../common/plot.js";
import { MODES } from "./modes.js";
import * as player from "./player.js";

let mode = null;
let items = [];
let index = 0;
let offered = {};
let saving = Promise.resolve();
let unsaved = 0;
let visit = 0; // an answer that comes after the rater has moved on is dropped
const plots = [];

const complain = (error) => setText($("trouble"), error.message);
const isOpen = (item) => !item.mark && !item.blank;

async function start() {
  const { name, rater, modes } = await request("/session");
  offered = modes;
  setText($("who"), `${name} · rated by ${rater}`);
  for (const button of $("modes").children) {
    const lack = modes[button.value];
    button.hidden = lack === undefined;
    button.disabled = Boolean(lack);
    button.title = lack ? `Not for this session: ${lack}.` : "";
    button.onclick = () => switchTo(button.value).catch(complain);
  }
  const remembered = sessionStorage.getItem(address("mode"));
  await open([remembered, ...Object.keys(modes)].find((m) => modes[m] === ""));
}

async function switchTo(newMode) {
  await saving;
  if (newMode === "events" && mode !== "events" && offered.face === "") {
    const why = "This shows when the subject crashed. Your ratings of the face would no longer be blind.";
    const unfinished = (await request("/items/face")).some(isOpen);
    if (unfinished && !(await confirmed("Some minutes are not rated yet", [why], "Show the events"))) return;
  }
  await open(newMode);
}

async function open(newMode) {
  items = await request(`/items/${newMode}`);
  mode = newMode;
  sessionStorage.setItem(address("mode"), mode);
  for (const button of $("modes").children) button.setAttribute("aria-pressed", button.value === mode);
  setText($("ask"), MODES[mode].ask);
  $("choices").replaceChildren(...MODES[mode].choices.map(choiceButton));
  $("overview").replaceChildren(...items.map(overviewButton));
  $("player").hidden = mode === "belt";
  $("traces").hidden = mode !== "belt";
  document.activeElement.blur(); // or the space bar would press that button again
  go(Math.max(0, items.findIndex(isOpen)));
}

function choiceButton([key, word, , label, guide]) {
  const parts = [el("b", {}, label), el("span", { class: "small" }, guide), el("kbd", {}, key)];
  const button = el("button", { value: word, "aria-keyshortcuts": key }, ...parts);
  button.onclick = () => mark(word);
  return button;
}

function overviewButton(item, i) {
  const button = el("button", { class: item.blank ? "blank" : "", tabindex: -1 });
  button.onclick = () => go(i);
  return button;
}

function showMarks() {
  const letters = Object.fromEntries(MODES[mode].choices.map(([, word, letter]) => [word, letter]));
  items.forEach((item, i) => {
    const button = $("overview").children[i];
    setText(button, letters[item.mark] ?? i + 1);
    button.classList.toggle("marked", Boolean(item.mark));
    button.setAttribute("aria-current", i === index);
    button.title = `${item.title}: ${item.mark ?? (item.blank ? "no video" : "not rated")}`;
  });
  for (const button of $("choices").children) button.setAttribute("aria-pressed", button.value === items[index]?.mark);
  const done = items.filter((item) => item.mark).length;
  const finished = !items.some(isOpen) && !unsaved;
  const text = unsaved ? "Saving…" : `${done} of ${items.length} saved${finished ? ". Finished." : ""}`;
  setText($("count"), text, finished ? "ok" : "wait");
}

async function go(newIndex) {
  index = newIndex;
  const [item, own, path] = [items[index], ++visit, `/items/${mode}/${index}`];
  showMarks();
  player.stop(item ? "Loading…" : "This session has no PASS or CRASH.");
  for (const { plot } of plots) plot.setData([[], []]);
  $("coverage").hidden = true;
  const place = `${index + 1} of ${items.length}`;
  setText($("title"), !item ? "Events" : mode === "events" ? `${item.title} · event ${place}` : `Minute ${place}`);
  setText($("span"), item ? `session time ${clock(item.at_s ?? item.start_s)}` : "");
  if (!item) return;
  $("overview").children[index].scrollIntoView({ block: "nearest" });
  try {
    const { traces, pieces } = await request(path);
    if (own !== visit) return;
    if (traces) showTraces(item, traces);
    else showVideo(item, pieces.map((p) => ({ ...p, url: address(`${path}/video/${p.number}`) })));
  } catch (error) {
    complain(error);
  }
}

function showVideo(item, pieces) {
  const filmed_s = pieces.reduce((sum, piece) => sum + piece.end_s - piece.start_s, 0);
  $("coverage").hidden = !pieces.length || filmed_s > item.end_s - item.start_s - 1;
  setText($("coverage"), `Only ${Math.round(filmed_s)} s of it were filmed`);
  player.play(item, pieces);
}

function showTraces(item, traces) {
  traces.forEach(({ name, times, values, span }, i) => {
    if (!plots[i]) {
      const box = el("div", { class: "plot", role: "img", "aria-label": `Trace of ${name}` });
      const heading = el("h2");
      $("traces").append(heading, box);
      const timeAxis = { incrs: [5, 10, 20], values: (_, ticks) => ticks.map((tick) => `${tick} s`) };
      const plot = tracePlot(box, { colour: KINDS.resp.colour, range: [0, 60], timeAxis, leastSpan: span });
      plots[i] = { heading, plot };
    }
    setText(plots[i].heading, times.length ? name : `${name}: nothing was recorded in this minute`);
    plots[i].plot.setData([times.map((time) => time - item.start_s), values]);
  });
}

function mark(word) {
  const [item, own, ownMode] = [items[index], index, mode];
  if (!item) return;
  const before = item.mark;
  item.mark = word;
  unsaved++;
  saving = saving
    .then(() => request(`/items/${ownMode}/${own}`, { mark: word }))
    .then(
      () => setText($("trouble"), ""),
      (error) => {
        item.mark = before;
        setText($("trouble"), `${item.title} was NOT saved. ${error.message}`);
        if (mode === ownMode) go(own);
      },
    )
    .then(() => {
      unsaved--;
      showMarks();
    });
  const ahead = items.findIndex((other, i) => i > own && isOpen(other));
  const following = ahead < 0 ? items.findIndex(isOpen) : ahead;
  if (word && following >= 0) go(following);
  else showMarks();
}

$("clear").onclick = () => mark(null);
$("previous").onclick = () => index > 0 && go(index - 1);
$("next").onclick = () => index + 1 < items.length && go(index + 1);
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
// After a click of the mouse the space bar should play, not press that button again.
addEventListener("click", (event) => event.detail && event.target.closest("main button")?.blur());
bindKeys();
start().catch(complain);
