// Small pieces of the pages on people.

import { h } from "../dom.js";
import { store } from "../store.js";

/** A button for one of the ACTIONS, if this visitor may change things. pages.js handles its click. */
export const action = (name, text, visit) =>
  store.about.corrections && h("button", { type: "button", class: name === "erase" && "danger", "data-action": name, "data-screening": visit?.screening }, text);

/** A table whose rows are arrays of cells. */
export const table = (name, headings, rows) =>
  h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": name },
    h("table", "",
      h("thead", "", h("tr", "", headings.map((heading) => h("th", { scope: "col" }, heading)))),
      h("tbody", "", rows.map((cells) => h("tr", "", cells.map((cell) => h("td", "", cell)))))));

export const modelTitle = ({ name, version }) => `${name}, version ${version.slice(0, 8)}`;
