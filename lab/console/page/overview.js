// The study at a glance: participants by sessions, with their verdicts.

import { $, el, onPress, plural, render, setText, tag, toast } from "./dom.js";
import { call } from "./server.js";

export const GRADES = {
  GOOD: ["ok", "✓ Good"],
  CHECK: ["warning", "! Check"],
  INCOMPLETE: ["failure", "✕ Incomplete"],
  UNREADABLE: ["failure", "✕ Unreadable"],
  PENDING: ["pending", "… Judging"],
};

export const openRecording = (name) => (location.hash = encodeURIComponent(name));

export const runsOf = ({ runs, all_runs: all }) => (runs.length < all ? `, run ${runs.join(", ")}` : "");

const distinct = (values) => [...new Set(values)].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));

function entry(done) {
  const onclick = () => {
    $("overview-dialog").close();
    openRecording(done.recording);
  };
  const what = `${done.protocol}${runsOf(done)}${done.simulated ? ", simulated" : ""}`;
  return el("button", { type: "button", onclick }, tag(...GRADES[done.grade]), " ", el("bdi", {}, what));
}

function table(all) {
  const sessions = distinct(all.map(({ session }) => session));
  const cell = (subject, session) => el("td", {}, all.filter((done) => done.subject === subject && done.session === session).map(entry));
  return [
    el("tr", {}, el("th", {}, "Subject"), sessions.map((session) => el("th", { scope: "col" }, `Session ${session}`))),
    ...distinct(all.map(({ subject }) => subject)).map((subject) =>
      el("tr", {}, el("th", { scope: "row" }, subject), sessions.map((session) => cell(subject, session))),
    ),
  ];
}

async function load() {
  const all = await call("overview");
  render($("overview"), all, () => (all.length ? table(all) : []));
  const people = distinct(all.map(({ subject }) => subject)).length;
  setText($("overview-count"), `${plural(people, "participant")}, ${plural(all.length, "recorded session")}.`);
  if ($("overview-dialog").open && all.some(({ grade }) => grade === "PENDING")) await load();
}

onPress($("open-overview"), () => {
  $("overview-dialog").showModal();
  load().catch((error) => toast(error.message));
});
