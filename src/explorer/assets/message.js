// Follows the messages of one source transaction.

import { byId, countdown, make, redraw, short } from "./dom.js";
import { number } from "./format.js";

/** @import {Message, Setting} from "./state.js" */
/** @typedef {{error: string} | {count: number, messages: Message[]}} Lookup */

const STAGES = ["sent", "claimed", "accepted", "proven", "delivered"];
/** A lookup asks the nodes several things, so it is repeated less often than the page is. */
const REFRESH_MILLIS = 4000;

const input = /** @type {HTMLInputElement} */ (byId("message-hash"));

/** The hash that is followed, until its messages have arrived. */
let followed = "";
let isAsking = false;

byId("message-form").addEventListener("submit", (event) => {
  event.preventDefault();
  followed = input.value.trim();
  redraw("message-result", followed, () => [make("p.note", "Looking…")]);
  lookUp(followed);
});
setInterval(() => followed && !isAsking && lookUp(followed), REFRESH_MILLIS);

/** @param {Setting} setting */
export function refreshMessage({ has_messages }) {
  byId("message-note").textContent = has_messages
    ? "Enter the hash of the transaction that sent it, on the source chain."
    : "Start the explorer with --source-rpc to follow messages.";
}

/** @param {string} hash */
async function lookUp(hash) {
  isAsking = true;
  /** @type {Lookup} */
  const found = await fetch(`message/${encodeURIComponent(hash)}`)
    .then((response) => response.json())
    .catch(() => ({ error: "the explorer gave no answer" }));
  isAsking = false;
  if (hash !== followed) return;

  redraw("message-result", found, () => {
    if ("error" in found) return [make("p.problem", `Nothing to show: ${found.error}`)];
    const more = found.count - found.messages.length;
    return [...found.messages.map(progress), more > 0 && make("p.note", `The transaction sent ${number(more)} more.`)];
  });
  if ("messages" in found && found.messages.every((message) => message.stage === "delivered")) followed = "";
}

/** @param {Message} message */
function progress(message) {
  const reached = STAGES.indexOf(message.stage);
  const steps = STAGES.map((stage, place) => {
    const step = make(place <= reached ? "li.done" : "li", stage);
    if (place === reached) step.ariaCurrent = "step";
    return step;
  });
  const { index, sender, recipient, block } = message;
  return make(
    "article.progress",
    make("h3", `Message ${number(index)}`),
    make("p.note", "From ", short(sender), " to ", short(recipient), `, in block ${number(block)}`),
    make("ol.steps", ...steps),
    make("p.next", ...explain(message)),
  );
}

/** @param {Message} message */
function explain({ stage, window_end, failure }) {
  switch (stage) {
    case "sent":
      return ["It waits for a relayer to claim a finalized header that has it."];
    case "claimed":
      return ["Its header can be challenged for another ", countdown(window_end ?? 0), "."];
    case "accepted":
      return ["Its header is accepted. It waits for someone to prove the outbox."];
    case "proven":
      return [failure ? `It can be delivered, but ${failure}.` : "It waits for someone to deliver it."];
    case "delivered":
      return ["Its recipient has taken it."];
  }
}
