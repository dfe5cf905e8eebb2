// The rows of the scrolling traces, and their controls.

import { $, el, render, setText, volts } from "./dom.js";
import { advance, setStrip } from "./strip.js";
import { ACCENT } from "./plots.js";
import { sendSettings } from "./server.js";

const TOP = 20;
const BUCKETS = 16_000; // in all rows together: drawing takes time in proportion
const PAGE = 16;
const REACH = 2; // rows by which a good trace may stray
const COLORS = { eeg: "#24364f", emg: "#6b2f9c", fault: "#b0141b" };
const SHORT_FAULTS = { "not numbers": "NaN" };
const AUTO = { eeg: { id: "scale", least: 10, room: 10 }, emg: { id: "emg-scale", least: 50, room: 30 } };

let streams = [];
let rows = [];
let markers = [];
let now = 0;
let chosen = null;

const number = (id) => Number($(id).value);

// The points of one stream that are still in sight.
class Points {
  constructor(channels) {
    this.count = 0;
    this.times = new Float64Array(4096);
    this.values = channels.map(() => new Float32Array(4096));
  }

  add(numbers, at) {
    const count = numbers[at++];
    const kept = Math.min(count, this.times.length / 2);
    if (this.count + kept > this.times.length) {
      const from = this.count - this.times.length / 2;
      for (const array of [this.times, ...this.values]) array.copyWithin(0, from, this.count);
      this.count -= from;
    }
    for (let i = 0; i < kept; i++) this.times[this.count + i] = now + numbers[at + count - kept + i];
    for (const array of this.values) {
      at += count;
      array.set(numbers.subarray(at + count - kept, at + count), this.count);
    }
    this.count += kept;
    return at + count;
  }

  secondsAgo(span) {
    let first = this.count;
    while (first > 0 && this.times[first - 1] > now - span) first--;
    return Float32Array.from(this.times.subarray(first, this.count), (time) => time - now);
  }
}

const group = ({ kind }) => (kind === "emg" ? "emg" : "eeg");

// The median size of a sample of the values, so that blinks and bursts do not move the scale.
function sizeOf(values) {
  const step = Math.ceil(values.length / 60);
  const sizes = values.filter((value, i) => i % step === 0 && !Number.isNaN(value)).map(Math.abs).sort();
  return sizes[sizes.length >> 1] ?? 0;
}

// The µV of one row. The automatic scale fits the typical good trace, and changes reluctantly.
function rowHeight(kind, sizes) {
  const auto = AUTO[kind];
  const own = rows.map((row, index) => ({ ...row, size: sizes[index] })).filter((row) => group(row) === kind);
  const good = own.filter(({ fault }) => !fault);
  const sorted = (good.length ? good : own).map(({ size }) => size).sort((a, b) => a - b);
  const wanted = Math.max(auto.least, auto.room * (sorted[sorted.length >> 1] ?? 0));
  if (!(wanted < 1.8 * auto.height && wanted > auto.height / 1.8)) {
    const decade = 10 ** Math.floor(Math.log10(wanted));
    auto.height = decade * [1, 2, 5, 10].find((step) => wanted < 1.5 * step * decade);
    setText($(auto.id).options[0], `auto, ${volts(auto.height)}`);
  }
  return number(auto.id) || auto.height;
}

function content(span) {
  const xs = streams.map(({ points }) => points.secondsAgo(span));
  const ys = rows.map(({ stream, channel }) => {
    const { points } = streams[stream];
    return points.values[channel].slice(points.count - xs[stream].length, points.count);
  });
  const sizes = ys.map(sizeOf);
  const scales = { eeg: rowHeight("eeg", sizes), emg: rowHeight("emg", sizes) };
  rows.forEach((row, index) => {
    // A faulty trace is shrunk into its own row, so that it hides no others. Its µV tell its size.
    const scale = Math.max(scales[group(row)], row.fault ? 8 * sizes[index] : 0);
    const [values, reach] = [ys[index], row.fault ? 0.6 : REACH];
    for (let i = 0; i < values.length; i++) values[i] = row.middle - Math.max(-reach, Math.min(reach, values[i] / scale));
  });
  const marked = fewFaults();
  const color = rows.map((row) => (row.fault && marked ? COLORS.fault : isChosen(row) ? ACCENT : (COLORS[row.kind] ?? COLORS.eeg)));
  return { xs: rows.map(({ stream }) => xs[stream]), ys, color, markers: markers.filter(({ at }) => at > now - span) };
}

const isChosen = (row) => chosen?.[0] === row.stream && chosen[1] === row.channel;

// If most electrodes are bad, marking them all would leave nothing to read.
const fewFaults = () => 2 * rows.filter(({ fault }) => fault).length <= Math.max(rows.length, PAGE);

function arrange() {
  const all = streams.flatMap(({ channels }) => channels);
  const page = $("rows").value;
  const brain = all.filter(({ kind }) => kind !== "emg");
  const onPage = page ? brain.slice(Number(page), Number(page) + PAGE) : brain;
  rows = [...onPage, ...all.filter(({ kind }) => kind === "emg")];
  const height = Math.max(1, $("plot").clientHeight);
  // The plot's unit is one row, counted downwards. The markers' names have a strip above.
  const pixels = Math.max(1, height - TOP) / (rows.length + 0.5);
  const middle = (index) => TOP / pixels + index + 0.75;
  rows.forEach((row, index) => (row.middle = middle(index)));
  setStrip(number("seconds"), height / pixels);
  render($("ticks"), number("seconds"), (seconds) =>
    Array.from({ length: seconds + 1 }, (_, i) => el("li", {}, el("span", {}, `${i - seconds} s`.replace("-", "−")))),
  );
  const size = Math.max(10, Math.min(13, pixels - 1));
  const every = Math.ceil((size - 0.5) / pixels);
  $("names").style.fontSize = `${size}px`;
  const marked = fewFaults();
  const standsOut = (row) => (row.fault && marked) || row.chosen;
  const names = rows.map((row, index) => ({ ...row, chosen: isChosen(row), top: row.middle * pixels, fits: index % every === 0 }));
  render($("names"), names, () =>
    names.filter((row, i) => standsOut(row) || (row.fits && !names.slice(Math.max(0, i - every + 1), i + every).some(standsOut))).map((row) => {
      const look = row.chosen ? "chosen" : row.fault && "failure";
      const onclick = () => choose([row.stream, row.channel]);
      const item = el("li", { class: look, title: row.name, onclick }, el("bdi", {}, row.name), row.fault && ` ${SHORT_FAULTS[row.fault] ?? row.fault}`, " ", el("span", { class: "level" }, row.level));
      item.style.top = `${row.top}px`;
      return item;
    }),
  );
}

function sendView() {
  const view = { seconds: number("seconds"), high_pass: number("high-pass"), low_pass: number("low-pass"), notch: $("notch").value === "mains" ? "mains" : number("notch") };
  if (rows.length) view.buckets = Math.round(Math.max(100, Math.min(500, BUCKETS / rows.length)));
  sendSettings({ view, chosen });
}

// Picks the electrode that stands out in the traces, on the head and in the spectrum.
export function choose(place) {
  chosen = String(place) === String(chosen) ? null : place;
  $("chosen").value = chosen ?? "";
  sendView();
  arrange();
}

export function layOutTraces(layout) {
  streams = layout.map(({ channels }, stream) => ({
    points: new Points(channels),
    channels: channels.map(({ name, kind }, channel) => ({ name, kind, stream, channel })),
  }));
  markers = [];
  const all = streams.flatMap(({ channels }) => channels);
  const brain = all.filter(({ kind }) => kind !== "emg").length;
  render($("rows"), brain, () => {
    const firsts = brain > PAGE ? [...Array(Math.ceil(brain / PAGE)).keys()].map((page) => page * PAGE) : [];
    return [new Option("All", ""), ...firsts.map((first) => new Option(`${first + 1}–${Math.min(brain, first + PAGE)}`, first))];
  });
  $("emg-field").hidden = brain === all.length;
  $("no-signal").hidden = all.length > 0;
  $("plot").style.visibility = all.length ? "" : "hidden";
  const notes = layout.map(({ note }) => note);
  setText($("view-note"), ["Scale and filters change only this view. The recording is raw.", ...notes].join(" "));
  if (!all.length) chosen = null;
  arrange();
  if (all.length) sendView();
}

export function markFaults(readings) {
  for (const row of streams.flatMap(({ channels }) => channels)) {
    const reading = readings[row.stream]?.[row.channel];
    Object.assign(row, { fault: reading?.fault, level: reading ? volts(reading.microvolts) : "" });
  }
  arrange();
}

export function addMarkers(more) {
  markers = [...markers.filter(({ at }) => at > now - 2 * number("seconds")), ...more].sort((a, b) => a.at - b.at);
}

export function addFrame(buffer) {
  now = new DataView(buffer).getFloat64(0, true);
  const numbers = new Float32Array(buffer, 8);
  streams.reduce((at, { points }) => points.add(numbers, at), 0);
  if (!$("live").hidden) advance(now, content);
}

const controls = [...$("view").elements].filter(({ id }) => id !== "rows");
for (const control of controls) control.value = sessionStorage[control.id] ?? control.value;
$("view").onchange = () => {
  for (const control of controls) sessionStorage[control.id] = control.value;
  arrange();
  sendView();
};
new ResizeObserver(arrange).observe($("plot"));
sendView();
