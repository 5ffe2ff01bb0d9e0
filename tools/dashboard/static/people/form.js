// A form in a dialog. It stays open, with all that was typed, until the server has accepted it.

import { byId, h, show } from "../dom.js";
import { forOperator } from "../format.js";
import { note } from "../parts.js";

const labelled = (title, control) => h("label", "", h("span", "", title), control);

export const textField = (name, title, value, more) => labelled(title, h("input", { name, value, maxlength: 200, spellcheck: "false", ...more }));
export const longField = (name, title, value) => labelled(title, h("textarea", { name, rows: 3, maxlength: 2000 }, value));
export const listField = (name, title, choices, chosen) =>
  labelled(title, h("select", { name }, choices.map(([value, text]) => h("option", { value, selected: value === chosen && "" }, text))));
export const tickField = (name, title) => h("label", "tick", h("input", { name, type: "checkbox" }), title);
export const reasonField = () => textField("reason", "Reason, for the log of changes", "", { maxlength: 500 });

/**
 * Resolves to the server's answer once it is `ok`, or to null if the operator cancels.
 * `submit` takes the values by their names, and resolves to the server's answer, or to null to go on editing.
 * `changed` is called with the form whenever it is edited.
 */
export function filledIn({ title, body, agree, isFinal, submit, changed }) {
  const dialog = byId("edit");
  const refusal = h("div", { role: "alert" });
  const [cancel, send] = [h("button", { type: "button" }, "Cancel"), h("button", isFinal ? "danger" : "primary", agree)];
  const form = h("form", { class: "card", autocomplete: "off" }, h("h2", { id: "edit_title" }, title), body, refusal, h("div", "answers", cancel, send));
  let busy = false;

  dialog.replaceChildren(form);
  dialog.showModal();
  form.addEventListener("input", () => changed?.(form));
  changed?.(form);
  cancel.addEventListener("click", () => busy || dialog.close());
  dialog.oncancel = () => !busy; // Escape closes it, unless the server is at work.
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (dialog.open) return; // This is the form before, and another has been opened since.
      dialog.replaceChildren();
      if (!busy) resolve(null);
    };
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (busy) return;
      const setBusy = (value) => [cancel, send].forEach((button) => button.setAttribute("aria-disabled", (busy = value)));
      setBusy(true);
      show(refusal, note("plain", "clock", "Working…"));
      const answer = await submit(Object.fromEntries(new FormData(form)));
      setBusy(false);
      show(refusal, answer && !answer.ok && note("bad", "alert", forOperator(answer.reason)));
      if (answer?.ok || !form.isConnected) resolve(answer);
      if (answer?.ok && form.isConnected) dialog.close();
    });
  });
}
