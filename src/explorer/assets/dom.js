// Making and updating elements. Text only ever becomes a text node.

import { date, duration, number } from "./format.js";

/** @typedef {Node | string | false | null} Child */

/** The chain's time at the latest block, and the browser's when that block was first seen. */
const clock = { blockTime: 0, seenAt: 0 };
/** What each element was last drawn from. @type {WeakMap<Element, string>} */
const drawn = new WeakMap();

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/** @param {string} tag Such as `p` or `p.note.wide`. @param {Child[]} children */
export function make(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  element.append(...children.filter((child) => child !== false && child !== null));
  return element;
}

/**
 * Redraws an element only if its data has changed, so that a reader's selection stays.
 * @param {string} id @param {unknown} data @param {() => Child[]} draw
 */
export function redraw(id, data, draw) {
  const [element, text] = [byId(id), JSON.stringify(data)];
  if (drawn.get(element) === text) return;
  drawn.set(element, text);
  element.replaceChildren(...make("div", ...draw()).childNodes);
  tick();
}

/** @param {string} text @param {"good" | "bad" | "warn" | "info" | "plain"} tone */
export function badge(text, tone) {
  return make(`span.badge.${tone}`, text);
}

/** Shows the ends of an address or hash. Copying it gives all of it. @param {string} text */
export function short(text) {
  const element = make("code.short", text.slice(0, 6), make("span", text.slice(6, -4)), text.slice(-4));
  element.title = text;
  return element;
}

/** The time since a moment, kept current. @param {number} time */
export function age(time) {
  const element = make("span");
  [element.dataset.since, element.title] = [String(time), date(time)];
  return element;
}

/** The time until a moment, kept current. @param {number} time */
export function countdown(time) {
  const element = make("span");
  [element.dataset.until, element.title] = [String(time), date(time)];
  return element;
}

/** A bar for what is left of `total`. It runs down until `until`, if that is given.
 * @param {number} left @param {number} total @param {number} [until]
 */
export function meter(left, total, until) {
  const element = document.createElement("progress");
  [element.max, element.value, element.ariaHidden] = [Math.max(total, 1), Math.max(left, 0), "true"];
  if (until !== undefined) element.dataset.until = String(until);
  return element;
}

/** @param {number} blockTime @param {number} age For how many seconds the server has known that block. */
export function setClock(blockTime, age) {
  if (blockTime !== clock.blockTime) Object.assign(clock, { blockTime, seenAt: performance.now() - 1000 * age });
}

/** Brings every age, countdown and bar up to date. */
export function tick() {
  const now = clock.blockTime + (performance.now() - clock.seenAt) / 1000;
  for (const element of document.querySelectorAll("[data-since], [data-until]")) {
    const { since, until } = /** @type {HTMLElement} */ (element).dataset;
    const seconds = since ? now - Number(since) : Number(until) - now;
    if (element instanceof HTMLProgressElement) element.value = Math.max(seconds, 0);
    else if (element.textContent !== duration(seconds)) element.textContent = duration(seconds);
  }
}

/** Shows a long list a page at a time. Its buttons are made once, so they keep the focus. */
export class Pager {
  page = 0;

  /** @param {string} id @param {string} noun @param {number} size @param {() => void} onTurn */
  constructor(id, noun, size, onTurn) {
    /** @param {string} label @param {number} step */
    const button = (label, step) => {
      const element = make("button", label);
      element.ariaLabel = `${label} ${noun}`;
      element.addEventListener("click", () => {
        this.page += step;
        onTurn();
      });
      return element;
    };
    this.size = size;
    this.element = byId(id);
    this.previous = button("Previous", -1);
    this.label = make("span");
    this.next = button("Next", 1);
    this.element.append(this.previous, this.label, this.next);
  }

  /** @template T @param {T[]} items */
  slice(items) {
    const lastPage = Math.max(0, Math.ceil(items.length / this.size) - 1);
    this.page = Math.min(Math.max(this.page, 0), lastPage);
    const first = this.page * this.size;
    const shown = items.slice(first, first + this.size);

    this.element.hidden = lastPage === 0;
    this.label.textContent = `${number(first + 1)}–${number(first + shown.length)} of ${number(items.length)}`;
    this.previous.ariaDisabled = String(this.page === 0);
    this.next.ariaDisabled = String(this.page === lastPage);
    return shown;
  }
}
