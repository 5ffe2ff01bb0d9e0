// Start and stop. The buttons use aria-disabled and not disabled, so that they keep the keyboard's focus.

import { confirmed, withdrawQuestion } from "./confirm.js";
import { send } from "./connection.js";
import { byId, show } from "./dom.js";
import { duration, forOperator, known } from "./format.js";
import { note, person } from "./parts.js";
import { NEW_LABEL } from "./people/choices.js";
import { checkedPerson, forgetKnown, lookUp, offerChoices, typedDetails } from "./people/reception.js";
import { offerPlans, planDraft, planFields, restorePlan } from "./plan.js";
import { recall, remember } from "./preferences.js";
import { secondsLeft } from "./sitting.js";
import { isEeg, models, reachable, reached, sittingOf, store } from "./store.js";

const PERSON = ["subject", "label", "new_label", "age", "sex"]; // cleared for the next person, while the duration stays

const drafts = new Map(); // what has been typed for each station that is not shown, by its id
let station = null;
let shownSitting = null; // the key of the sitting that the question or the remark on the page is about
let busy = false;
let durationAside = null; // what was typed as the duration, while blocks are chosen

/** The sitting that is being recorded or whose start is waiting, or null. */
function underWay() {
  const sitting = sittingOf(station);
  return sitting.phase === "recording" || sitting.waits_for ? sitting : null;
}

const canCommand = () => station && !busy && store.about.commands && reachable(station);
const possible = { start: canCommand, stop: () => canCommand() && underWay() };
const asked = (name) => !byId(name).parentElement.hidden;

/** The fields of a `start` command, from the inputs that are shown. */
function startFields() {
  const [subject, duration] = ["subject", "duration"].map((name) => byId(name).value.trim() || null);
  const { label, age, sex } = typedDetails();
  const plan = planFields();
  const further = { label, ...plan, duration: !plan.blocks?.length && duration && Number(duration), at_marker: asked("at_marker") && byId("at_marker").checked };
  return { subject, age: age && Number(age), sex, ...Object.fromEntries(Object.entries(further).filter(([, value]) => value)) };
}

/** Sentences that say what the sitting still lacks. There are none if it has no duration or blocks, and enough for a verdict. */
function shortfall(sitting) {
  const tooFew = models(station).some(({ info, rolling }) => !info?.no_verdict && (rolling?.usable_seconds ?? 0) < info?.min_seconds);
  return [
    known(sitting.duration) && `It still needs ${duration(Math.ceil(secondsLeft(station)), sitting.duration)} of usable signal.`,
    sitting.blocks?.length > 0 && `Its blocks last another ${duration(Math.max(0, Math.ceil(sitting.blocks.at(-1).end - reached(station))))}.`,
    tooFew && "There may be too little signal for a verdict.",
  ].filter(Boolean);
}

/** What to ask before a command is sent, or null if it can be sent at once. */
function questionBefore(command, { subject }) {
  const sitting = underWay();
  const ending = sitting && { question: ["End the sitting of ", person(sitting.subject), " now?"], decline: "Keep recording" };
  if (command === "stop") {
    const remarks = sitting.waits_for ? [] : shortfall(sitting);
    return remarks.length ? { ...ending, remarks, agree: "End the sitting" } : null;
  }
  if (sitting?.waits_for) {
    return { question: ["Start ", person(subject), " in place of ", person(sitting.subject), "?"], remarks: [], agree: "Replace", decline: "Keep waiting" };
  }
  if (sitting) {
    const remarks = [sitting.by_itself && "It began by itself.", ...shortfall(sitting), ["The sitting of ", person(subject), " then begins."]];
    return { ...ending, remarks, agree: "End it and start" };
  }
  const remarks = ["The result could not be matched to a person afterwards."];
  return subject ? null : { question: "Start with no subject code?", remarks, agree: "Start with no code", decline: "Enter a code" };
}

/** Make the form ready for the next person. */
function clearForm() {
  for (const name of PERSON) byId(name).value = "";
  forgetKnown();
  restorePlan();
  show(byId("reply"));
}

async function sendCommand(command) {
  if (!possible[command]()) return;
  const [{ id, status }, sitting] = [station, underWay()];
  if (command === "start") {
    busy = true;
    const isRight = await checkedPerson(id);
    busy = false;
    if (!isRight || station?.id !== id) return;
  }
  const fields = command === "start" ? startFields() : {};
  if (command === "start" && !fields.subject && sitting && !sitting.by_itself) {
    show(byId("reply"), note("plain", "alert", "The sitting of ", person(sitting.subject), " goes on. To start another, enter the next person’s code first."));
    return;
  }
  show(byId("reply"));
  const question = questionBefore(command, fields);
  if (question && !(await confirmed(question))) return;
  busy = true;
  control(station);
  // The daemon refuses the command if the sitting is no longer the one that the operator was looking at.
  const { ok, reason } = await send(id, { command, ...fields, ...(status.sitting && { expected_sitting: sitting?.id ?? "" }) });
  busy = false;
  if (ok && command === "start") drafts.delete(id);
  if (station?.id === id) {
    show(byId("reply"), !ok && note("bad", "alert", forOperator(reason)));
    if (ok && command === "start") clearForm();
  }
  control(station);
}

/** Put away what was typed for one station, and bring back what was typed for the next. */
function changeStation(next) {
  forgetKnown();
  if (station) drafts.set(station.id, { ...Object.fromEntries(PERSON.map((name) => [name, byId(name).value])), plan: planDraft() });
  byId("controls").reset();
  durationAside = null;
  show(byId("reply"));
  restorePlan(drafts.get(next?.id)?.plan);
  if (!next) return;
  offerChoices(next.status?.models, drafts.get(next.id)?.label);
  for (const name of PERSON) byId(name).value = drafts.get(next.id)?.[name] ?? "";
  lookUp(next.id);
  byId("duration").value = recall(`duration ${next.id}`) ?? "";
  byId("at_marker").checked = recall(`at_marker ${next.id}`) !== "false";
}

/** Blocks set a sitting's length themselves. The typed duration then stands aside, and returns for a sitting without. */
function showDuration(hasBlocks, usual) {
  const input = byId("duration");
  if (hasBlocks) {
    durationAside ??= input.value;
    input.value = "";
  } else if (durationAside !== null) {
    [input.value, durationAside] = [durationAside, null];
  }
  input.disabled = hasBlocks;
  input.placeholder = hasBlocks ? "By blocks" : (usual ?? "Until Stop");
}

/** Point the controls at this station. A code typed for one station is never sent to another. */
export function control(shown) {
  if (shown?.id !== station?.id) changeStation(shown);
  station = shown;
  const sitting = station && underWay();
  const key = JSON.stringify([station?.id, sitting?.id ?? sitting?.screening]);
  if (key !== shownSitting) {
    withdrawQuestion();
    byId("reply").querySelector(".plain")?.remove();
    if (sitting?.subject && sitting.subject === byId("subject").value.trim()) clearForm(); // even if the reply was lost or late
  }
  shownSitting = key;
  const { models = [], recording, follows_markers, default_duration } = station?.status ?? {};
  const needed = models.flatMap((model) => [...model.needs, model.norms_by_age && "age"]);
  for (const name of ["label", "age", "sex"]) byId(name).parentElement.hidden = !recording && !needed.includes(name);
  byId("new_label").required = asked("label") && byId("label").value === NEW_LABEL;
  byId("new_label").parentElement.hidden = !byId("new_label").required;
  byId("controls").hidden = store.about?.commands === false;
  byId("subject").required = asked("label") && byId("label").value !== ""; // a manifest's row needs both
  byId("at_marker").parentElement.hidden = !follows_markers;
  offerChoices(models);
  byId("duration").min = Math.max(1, ...models.map((model) => model.min_seconds)); // a shorter screening gives no verdict
  offerPlans(station?.status, Boolean(station) && isEeg(station));
  showDuration(planFields().blocks?.length > 0, default_duration);
  show(byId("start"), new Text(sitting && !sitting.by_itself ? "Start next" : "Start"));
  show(byId("for_which"), new Text(sitting && !sitting.by_itself ? "Next sitting’s condition" : "Condition"));
  show(byId("stop"), new Text(sitting?.waits_for ? "Cancel" : "Stop"));
  for (const command of ["start", "stop"]) byId(command).setAttribute("aria-disabled", !possible[command]());
}

const isRepeat = (event) => event.detail > 1; // the second click of a double click

for (const name of ["label", "condition", "other"]) byId(name).addEventListener("input", () => control(station));
byId("subject").addEventListener("input", () => lookUp(station.id));
byId("duration").addEventListener("input", () => remember(`duration ${station.id}`, byId("duration").value));
byId("at_marker").addEventListener("input", () => remember(`at_marker ${station.id}`, byId("at_marker").checked));
byId("stop").addEventListener("click", (event) => isRepeat(event) || sendCommand("stop"));
byId("start").addEventListener("click", (event) => isRepeat(event) && event.preventDefault());
byId("controls").addEventListener("submit", (event) => {
  event.preventDefault();
  sendCommand("start");
});
