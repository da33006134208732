// Asks the server for the bridge's state, again and again, and has each part of the page drawn.

import { drawClaims } from "./claims.js";
import { byId, make, redraw, setClock, tick } from "./dom.js";
import { number } from "./format.js";
import { drawGames } from "./games.js";
import { refreshMessage } from "./message.js";
import { drawOverview } from "./overview.js";

/** @import {Page} from "./state.js" */

const POLL_MILLIS = 1000;
const TIMEOUT_MILLIS = 15_000;

/** @type {{page: Page, version: string | null} | undefined} */
let known;

/** @param {Page} page @param {number} blockAge */
function draw({ setting, bridge }, blockAge) {
  byId("waiting").hidden = bridge !== null;
  byId("bridge").hidden = bridge === null;
  if (!bridge) return;
  setClock(bridge.status.time, blockAge);
  drawOverview(bridge, setting);
  drawGames(bridge);
  drawClaims(bridge, setting);
  refreshMessage(setting);
}

/** @param {string} text @param {boolean} isLive @param {string[]} problems */
function showConnection(text, isLive, problems) {
  byId("connection").textContent = text;
  byId("connection").classList.toggle("live", isLive);
  redraw("problems", problems, () => problems.map((problem) => make("p.problem", problem)));
}

async function poll() {
  try {
    const response = await fetch("state", { signal: AbortSignal.timeout(TIMEOUT_MILLIS) });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    const version = response.headers.get("etag");
    if (known && version && version === known.version) {
      await response.arrayBuffer();
    } else {
      known = { page: await response.json(), version };
      draw(known.page, Number(response.headers.get("popos-block-age")));
    }
    const { bridge, problems } = known.page;
    showConnection(bridge ? `Block ${number(bridge.block)}` : "Connecting", problems.length === 0, problems);
  } catch {
    showConnection("Offline", false, ["The explorer does not answer, so this page may be out of date."]);
  }
  setTimeout(poll, POLL_MILLIS);
}

setInterval(tick, 1000);
poll();
