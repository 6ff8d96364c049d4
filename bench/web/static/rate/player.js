// Plays one minute or one event's clip. It may come in several pieces, with gaps between them.

import { $, clock, setText } from "../common/dom.js";

const SPEEDS = [0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8];
const video = $("video");
let item = null;
let pieces = [];
let piece = null;
let atEnd = false;

export function stop(reason = "") {
  [item, pieces, piece] = [null, [], null];
  video.removeAttribute("src");
  video.load();
  video.hidden = true;
  $("moment").hidden = true;
  setText($("no-video"), reason);
  setText($("time"), "");
}

export function play(newItem, newPieces) {
  stop(newPieces.length ? "" : "No video was recorded here.");
  if (!newPieces.length) return;
  [item, pieces] = [newItem, newPieces];
  video.hidden = false;
  $("position").max = item.end_s - item.start_s;
  seek(item.start_s, true);
}

const sessionTime = () => piece.origin_s + video.currentTime;

function seek(time_s, playing = !video.paused) {
  if (!item) return;
  const target = pieces.find((p) => time_s < p.end_s) ?? pieces.at(-1);
  if (target !== piece) video.src = target.url;
  piece = target;
  atEnd = false;
  video.currentTime = Math.max(piece.start_s, Math.min(time_s, piece.end_s)) - piece.origin_s;
  // Refused only if the next seek or pause comes first.
  if (playing) video.play().catch(() => {});
}

function finishPiece() {
  if (!piece) return;
  const following = pieces[pieces.indexOf(piece) + 1];
  if (following) return seek(following.start_s, true);
  atEnd = true;
  video.pause();
}

video.ontimeupdate = () => {
  if (!piece) return;
  const time_s = Math.max(piece.start_s, Math.min(sessionTime(), piece.end_s));
  $("position").value = time_s - item.start_s;
  setText($("time"), `${clock(time_s - item.start_s + 0.05)} of ${clock(item.end_s - item.start_s + 0.05)}`);
  $("moment").hidden = item.at_s === null;
  const until_s = item.at_s - time_s;
  setText($("moment"), until_s > 0 ? `${item.title} in ${Math.ceil(until_s)} s` : item.title);
  if (!video.paused && sessionTime() >= piece.end_s) finishPiece();
};
video.onended = finishPiece;
video.onplay = video.onpause = () => setText($("play-label"), video.paused ? (atEnd ? "Again" : "Play") : "Pause");
video.onerror = () => stop("The browser cannot play this video. It needs H.264, and vigilbench rate running.");

$("play").onclick = () => {
  if (!item) return;
  if (!video.paused) video.pause();
  else seek(atEnd ? item.start_s : sessionTime(), true);
};
$("position").oninput = () => item && seek(item.start_s + Number($("position").value));
$("position").onpointerup = () => $("position").blur(); // or the arrow keys would stay with it
$("back").onclick = () => item && skip(-5);
$("forward").onclick = () => item && skip(5);

// Over a gap, not into it.
function skip(seconds) {
  const time_s = sessionTime() + seconds;
  const earlier = pieces.findLast((p) => p.start_s <= time_s);
  seek(seconds < 0 && earlier && time_s >= earlier.end_s ? earlier.end_s + seconds : time_s);
}

function setSpeed(speed) {
  video.defaultPlaybackRate = video.playbackRate = speed;
  sessionStorage.setItem("speed", speed);
  setText($("speed"), `${speed}×`);
}

const stepSpeed = (step) => setSpeed(SPEEDS[SPEEDS.indexOf(video.playbackRate) + step] ?? video.playbackRate);
$("slower").onclick = () => stepSpeed(-1);
$("faster").onclick = () => stepSpeed(1);
setSpeed(Number(sessionStorage.getItem("speed") ?? 1));
