// The lists from which a label and a sex are chosen, so that a typing error cannot become a case.

import { confirmed } from "../confirm.js";
import { ask, withQuery } from "../connection.js";
import { store } from "../store.js";

export const NEW_LABEL = " new"; // no label begins with a blank

const SEXES = { F: "Female", M: "Male", O: "Other" };

export const sexName = (sex) => (Object.hasOwn(SEXES, sex) ? SEXES[sex] : sex);
export const years = (age) => String(Number(age.toFixed(2)));
export const detailsInWords = ({ label, age, sex }) => [label ?? "no label", age !== null && `${years(age)} years`, sexName(sex)?.toLowerCase()].filter(Boolean).join(", ");

/** The pairs of a value and its text. `further` are labels beyond the usual ones. */
export const labelChoices = (further) =>
  [["", "Not known"], ...[...new Set([...store.about.labels, ...further].filter(Boolean))].map((label) => [label, label]), [NEW_LABEL, "New label…"]];

/** The pairs of a value and its text. An earlier release may have stored any text as a person's `own`. */
export const sexChoices = (own) => [["", "–"], ...[...new Set([...Object.keys(SEXES), own].filter(Boolean))].map((sex) => [sex, sexName(sex)])];

/** Resolves to what the state folder knows of a code or a label. Without one, `ok` is false. */
export const recognise = async (query) => (store.about?.stored ? ask(withQuery("/lookup", query)) : { ok: false });

/** Resolves to whether the operator means a label that is not on the list. */
export async function meansNewLabel(label) {
  const { meant } = await recognise({ label });
  const remarks = [meant && `It looks like a typing error for “${meant}”.`, "In training, every label but control counts as a case."];
  return confirmed({ question: `Add the label “${label}”?`, remarks, agree: "Add the label", decline: "Choose another" });
}
