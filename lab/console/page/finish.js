// Step 4: the verdict, and the way to the epochs and the report.

import { $, clockTime, confirmed, el, onPress, render, setEnabled, setProblem, setText, tag, toast } from "./dom.js";
import { call, latestOnly } from "./server.js";
import { GRADES } from "./overview.js";
import { equipment, loadChoices, modelOptions } from "./setup.js";

const ADVICE = {
  GOOD: "Every planned trial is recorded. The cap can come off.",
  CHECK: "Every planned trial is recorded, but look at the marked lines.",
  INCOMPLETE: "Trials are missing. If the participant can go on, leave the cap on and resume.",
  UNREADABLE: "The file could not be judged. ‘unspoken inspect’ says what can be saved of it.",
};
const ASK_EVERY = 1500;
const ask = latestOnly("recording");

let name, done, problem, session, due;

// The earlier recording that the operator has opened from the list.
export const opened = () => new URLSearchParams(`name=${location.hash.slice(1)}`).get("name");

function close() {
  history.replaceState(null, "", location.href.split("#")[0]);
}

export function enterFinish() {
  name = undefined;
  $("resume-screen").append($("screen-card"));
  loadChoices().then(() => $("resume-model").replaceChildren(...modelOptions("train it in this session"))).catch((error) => toast(error.message));
}

async function load() {
  due = Infinity;
  const asked = name;
  const answer = await ask({ name }).then((value) => [value, ""], (error) => [null, error.message]);
  if (asked === name) [done, problem] = answer;
  due = performance.now() + ASK_EVERY;
}

function row([title, text, concern]) {
  return el("tr", {}, el("th", { scope: "row" }, title), el("td", {}, text), el("td", {}, concern && tag("warning", "! Look")));
}

function showReport({ stage, text }) {
  $("make-report").hidden = stage === "done";
  setEnabled($("make-report"), stage !== "working");
  $("make-report").classList.toggle("primary", done.grade !== "INCOMPLETE");
  $("open-report").hidden = stage !== "done";
  $("open-report").href = `report?recording=${encodeURIComponent(name)}`;
  $("report-status").className = stage === "failed" ? "problem" : "";
  setText($("report-status"), { working: `${text}… This can take a few minutes.`, failed: text }[stage] ?? "");
}

// Online control has a summary in its log, and no verdict.
function showControl() {
  $("grade").className = session.failure ? "failure" : "pending";
  setText($("grade-title"), session.failure ? "✕ Failed" : "Online control has ended");
  setText($("grade-advice"), session.recording ? `Saved in the study folder: ${session.recording}` : "");
  setText($("ended"), "");
  setProblem($("failure"), session.failure ?? "");
  render($("verdict"), session.log, (log) => log.map(({ time, text }) => row([clockTime(time), text])));
  for (const id of ["resume-card", "report-card", "files-card"]) $(id).hidden = true;
}

// Returns whom the page is about.
export function showFinish(status) {
  session = status.session;
  if (session?.control) return showControl();
  const wanted = session ? session.recording : opened();
  if (wanted !== name) [name, done, problem, due] = [wanted, null, "", 0];
  if (name && performance.now() > due) load();
  const judging = name && !problem;
  const unjudged = judging ? ["pending", "Judging the recording…"] : ["failure", "✕ No verdict"];
  const [level, title] = done ? GRADES[done.grade] : unjudged;
  $("grade").className = level;
  setText($("grade-title"), title);
  setText($("grade-advice"), done ? ADVICE[done.grade] : name ? "" : "This session left no recording in the study folder.");
  setProblem($("failure"), [session?.failure, problem].filter(Boolean).join("\n"));
  const ended = done?.rows.find(([title]) => title === "Ended");
  setText($("ended"), !done || session?.failure ? "" : ended ? `Ended early. ${ended[1]}` : "The session ran to the end of its plan.");
  render($("verdict"), done?.rows.filter((one) => one !== ended) ?? [], (rows) => rows.map(row));
  setText($("copy"), session?.backup?.text ?? "");
  $("copy").className = `notice ${session?.backup?.code === "copied" ? "ok" : "failure"}`;
  $("resume-model-field").hidden = !done?.decoder;
  $("resume-card").hidden = done?.grade !== "INCOMPLETE";
  setEnabled($("resume"), !status.launching);
  setText($("resume"), status.launching ? "Starting…" : "Resume this session");
  $("report-card").hidden = !done?.recorded;
  $("files-card").hidden = !done;
  if (done) {
    showReport(done.report);
    render($("files"), [...done.files, ...done.report.files], (files) => files.map((file) => el("li", {}, file)));
  }
  return done;
}

async function attempt(what, form) {
  try {
    await call(what, form);
    return true;
  } catch (error) {
    toast(error.message);
    return false;
  }
}

onPress($("make-report"), async () => {
  if (await attempt("report", { name })) load();
});
onPress($("resume"), async () => {
  if (await attempt("resume", { recording: name, model: done.decoder ? $("resume-model").value : "", ...equipment() })) close();
});
onPress($("next"), () => {
  close();
  attempt("put-away");
});

async function correct(form) {
  try {
    const { said } = await call("correct", { subject: "", session: "", ...form });
    close();
    toast(said);
  } catch (error) {
    toast(error.message);
  }
}

onPress($("correct"), async () => {
  const asked = name;
  [$("correct-subject").value, $("correct-session").value, $("correct-reason").value] = [done.subject, done.session, ""];
  if (!(await confirmed($("correct-dialog")))) return;
  correct({ name: asked, subject: $("correct-subject").value, session: $("correct-session").value, reason: $("correct-reason").value });
});
onPress($("set-aside"), async () => {
  const asked = name;
  $("aside-reason").value = "";
  if (await confirmed($("aside-dialog"))) correct({ name: asked, aside: true, reason: $("aside-reason").value });
});
