// The person in the form for Start: a known code is said to be known, and its details are filled in.

import { confirmed } from "../confirm.js";
import { byId, h, show } from "../dom.js";
import { counted, when } from "../format.js";
import { note, person } from "../parts.js";
import { personLink } from "../results.js";
import { store } from "../store.js";
import { NEW_LABEL, detailsInWords, labelChoices, meansNewLabel, recognise, sexChoices, years } from "./choices.js";

const TYPING_MS = 150;

let known = {}; // the answer for the code that is in the form
let filled = {}; // the values that came from that answer, by their input's id
let labels = []; // those that people have
let models = [];
let typing;

const code = () => byId("subject").value.trim();
const options = (choices) => choices.map(([value, text]) => h("option", { value }, text));

function offer(id, choices) {
  const { value } = byId(id);
  show(byId(id), options(choices));
  if (byId(id).value !== value) byId(id).value = value; // Its option may have moved.
}

/** Fill the lists for a station with these models. `chosen` is a label that has to be among them. */
export function offerChoices(given = [], chosen = byId("label").value) {
  models = given;
  if (!store.about) return;
  offer("label", labelChoices([...models.map((model) => model.label), ...labels, chosen !== NEW_LABEL && chosen]));
  offer("sex", sexChoices(known.person?.sex));
}

/** Take back what was filled in, at once: S1's details must not stay in the form for S12. */
export function forgetKnown() {
  clearTimeout(typing);
  for (const [id, value] of Object.entries(filled)) if (byId(id).value === value) byId(id).value = "";
  [known, filled] = [{}, {}];
  show(byId("known"));
}

function notice({ person: found, twin, similar }) {
  if (found) {
    const visits = found.last_visit ? `${counted(found.n_visits, "visit")}, the last on ${when(found.last_visit)}` : "no visit yet";
    return note("accent", "check", personLink(found.code), ` is a known person (${detailsInWords(found)}), with ${visits}.`);
  }
  if (twin) return note("warn", "alert", "This code differs only in case or spaces from ", person(twin), ", who is known.");
  return similar?.length > 0 && note("warn", "alert", "This code is new, and resembles ", person(similar[0]), ".");
}

/** Resolves to whether the code in the form is still the one that was looked up. */
async function refresh(station) {
  const asked = code();
  const answer = await recognise({ code: asked, station });
  if (asked !== code() || location.hash !== `#/station/${station}`) return false;
  forgetKnown();
  [known, labels] = [answer, answer.labels ?? labels];
  offerChoices(models);
  const { label, age = null, sex } = known.person ?? {};
  for (const [id, value] of Object.entries({ label, age: age !== null && years(age), sex })) {
    if (value && !byId(id).value) byId(id).value = filled[id] = value;
  }
  show(byId("known"), notice(known));
  return true;
}

/** Look up the code in the form, once the operator has paused. */
export function lookUp(station) {
  forgetKnown();
  typing = setTimeout(refresh, TYPING_MS, station);
}

/** The details that the operator has given. What was filled in is left to the daemon, so that it stays the person's and not the visit's. */
export function typedDetails() {
  const own = (id) => (!byId(id).parentElement.hidden && byId(id).value !== filled[id] && byId(id).value.trim()) || null;
  return { label: own(byId("label").value === NEW_LABEL ? "new_label" : "label"), age: own("age"), sex: own("sex") };
}

/** Resolves to whether Start may go on, once the operator has answered for anything that looks like a slip. */
export async function checkedPerson(station) {
  if (!(await refresh(station))) return false;
  if (known.twin) {
    const { twin } = known;
    const remarks = ["The two codes differ only in case or spaces. Somebody else needs a clearly different one."];
    if (!(await confirmed({ question: ["Is this ", person(twin), "?"], remarks, agree: "Yes, the same person", decline: "Enter another code" }))) return false;
    byId("subject").value = twin;
    if (!(await refresh(station))) return false;
  }
  const [given, found] = [typedDetails(), known.person];
  if (given.label && byId("label").value === NEW_LABEL && !(await meansNewLabel(given.label))) return false;
  const differing = ["label", "sex"].filter((name) => given[name] && found?.[name] && given[name] !== found[name]);
  const staysOut = differing.length > 0;
  if (given.age && found && found.age !== null && Math.abs(given.age - found.age) > store.about.age_tolerance) differing.push("age");
  return !differing.length || confirmed({
    question: [person(found.code), ` is known with another ${differing.join(" and ")}. Is the code right?`],
    remarks: [`They are known as: ${detailsInWords(found)}.`, staysOut && "If you start, the recording stays out of the manifest until this is settled on their page."],
    agree: "Start anyway",
    decline: "Check the code",
  });
}
