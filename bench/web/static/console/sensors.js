// How the rig is doing: the header, alarms, each sensor's verdict, the camera and the phone.

import { $, el, setList, setText } from "../common/dom.js";
import { act } from "./actions.js";

let sound = null;
let beepedMs = 0;
let unread = [];
const dismissed = []; // warnings only: an alarm stays for as long as its cause

export function showHeader({ state, status, disk }) {
  const names = state.subject ? [`sub-${state.subject}`, `ses-${state.session}`, state.protocol] : [];
  setText($("who"), names.filter(Boolean).join(" · "));
  $("synthetic").hidden = !state.synthetic;
  setText($("status"), status.text, status.level);
  setText($("disk"), disk.text, disk.level);
}

export function showAlarms(alarms, notices, stale) {
  setList($("alarms"), alarms, (text) => el("p", { "data-level": "lost" }, text));
  unread = notices.filter((text) => !dismissed.includes(text));
  $("warnings").hidden = !unread.length;
  setList($("notices"), unread, (text) => el("li", { "data-level": "warn" }, text));
  document.body.classList.toggle("stale", stale);
  if (stale) setText($("status"), "Not live", alarms.length ? "lost" : "wait");
  const title = alarms.length ? `✕ ALARM: ${alarms[0]}` : "vigilbench console";
  if (document.title !== title) document.title = title;
  if (alarms.length && sound && performance.now() - beepedMs > 3000) beep();
}

$("dismiss").onclick = () => dismissed.push(...unread);

function beep() {
  beepedMs = performance.now();
  const tone = new OscillatorNode(sound, { frequency: 880 });
  tone.connect(new GainNode(sound, { gain: 0.2 })).connect(sound.destination);
  tone.start();
  tone.stop(sound.currentTime + 0.25);
}

// Off unless asked for: a beep that the subject hears would wake them.
$("beep").checked = false;
$("beep").onchange = () => {
  sound?.close();
  sound = $("beep").checked ? new AudioContext() : null;
  if (sound) beep();
};

export function showSensors(sensors) {
  $("no-sensors").hidden = sensors.length > 0;
  setList($("sensors"), sensors, ({ name, level, verdict, details, rate_hz }) => {
    const rate = el("span", { class: "rate small dim" }, rate_hz ? `${rate_hz} Hz` : "");
    return el(
      "li",
      { class: level, "data-sensor": name },
      el("div", { class: "row" }, el("b", {}, name), rate, el("span", { "data-level": level }, verdict)),
      ...details.map((detail) => el("p", { class: "small dim" }, detail)),
    );
  });
}

export function showCamera(camera, picture, stage) {
  $("camera").hidden = !camera;
  if (!camera) return;
  if (picture) {
    $("picture").src = `data:image/jpeg;base64,${picture}`;
    $("picture").hidden = false;
  }
  $("picture").classList.toggle("frozen", camera.frozen);
  setText($("face"), camera.face.text, camera.face.level);
  $("eyes").hidden = !camera.calibration || (stage !== "setup" && !camera.paused);
  if (camera.calibration) setText($("calibration"), camera.calibration.text, camera.calibration.level);
}

$("eyes-open").onclick = () => act("calibrate_eyes", { step: "open" });
$("eyes-closed").onclick = () => act("calibrate_eyes", { step: "closed" });

export function showPhone({ text, level, url, on_network }) {
  setText($("phone"), text, level);
  if ($("phone-link").href !== url) $("phone-link").href = url;
  $("qr").hidden = !on_network;
  setText(
    $("phone-hint"),
    on_network
      ? "Scan this with the phone, on the lab's network, and turn its auto-lock off."
      : "A handset cannot reach this console. For a QR code, run with --host and this computer's address on the lab's network.",
  );
}
