// The scrolling traces. The server sends only the points that are new, already thinned.

import { $, el, setText } from "../common/dom.js";
import { KINDS, tracePlot } from "../common/plot.js";

const lanes = new Map();

export function chosenChannels() {
  const changed = [...lanes].filter(([, lane]) => lane.chosen !== null);
  return Object.fromEntries(changed.map(([key, lane]) => [key, lane.chosen]));
}

export function showLanes(updates, sensors) {
  $("no-signals").hidden = updates.length > 0;
  for (const [key, lane] of lanes) {
    if (updates.some((update) => update.key === key)) continue;
    lane.plot.destroy();
    lane.node.remove();
    lanes.delete(key);
  }
  updates.forEach((update, place) => {
    if (!lanes.has(update.key)) lanes.set(update.key, new Lane(update));
    const lane = lanes.get(update.key);
    if ($("lanes").children[place] !== lane.node) $("lanes").insertBefore(lane.node, $("lanes").children[place]);
    lane.show(update, sensors.find((sensor) => sensor.name === update.stream));
  });
}

class Lane {
  times = [];
  values = [];
  marks = [];
  window = [0, 1];
  chosen = null;

  constructor({ key, kind, stream, channels, column }) {
    const { title, colour } = KINDS[kind] ?? KINDS.other;
    const options = channels.map(([index, name]) => el("option", { value: index }, name));
    const picker = el("select", { class: "small", "aria-label": `${title} channel of ${stream}` }, ...options);
    picker.value = column;
    picker.onchange = () => (this.chosen = Number(picker.value));
    const name = channels[0][1].toUpperCase() === title.toUpperCase() ? "" : channels[0][1];
    const channel = channels.length > 1 ? picker : el("span", { class: "small dim" }, name);
    this.caption = el("span", { class: "small dim" });
    this.fault = el("span", { class: "small", hidden: "" });
    this.rate = el("span", { class: "push" });
    const box = el("div", { class: "plot", role: "img", "aria-label": `${title} trace` });
    const head = el("div", { class: "row" }, el("b", {}, title), channel, this.caption, this.fault, this.rate);
    this.node = el("div", { class: "lane", "data-lane": key }, head, box);
    this.plot = tracePlot(box, { colour, range: () => this.window, draw: (plot) => this.drawMarks(plot) });
  }

  show(update, sensor) {
    if (update.restart) [this.times, this.values, this.marks] = [[], [], []];
    this.window = [update.now_s - update.window_s, update.now_s];
    const first = firstFrom(this.times, this.window[0]);
    this.times = this.times.slice(first).concat(update.times);
    this.values = this.values.slice(first).concat(update.values);
    this.marks = this.marks.concat(update.marks).filter((time) => time > this.window[0]);
    this.plot.setData([this.times, this.values]);

    const lost = sensor?.level === "lost";
    const fault = lost ? "LOST" : update.fault;
    this.node.classList.toggle("lost", lost);
    this.node.classList.toggle("faulty", Boolean(fault));
    this.fault.hidden = !fault;
    setText(this.fault, fault, lost ? "lost" : "warn");
    setText(this.caption, [update.unit, `last ${update.window_s} s`].filter(Boolean).join(" · "));
    const counted = update.per_minute && !fault ? Math.round(update.per_minute) : "–";
    setText(this.rate, update.counts ? `${counted} ${update.counts}/min` : "");
  }

  drawMarks({ ctx, bbox }) {
    const size = 4 * devicePixelRatio;
    ctx.fillStyle = "#d3d9e2";
    ctx.beginPath();
    for (const time of this.marks) {
      const x = this.plot.valToPos(time, "x", true);
      ctx.moveTo(x - size, bbox.top);
      ctx.lineTo(x + size, bbox.top);
      ctx.lineTo(x, bbox.top + 1.6 * size);
    }
    ctx.fill();
  }
}

function firstFrom(times, from) {
  const index = times.findIndex((time) => time >= from);
  return index < 0 ? times.length : index;
}
