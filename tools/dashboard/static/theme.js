// Light or dark: the system's preference, until the button says otherwise.

import { byId } from "./dom.js";

const system = matchMedia("(prefers-color-scheme: dark)");
let chosen = withStorage((storage) => storage.getItem("theme"));

/** Call `use` with the browser's local storage, or return null if there is none. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch (error) {
    if (error instanceof DOMException) return null; // storage is switched off
    throw error;
  }
}

const dark = () => (chosen ? chosen === "dark" : system.matches);

function apply() {
  document.documentElement.dataset.theme = dark() ? "dark" : "light";
  byId("theme").textContent = dark() ? "Light theme" : "Dark theme";
}

byId("theme").addEventListener("click", () => {
  chosen = dark() ? "light" : "dark";
  withStorage((storage) => storage.setItem("theme", chosen));
  apply();
});
system.addEventListener("change", apply);
apply();
