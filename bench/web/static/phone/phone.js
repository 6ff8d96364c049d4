// The subject's handset: it buzzes, shows a text and takes the reply.

import { $, el, setText } from "../common/dom.js";
import { follow, request } from "../common/link.js";

let link = null;
let sound = null; // a browser lets a page buzz only after a tap
let shown = null; // the last text shown, which a pause only puts aside
let open = null; // the number of the text that awaits a reply
let offline = false;
let words = {}; // the protocol's; until they come, signs stand in

function buzz() {
  if (!sound) return;
  navigator.vibrate?.([300, 120, 300]);
  // iPhones let no page vibrate.
  const tone = sound.createOscillator();
  tone.frequency.value = 660;
  const gain = sound.createGain();
  gain.gain.value = 0.25;
  tone.connect(gain).connect(sound.destination);
  tone.start();
  tone.stop(sound.currentTime + 0.3);
}

function say(kind, text) {
  const bubble = el("li", { class: kind, dir: "auto" }, text);
  $("thread").append(bubble);
  bubble.scrollIntoView();
}

function expect(number) {
  open = number;
  $("text").disabled = $("send").disabled = number === null;
  $("waiting").hidden = number !== null;
}

function show({ sms, texts }) {
  if (offline) setText($("trouble"), "");
  offline = false;
  words = texts;
  setText($("arm"), texts.allow_buzz ?? "🔔");
  $("arm").hidden = sound !== null;
  setText($("title"), texts.title);
  setText($("waiting"), texts.waiting);
  setText($("send"), texts.send ?? "➤");
  $("text").placeholder = texts.hint ?? "";
  $("text").setAttribute("aria-label", texts.hint ?? "");
  const isNew = sms && JSON.stringify(sms) !== shown;
  const wasShut = open === null;
  expect(sms ? sms.number : null);
  if (isNew) {
    shown = JSON.stringify(sms);
    $("text").value = "";
    say("received", sms.text);
    buzz();
  }
  if (sms && wasShut) $("text").focus();
}

function connect() {
  link?.close();
  link = null;
  // A phone that is locked or shows another app must not be sent the text: the screen takes it.
  if (document.hidden) return;
  link = follow("/phone/socket", {
    ask: () => ({ may_buzz: sound !== null }),
    onMessage: show,
    onSilence() {
      offline = true;
      setText($("trouble"), words.offline ?? "✕");
    },
  });
}

$("arm").onclick = () => {
  sound = new (window.AudioContext ?? window.webkitAudioContext)();
  $("arm").hidden = true;
  buzz();
};

let sending = false;

$("reply").onsubmit = async (event) => {
  event.preventDefault();
  const text = $("text").value.trim();
  if (!text || open === null || sending) return;
  sending = true;
  try {
    await request("/phone/reply", { number: open, text });
    $("text").value = "";
    say("sent", text);
    setText($("trouble"), "");
  } catch {
    setText($("trouble"), words.not_sent ?? "✕");
  }
  sending = false;
};

document.addEventListener("visibilitychange", connect);
connect();
