// Shows one estimate: its figures, warnings, maps, paths and hardware.

import { byId, element, say, warningItems } from "./dom.js";
import { showHardware } from "./hardware.js";
import { drawMap } from "./map.js";
import { list, polar, scalar } from "./npz.js";
import { picturesOf, telling } from "./pictures.js";

const FIGURES = [
  ["NMSE", "nmse_db", "dB"],
  ["Predicted NMSE", "predicted_nmse_db", "dB"],
  ["Residual", "residual_db", "dB"],
  ["Time", "elapsed_ms", "ms"],
];

const OF_A_LINE = [
  ["Direction", "directions", 6],
  ["Angle (deg)", "angles_deg", 3],
  ["Bin", "grid_indices", 0],
];
const OF_ANY_ARRAY = [
  ["Azimuth (deg)", "azimuths_deg", 3],
  ["Elevation (deg)", "elevations_deg", 3],
  ["Departure azimuth (deg)", "tx_azimuths_deg", 3],
  ["Departure elevation (deg)", "tx_elevations_deg", 3],
];
const OF_A_WAVE = [
  ["Delay (ns)", "delays_s", 4, (field, user) => list(field, user, 1e9)],
  ["Gain (dB)", "gains", 2, (field, user) => polar(field, user).decibels],
  ["Phase (deg)", "gains", 1, (field, user) => polar(field, user).degrees],
  ["Distance (m)", "distances_m", 2],
  ["Departure distance (m)", "tx_distances_m", 2],
];

const fixed = (value, digits) => value.toFixed(digits).replace("Infinity", "∞");

/** [label, text] for each figure that the result has. */
export function figures(result, user) {
  return FIGURES.map(([label, name, unit]) => [label, scalar(result[name], user), unit])
    .filter(([, value]) => !Number.isNaN(value))
    .map(([label, value, unit]) => [
      label,
      label === "Residual" && value === -Infinity ? "exact fit" : `${fixed(value, unit === "dB" ? 2 : 0)} ${unit}`,
    ]);
}

function showPaths(result, user) {
  const columns = [...("azimuths_deg" in result ? OF_ANY_ARRAY : OF_A_LINE), ...OF_A_WAVE].filter(([, name]) => name in result);
  const cells = columns.map(([, name, digits, read = list]) =>
    read(result[name], user).map((value) => (value === Infinity ? "far" : fixed(value, digits))),
  );
  const row = (tag, texts) => element("tr", ...texts.map((text) => element(tag, text)));
  const rows = Array.from({ length: scalar(result.num_paths, user) }, (_, path) =>
    row("td", [path, ...cells.map((column) => column[path])]),
  );
  const header = row("th", ["Path", ...columns.map(([label]) => label)]);
  byId("paths").replaceChildren(element("thead", header), element("tbody", ...rows));
  const [delay, angle, factor] = ["rms_delay_spread_s", "angle_spread_deg", "k_factor_db"].map((name) => scalar(result[name], user));
  const spreads = `RMS delay spread ${fixed(delay * 1e9, 3)} ns, angle spread ${fixed(angle, 1)}°, K-factor ${fixed(factor, 1)} dB`;
  say("spreads", Number.isFinite(factor) ? spreads : "");
}

function showMaps(pictures) {
  const drawings = [];
  const rows = pictures.map((picture) => {
    const captions = { estimate: `${picture.title}: the estimate, with its paths`, truth: "Truth" };
    const sides = Object.entries(captions).filter(([side]) => picture[side]);
    const panels = sides.map(([side, caption]) => {
      const ariaLabel = `${picture.title}: power of the ${side}`;
      const canvas = Object.assign(element("canvas"), { id: `${picture.id}${side}-map`, role: "img", ariaLabel });
      drawings.push(() => drawMap(canvas, picture, picture[side], picture.peak, { marked: side === "estimate" }));
      return element("figure", element("figcaption", caption), canvas);
    });
    const note = Object.assign(element("p", picture.note), { className: "note wide" });
    return element("div", ...panels, ...(picture.note ? [note] : []));
  });
  // A canvas has its size only once it is on the page.
  byId("maps").replaceChildren(...rows);
  for (const draw of drawings) draw();
}

/** Returns the level that the comparison's colours are scaled to. */
export function showResult(result, user) {
  byId("result").hidden = false;
  byId("figures").replaceChildren(
    ...figures(result, user).map(([label, text]) => element("div", element("dt", label), element("dd", text))),
  );
  byId("warnings").replaceChildren(...warningItems(result));
  showPaths(result, user);
  const pictures = picturesOf(result, user);
  showMaps(pictures);
  showHardware(result, user);
  return telling(pictures)?.peak;
}
