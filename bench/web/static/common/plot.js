// A plain uPlot trace that fills its box.

export const KINDS = {
  resp: { title: "Breathing", colour: "#7fb8e6" },
  ecg: { title: "ECG", colour: "#74c69d" },
  ppg: { title: "Pulse", colour: "#d9a0b8" },
  eeg: { title: "EEG", colour: "#b7a6e8" },
  eog: { title: "EOG", colour: "#8fcfd1" },
  eye: { title: "Eyes", colour: "#d6c28f" },
  other: { title: "Other", colour: "#a9b4c4" },
};

const AXIS = {
  stroke: "#909cad",
  font: "11px system-ui, sans-serif",
  grid: { stroke: "#212833", width: 1 },
  ticks: { show: false },
};

// With room above for the marks, and a span even where the signal is flat.
function padded(low, high, leastSpan) {
  if (low === null) return [-1, 1];
  const span = Math.max(high - low, leastSpan) || Math.abs(high) * 0.1 || 1;
  const middle = (low + high) / 2;
  return [middle - 0.6 * span, middle + 0.72 * span];
}

export function tracePlot(box, { colour, range, timeAxis, draw, leastSpan = 0 }) {
  const size = () => ({ width: Math.max(box.clientWidth, 120), height: Math.max(box.clientHeight, 50) });
  const label = (value) => String(Number(value.toPrecision(6)));
  const options = {
    ...size(),
    legend: { show: false },
    cursor: { show: false },
    padding: [4, timeAxis ? 20 : 4, timeAxis ? 0 : 4, 0],
    scales: { x: { time: false, range }, y: { range: (_, low, high) => padded(low, high, leastSpan) } },
    axes: [
      // Not `show: false`: this uPlot draws no axis after a hidden one.
      { ...AXIS, ...(timeAxis ? { size: 24, ...timeAxis } : { size: 0, grid: { show: false }, values: () => [] }) },
      { ...AXIS, size: 50, space: 22, values: (_, ticks) => ticks.map(label) },
    ],
    series: [{}, { stroke: colour, width: 1.25, points: { show: false } }],
    hooks: { draw: draw ? [draw] : [] },
  };
  const plot = new uPlot(options, [[], []], box);
  new ResizeObserver(() => plot.setSize(size())).observe(box);
  return plot;
}
