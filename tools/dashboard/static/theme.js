// Light or dark: the system's preference, until the button says otherwise.

import { byId } from "./dom.js";
import { recall, remember } from "./preferences.js";

const system = matchMedia("(prefers-color-scheme: dark)");
let chosen = recall("theme");

const dark = () => (chosen ? chosen === "dark" : system.matches);

function apply() {
  document.documentElement.dataset.theme = dark() ? "dark" : "light";
  byId("theme").textContent = dark() ? "Light theme" : "Dark theme";
}

byId("theme").addEventListener("click", () => {
  chosen = dark() ? "light" : "dark";
  remember("theme", chosen);
  apply();
});
system.addEventListener("change", apply);
apply();
