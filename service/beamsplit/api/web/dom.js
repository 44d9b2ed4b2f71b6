// Everything is put on the page as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/** Show `text` in the element, or hide the element if there is none. */
export function say(id, text = "") {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

/** A list item for each warning of a reply, with its code. */
export const warningItems = ({ warnings, warning_codes }) =>
  warnings.data.map((warning, i) => element("li", element("code", warning_codes.data[i]), " ", warning));

export function download(blob, name) {
  const link = Object.assign(element("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
