// The strip that the traces are drawn on. To draw 64 channels in every frame would take most of a
// core, which the presentation needs. So the strip reaches a little beyond the right edge, slides
// left in every frame, and is drawn anew before its end comes into sight.

import { $, el } from "./dom.js";
import { field, figure, range, source } from "./plots.js";

const BEYOND = 0.3; // seconds, by which the traces therefore lag
const REDRAW = 0.15;

const lines = source("xs", "ys", "color");
const times = range(-1, 0);
const heights = range(1, 0);

let started, next, drawn, now, waiting;
let seconds = 1;
let width = 0;

async function start() {
  started = true;
  // No axes: Bokeh would measure them at each drawing, and read TeX in a channel's name.
  const plot = figure({ x_range: times, y_range: heights, x_axis_type: null, y_axis_type: null });
  plot.multi_line(field("xs"), field("ys"), { source: lines, line_color: field("color"), line_width: 1 / devicePixelRatio });
  const view = await Bokeh.Plotting.show(plot, $("ink"));
  view.repainted.connect(() => {
    drawn = next;
    $("markers").replaceChildren(...drawn.markers.map(marker));
    slide();
  });
}

function marker({ at, text, event }, index, all) {
  const share = (time) => (100 * time) / (seconds + BEYOND);
  const item = el("li", { class: event && "event", title: text }, el("bdi", {}, text));
  item.style.left = `${100 - share(drawn.at - at)}%`;
  item.style.width = `${share((all[index + 1]?.at ?? at + seconds) - at)}%`;
  return item;
}

function slide() {
  if (drawn) $("paper").style.translate = `${Math.round(((drawn.at - now) * width) / seconds)}px`;
}

// The plot shows this many seconds, and rows counted downwards to `lowest`.
export function setStrip(shownSeconds, lowest) {
  if (seconds === shownSeconds && heights.start === lowest && width === $("plot").clientWidth) return;
  seconds = shownSeconds;
  width = $("plot").clientWidth;
  $("paper").style.width = `${100 * (1 + BEYOND / seconds)}%`;
  times.start = -seconds - BEYOND;
  heights.start = lowest;
  if (next) next.stale = true;
}

// `content(seconds)` gives the lines, with times from now, and the markers.
export function advance(time, content) {
  now = time;
  if (waiting) return;
  waiting = requestAnimationFrame(() => {
    waiting = false;
    if (!next || next.stale || now > next.at + REDRAW) {
      const { markers, ...data } = content(seconds + BEYOND);
      next = { at: now, markers };
      lines.data = data;
    }
    if (!started) start();
    slide();
  });
}
