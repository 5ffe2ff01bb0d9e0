// A question that has to be answered before a command is sent. Enter and Escape both decline.

import { byId, h, show } from "./dom.js";

/** Resolves to whether the operator agreed. `agree` and `decline` are the labels of the two buttons. */
export function confirmed({ question, remarks, agree, decline }) {
  const dialog = byId("confirm");
  show(byId("question"), h("h2", "", question), remarks.filter(Boolean).map((remark) => h("p", "", remark)));
  show(byId("agree"), new Text(agree));
  show(byId("decline"), new Text(decline));
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
}

/** Decline the open question, if there is one, because what it asks about has changed. */
export const withdrawQuestion = () => byId("confirm").close("");
