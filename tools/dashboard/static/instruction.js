// What the person of a sitting is to do now: its condition, or its present block with a timer and what comes next.

import { h } from "./dom.js";
import { clock, conditionName, length } from "./format.js";
import { meter } from "./parts.js";
import { active, presentBlock, reached } from "./store.js";

const NOTICE_SECONDS = 10; // An instruction stands out for this long, and the next is announced as long before.

const words = (text, isNew) => h("p", { class: "words", role: "status" }, h("span", "lead", isNew ? "Say now: " : "Instruction: "), h("b", "", `“${text}”`));

function upcoming(next, left, brief) {
  const what = next ? `${conditionName(next.condition)}, for ${length(next.end - next.start)}` : "The sitting ends";
  return h("p", "next", h("b", "", left <= NOTICE_SECONDS ? `In ${left} s: ` : "Next: "), what, ".", !brief && next && left <= NOTICE_SECONDS && " Get ready to tell them.");
}

/** The instruction of a sitting that is being recorded, if it states a condition. `brief` is for a tile. */
export function instruction(station, sitting, brief) {
  const [seconds, block] = [reached(station), presentBlock(station)];
  const isNew = active(station) && seconds - (block?.start ?? 0) < NOTICE_SECONDS;
  if (!block) {
    return sitting.condition && (brief ? h("p", "aside", conditionName(sitting.condition))
      : h("div", `instruction steady${isNew ? " new" : ""}`, words(sitting.instruction ?? conditionName(sitting.condition), isNew)));
  }
  const index = sitting.blocks.indexOf(block);
  const [next, left] = [sitting.blocks[index + 1], Math.max(0, Math.ceil(block.end - seconds))];
  return h("div", `instruction${isNew ? " new" : next && left <= NOTICE_SECONDS ? " ending" : ""}`,
    h("div", "",
      h("p", "which", `Block ${index + 1} of ${sitting.blocks.length} · ${conditionName(block.condition)}`),
      (!brief || isNew) && words(block.instruction, isNew),
      upcoming(next, left, brief)),
    h("b", { class: "timer", role: "timer" }, clock(left, block.end - block.start)),
    meter((seconds - block.start) / (block.end - block.start), "The block’s progress"));
}
