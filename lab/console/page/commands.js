// The operator's commands to the session that the page shows.

import { $, confirmed, toast } from "./dom.js";
import { call } from "./server.js";

let session;

export const setSession = (shown) => (session = shown);

// Whether the session took it. A refusal is shown.
export async function send(command, done = "", id = session.id) {
  try {
    await call("command", { session: id, command });
  } catch (error) {
    toast(error.message + (command.text && command.kind !== "key" ? ` Not stored: ${command.text}` : ""));
    return false;
  }
  if (done) toast(done);
  return true;
}

// The trial is the one on the screen when the button was pressed, however long the typing takes.
const latestTrial = () => session.showing?.trial ?? session.last_trial ?? null;

export function repeat() {
  const trial = latestTrial();
  send({ kind: "repeat", trial }, `${trial ? `Trial ${trial}` : "The trial"} will be shown again.`);
}

export async function flag(trial = latestTrial(), reason = "") {
  const id = session.id;
  $("flag-trial").value = trial ?? "";
  $("flag-reason").value = reason;
  if (!(await confirmed($("flag-dialog")))) return;
  const command = { kind: "flag", text: $("flag-reason").value, trial: Number($("flag-trial").value) || null };
  send(command, "The flag is stored.", id);
}

export async function note() {
  const [id, trial] = [session.id, latestTrial()];
  if (!(await confirmed($("note-dialog")))) return;
  if (await send({ kind: "note", text: $("note-text").value, trial }, "The note is stored.", id)) {
    $("note-text").value = "";
  }
}

export async function stop() {
  const id = session.id;
  if (await confirmed($("stop-dialog"))) send({ kind: "stop" }, "", id);
}
