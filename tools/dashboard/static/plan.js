// The choice, at Start, of a sitting's condition or of its blocks. Each sitting begins from the default again.

import { byId, h, show } from "./dom.js";
import { capital, conditionName, length } from "./format.js";

const BLOCK_SECONDS = 120;
const EYES = ["eyes_closed", "eyes_open"];
const OTHER = "other";

const inTurn = (conditions, seconds = BLOCK_SECONDS) => ({ blocks: conditions.map((condition) => ({ condition, seconds })) });
const keyOf = ({ condition, blocks }) => (blocks?.length ? blocks.map((block) => `${block.condition}=${block.seconds}`).join(",") : condition ? `${condition}=` : "");

function inWords({ condition, blocks }) {
  const short = (name) => (EYES.includes(name) ? name.slice("eyes_".length) : name.replaceAll("_", " "));
  if (blocks?.length) return capital(blocks.map((block) => `${length(block.seconds)} ${short(block.condition)}`).join(", "));
  return condition ? conditionName(condition) : "Not stated";
}

/** The fields of `start` for each choice, by its key. The first is the default: the station's, or else what its models need. */
function choices({ models = [], default_condition, default_blocks = [] }) {
  const own = [...new Set(models.slice(0, 8).map(({ condition }) => condition).filter(Boolean))];
  const seconds = Math.max(BLOCK_SECONDS, ...models.map((model) => 2 * model.min_seconds));
  const all = [
    default_blocks.length > 0 && { blocks: default_blocks },
    default_condition && { condition: default_condition },
    own.length > 1 && inTurn(own, seconds),
    ...own.map((condition) => ({ condition })),
    !own.length && !default_condition && { blocks: [] },
    ...EYES.map((condition) => ({ condition })),
    inTurn(EYES),
    !default_condition && { blocks: [] },
  ];
  return new Map(all.filter(Boolean).map((fields) => [keyOf(fields), fields]));
}

/** What was typed: one name, or blocks such as "eyes closed=90, counting=60". The daemon checks the values. */
function typed(text) {
  if (!/[=,]/.test(text)) return { condition: text };
  const parts = text.split(",").filter((part) => part.trim()).map((part) => part.split("="));
  return { blocks: parts.map(([condition, ...seconds]) => ({ condition, ...(seconds.length && { seconds: seconds.join("=").trim() }) })) };
}

let offered = new Map();
let chosen = null; // the key that the operator has picked for the next sitting, or null for the default
let hasDefaultBlocks = false;

/** The fields that the choice adds to `start`. */
export function planFields() {
  if (byId("condition").parentElement.hidden) return {};
  const fields = chosen === OTHER ? typed(byId("other").value.trim()) : offered.get(byId("condition").value);
  return fields.blocks?.length === 0 && !hasDefaultBlocks ? {} : fields;
}

export const planDraft = () => ({ chosen, text: byId("other").value });

/** Bring back a `planDraft`, or with none the default. */
export function restorePlan(draft) {
  chosen = draft?.chosen ?? null;
  byId("other").value = draft?.text ?? "";
}

/** Offer the choices for a station with this status. Only EEG has any. */
export function offerPlans(status, isEeg) {
  offered = choices(status ?? {});
  hasDefaultBlocks = status?.default_blocks?.length > 0;
  if (chosen !== OTHER && !offered.has(chosen)) chosen = null;
  const select = byId("condition");
  show(select, [...offered].map(([value, fields]) => h("option", { value }, inWords(fields))), h("option", { value: OTHER }, "Other…"));
  const value = chosen ?? offered.keys().next().value;
  if (select.value !== value) select.value = value;
  select.parentElement.hidden = !isEeg;
  byId("other").required = isEeg && chosen === OTHER;
  byId("other").parentElement.hidden = !byId("other").required;
}

byId("condition").addEventListener("input", () => {
  chosen = byId("condition").value;
});
