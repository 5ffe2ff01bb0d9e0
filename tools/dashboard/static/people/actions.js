// The changes that the pages on people offer. Each resolves to the server's answer, or to null if it was cancelled.
// An answer's `next` is the address to go to.

import { ask, post } from "../connection.js";
import { h, show } from "../dom.js";
import { counted, when } from "../format.js";
import { note, person as named } from "../parts.js";
import { personAddress } from "../results.js";
import { NEW_LABEL, detailsInWords, labelChoices, meansNewLabel, recognise, sexChoices, years } from "./choices.js";
import { filledIn, listField, longField, reasonField, textField, tickField } from "./form.js";

const toPerson = (answer) => answer && { ...answer, next: answer.code && personAddress(answer.code) };
const theVisit = (visit) => `the visit of ${when(visit.began)}`;

async function details(person) {
  const { labels = [] } = await recognise({});
  const before = { label: person?.label ?? "", age: person && person.age !== null ? years(person.age) : "", sex: person?.sex ?? "", notes: person?.notes ?? "" };
  return toPerson(await filledIn({
    title: person ? ["Details of ", named(person.code)] : "Add a person",
    body: [
      !person && textField("code", "Code (use a pseudonym)", "", { required: "" }),
      listField("label", "Label", labelChoices(labels), before.label),
      textField("new_label", "New label"),
      textField("age", person?.last_visit ? "Age in years at the latest visit" : "Age in years", before.age, { type: "number", min: 0, max: 130, step: "any" }),
      listField("sex", "Sex", sexChoices(before.sex), before.sex),
      longField("notes", "Notes", before.notes),
      person && reasonField(),
    ],
    agree: "Save",
    changed: ({ elements: { label, new_label } }) => {
      new_label.required = label.value === NEW_LABEL;
      new_label.parentElement.hidden = !new_label.required;
    },
    submit: async ({ code = person.code, new_label, reason, ...values }) => {
      if (!person && (await recognise({ code })).person) return { ok: false, reason: "Somebody has this code already. Open their page, or give another code." };
      const isNew = values.label === NEW_LABEL;
      if (isNew && !(await meansNewLabel((values.label = new_label)))) return null;
      // Only what was edited is sent, so that nothing undoes a change that somebody else has made meanwhile.
      const isDue = (name) => values[name] !== before[name] || (name === "age" && person?.visits.some((visit) => visit.other_age));
      const edited = Object.fromEntries(Object.entries(values).filter(([name]) => isDue(name)));
      return post("/people/set", { code, ...edited, new_label: isNew, reason });
    },
  }));
}

const rename = async ({ person }) =>
  toPerson(await filledIn({
    title: ["Change the code of ", named(person.code)],
    body: [h("p", "", "All their visits get the new code. If the visits are those of a known person, move them instead."), textField("new", "New code", "", { required: "" }), reasonField()],
    agree: "Change the code",
    submit: (values) => post("/people/rename", { old: person.code, ...values }),
  }));

async function move({ visit }) {
  const whose = h("div", { role: "status" });
  return toPerson(await filledIn({
    title: `Move ${theVisit(visit)}`,
    body: [textField("code", "The code of the person whose it is", "", { required: "" }), whose, reasonField()],
    agree: "Move",
    changed: async ({ elements: { code } }) => {
      const asked = code.value.trim();
      const { ok, person } = asked ? await recognise({ code: asked }) : {};
      if (asked !== code.value.trim()) return;
      show(whose, ok && (person ? note("accent", "check", named(person.code), ` is a known person (${detailsInWords(person)}).`) : note("warn", "alert", "Nobody has this code, so a person is added.")));
    },
    submit: (values) => post("/screenings/move", { screening: visit.screening, ...values }),
  }));
}

const discard = ({ visit }) =>
  filledIn({
    title: `Discard ${theVisit(visit)}`,
    body: [h("p", "", "It is left out of training, exports and comparisons. Nothing is deleted, and it can be restored."), textField("reason", "Reason", "", { required: "", maxlength: 500 })],
    agree: "Discard",
    submit: ({ reason }) => post("/screenings/discard", { screening: visit.screening, reason }),
  });

const restore = ({ visit, person }) =>
  filledIn({
    title: visit.discarded ? `Restore ${theVisit(visit)}` : [`List ${theVisit(visit)} under `, named(person.code)],
    body: [!visit.discarded && h("p", "", `The manifest then has it with this person’s details: ${detailsInWords(person)}.`), reasonField()],
    agree: visit.discarded ? "Restore" : "List it",
    submit: ({ reason }) => post("/screenings/restore", { screening: visit.screening, reason }),
  });

async function erase({ person, reasons }) {
  const answer = await filledIn({
    title: ["Erase ", named(person.code), "?"],
    body: [
      note("bad", "alert", h("b", "", "This cannot be undone. "), `It removes their details and ${counted(person.visits.length, "visit")}, with all results, recordings, manifest lines, cached features and reports.`),
      listField("reason", "Reason, for the log of changes", Object.entries(reasons)),
      textField("confirm", "Type their code to confirm", "", { required: "" }),
    ],
    agree: "Erase",
    isFinal: true,
    submit: async (values) => {
      const sent = await post("/people/erase", { code: person.code, ...values });
      const advice = "If the erasure has begun, it finishes by itself. The log of changes then names any model that needs rebuilding.";
      return sent.unanswered ? { ...sent, reason: `${sent.reason} ${advice}` } : sent;
    },
  });
  return answer && { ...answer, next: "#/people" };
}

async function rescore({ person }) {
  const offered = await ask("/rescore");
  if (!offered.ok) return offered;
  const choices = offered.models.map(({ model, name }) => [model, model === name ? `${name} (shipped)` : `${name} (${model})`]);
  return filledIn({
    title: person ? ["Score the recordings of ", named(person.code), " again"] : "Score all recordings again",
    body: [
      h("p", "", "The new results stand beside the earlier ones. Discarded visits are left out, as are those that this version of the model has scored."),
      listField("model", "Model", choices),
      tickField("allow_unfamiliar", "Allow verdicts on recordings unlike the training cohort, whose accuracy is unknown"),
      reasonField(),
    ],
    agree: "Score",
    submit: (values) => post("/rescore", { ...values, code: person?.code, allow_unfamiliar: Boolean(values.allow_unfamiliar) }),
  });
}

const bids = () =>
  filledIn({
    title: "Export the recordings as BIDS",
    body: h("p", "", "The data set has a session for each visit that is not discarded. It has people’s codes and the times of their visits, and erasing a person does not reach a copy that was downloaded."),
    agree: "Export",
    submit: () => post("/bids", {}),
  });

/** Each takes the page's data, with the `visit` that the button belongs to. */
export const ACTIONS = { add: () => details(null), details: ({ person }) => details(person), rename, move, discard, restore, erase, rescore, bids };
