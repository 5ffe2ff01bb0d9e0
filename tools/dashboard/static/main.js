// Chooses the page from the address, and redraws it when something has changed or aged.

import { connect } from "./connection.js";
import { control } from "./controls.js";
import { byId, h, show } from "./dom.js";
import { address, overview } from "./overview.js";
import { note, pill } from "./parts.js";
import { showPeople } from "./people/pages.js";
import { results } from "./results.js";
import { headline } from "./sitting.js";
import { panels, title } from "./station.js";
import { linked, models, sittingOf, stations, store } from "./store.js";
import { showStored } from "./stored.js";
import "./theme.js";
import { wording } from "./verdict.js";

const FRAME_MS = 250;
let due = false;

/** The banner for a lost connection, if there is one. */
function away() {
  if (linked() || store.server === null) return null;
  const what = store.server ? "The broker is away." : "The dashboard’s server is away.";
  return note("bad", "cross", h("b", "", what), " Nothing here is live. Reconnecting.");
}

/** A model's verdict for a screen reader. */
function spokenVerdict(model) {
  const { decision, caveat, cautionNames } = wording(model);
  return `${model.name}: ${decision}${model.result ? "" : " so far"}${cautionNames ? `. Caution: ${cautionNames}` : ""}${caveat ? `. ${caveat}` : ""}`;
}

function draw() {
  const wanted = location.hash.match(/^#\/station\/(.+)/)?.[1];
  const station = store.stations.get(wanted);
  const stored = Boolean(store.about?.stored) && location.hash === "#/results";
  const people = showPeople();
  const isLive = !stored && !people;
  const link = (href, text, current) => h("a", { href, "aria-current": current && "page" }, text);
  show(byId("nav"), link("#/", "Overview", !station && isLive), stations().map((each) => link(address(each), each.id, each === station)),
    store.about?.stored && [link("#/people", "People", people), link("#/results", "Stored results", stored)]);
  show(byId("link"), store.about?.commands === false && pill("plain", "eye", "Read-only"), linked() ? pill("good", "check", "Connected") : pill("bad", "cross", "Not connected"));
  show(byId("away"), away());
  byId("station").hidden = !station;
  show(byId("overview"), !station && isLive && store.about && overview(wanted));
  show(byId("title"), station && title(station));
  show(byId("panels"), station && panels(station));
  show(byId("results"), isLive && results(station));
  showStored(stored);
  byId("logout").hidden = !store.about?.token;
  const verdicts = station && sittingOf(station).phase !== "fitting" ? models(station).map(spokenVerdict) : [];
  show(byId("spoken"), station && h("span", "", [headline(station).text, ...verdicts].join(". ")));
  control(station);
  document.title = station ? `${station.id} · ${headline(station).text} · eegscreen` : "eegscreen";
}

/** Redraw soon. Events that arrive within one frame share a single redraw. */
function changed() {
  if (due) return;
  due = true;
  setTimeout(() => {
    due = false;
    draw();
  }, FRAME_MS);
}

addEventListener("hashchange", draw);
setInterval(changed, 1000);
connect(changed);
