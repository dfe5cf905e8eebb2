// Chooses the step from the session's state. The page keeps nothing that a reload would lose.

import { showBanners, showCutOff } from "./banners.js";
import { layOutCap, showCap } from "./cap.js";
import { $, el, render } from "./dom.js";
import { enterFinish, opened, showFinish } from "./finish.js";
import { showFit } from "./fit.js";
import "./lab.js";
import { showRun } from "./run.js";
import { connect } from "./server.js";
import { enterSetup, showSetup } from "./setup.js";
import { addFrame, addMarkers, layOutTraces, markFaults } from "./traces.js";

const PARTS = {
  setup: ["setup"],
  fit: ["live", "fit-bar", "checks-card"],
  run: ["live", "run-bar", "run-column"],
  finish: ["finish"],
};
const SHOW = { setup: showSetup, fit: showFit, run: showRun, finish: showFinish };

let step;

function stepOf(session) {
  if (!session) return opened() ? "finish" : "setup";
  if (session.ended) return "finish";
  return session.stage === "checking" ? "fit" : "run";
}

function enter(next) {
  document.body.dataset.step = step = next;
  for (const id of Object.values(PARTS).flat()) $(id).hidden = !PARTS[step].includes(id);
  for (const item of $("steps").children) item.ariaCurrent = item.dataset.step === step ? "step" : null;
  // What is being typed stays open, so that it is not lost unseen.
  for (const id of ["stop-dialog", "override-dialog"]) $(id).close();
  if (step === "setup") enterSetup();
  if (step === "finish") enterFinish();
  document.querySelector("main:not([hidden]) > :not([hidden]) h2[tabindex]")?.focus();
}

function showWho(about) {
  $("simulated").hidden = !about?.simulated;
  render($("who"), about ? [about.protocol, about.subject, about.session] : null, (who) =>
    who ? [el("bdi", {}, who[0]), " · subject ", el("b", {}, el("bdi", {}, who[1])), ` · session ${who[2]}`] : [],
  );
}

function showMeters(meters) {
  const item = ({ name, level, text, ok }) =>
    el("li", {}, name, el("meter", { value: level, "aria-label": name }), el("span", { class: ok ? "quiet" : "tag warning" }, text));
  for (const list of document.querySelectorAll(".meters")) render(list, meters, () => meters.map(item));
}

connect({
  status(status) {
    if (stepOf(status.session) !== step) enter(stepOf(status.session));
    showBanners(status);
    showMeters(status.session?.meters ?? []);
    showWho(SHOW[step](status) ?? status.session);
  },
  layout(streams) {
    layOutTraces(streams);
    layOutCap(streams);
  },
  cap(cap) {
    showCap(cap);
    markFaults(cap.streams);
  },
  markers: addMarkers,
  frame: addFrame,
  lost: showCutOff,
});
