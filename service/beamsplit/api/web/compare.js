// Every algorithm on one capture, side by side and on one colour scale.

import { estimate } from "./api.js";
import { byId, element } from "./dom.js";
import { drawMap } from "./map.js";
import { picturesOf, telling } from "./pictures.js";
import { figures } from "./result.js";

export async function compare(request, algorithms, user, peak, signal) {
  const tiles = algorithms.map(({ name, summary }) => {
    const canvas = Object.assign(element("canvas"), { role: "img", ariaLabel: `Power map from ${name}` });
    const caption = element("figcaption", Object.assign(element("strong", name), { title: summary }));
    return { name, canvas, caption };
  });
  byId("rivals").replaceChildren(...tiles.map(({ canvas, caption }) => element("figure", canvas, caption)));
  for (const { name, canvas, caption } of tiles) {
    try {
      const result = await estimate(request, { algorithm: name }, signal);
      const picture = telling(picturesOf(result, user));
      if (picture) drawMap(canvas, picture, picture.estimate, peak, { bare: true });
      caption.append(...figures(result, user).map(([label, text]) => element("span", text === "exact fit" ? text : `${label} ${text}`)));
    } catch (error) {
      if (signal.aborted) return;
      caption.append(element("span", error.message));
    }
  }
}
