// Elements are built, never parsed, so that users' text stays text.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Leaves equal text alone, so that it can be selected and a screen reader does not repeat it. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Labelled values. One that is `undefined` has no row. */
export class Readings {
  element = element("dl");
  #rows = new Map();

  show(values) {
    for (const [label, text] of Object.entries(values)) {
      if (!this.#rows.has(label)) {
        this.#rows.set(label, [element("dt", "", label), element("dd")]);
        this.element.append(...this.#rows.get(label));
      }
      const [term, value] = this.#rows.get(label);
      term.hidden = value.hidden = text === undefined;
      setText(value, text ?? "");
    }
  }
}
