// Shows one estimate: its figures, warnings, maps and paths.

import { byId, element } from "./dom.js";
import { drawMap, powerMap, tracks } from "./map.js";
import { place, scalar } from "./npz.js";

const FIGURES = [
  ["NMSE", "nmse_db", "dB"],
  ["Predicted NMSE", "predicted_nmse_db", "dB"],
  ["Residual", "residual_db", "dB"],
  ["Time", "elapsed_ms", "ms"],
];

const real = (digits, scale = 1) => (data, at) => (Number.isFinite(data[at]) ? (data[at] * scale).toFixed(digits) : "far");
const COLUMNS = [
  ["Direction", "directions", real(6)],
  ["Angle (deg)", "angles_deg", real(3)],
  ["Bin", "grid_indices", real(0)],
  ["Delay (ns)", "delays_s", real(4, 1e9)],
  ["Gain (dB)", "gains", (data, at) => (20 * Math.log10(Math.hypot(data[2 * at], data[2 * at + 1]))).toFixed(2)],
  ["Phase (deg)", "gains", (data, at) => ((Math.atan2(data[2 * at + 1], data[2 * at]) * 180) / Math.PI).toFixed(1)],
  ["Distance (m)", "distances_m", real(2)],
];

/** [label, text] for each figure that the result has. */
export function figures(result, user) {
  return FIGURES.map(([label, name, unit]) => [label, scalar(result[name], user), unit])
    .filter(([, value]) => !Number.isNaN(value))
    .map(([label, value, unit]) => [label, `${value.toFixed(unit === "dB" ? 2 : 0).replace("Infinity", "∞")} ${unit}`]);
}

function showPaths(result, user) {
  const columns = COLUMNS.filter(([, name]) => name in result);
  const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, cell)));
  const rows = Array.from({ length: scalar(result.num_paths, user) }, (_, path) =>
    row("td", [path, ...columns.map(([, name, format]) => format(result[name].data, place(result[name], user, path)))]),
  );
  const header = row("th", ["Path", ...columns.map(([label]) => label)]);
  byId("paths").replaceChildren(element("thead", header), element("tbody", ...rows));
}

/** Returns the power that the colours are scaled to. */
export function showResult(result, user) {
  byId("result").hidden = false;
  byId("figures").replaceChildren(
    ...figures(result, user).map(([label, text]) => element("div", element("dt", label), element("dd", text))),
  );
  byId("warnings").replaceChildren(...result.warnings.data.map((warning) => element("li", warning)));
  showPaths(result, user);

  const estimate = powerMap(result, "H", user);
  const truth = result.H_true && powerMap(result, "H_true", user);
  const peak = Math.max(estimate.peak, truth?.peak ?? 0);
  byId("truth").hidden = !truth;
  drawMap(byId("estimate-map"), estimate, peak, { paths: tracks(result, user) });
  if (truth) drawMap(byId("truth-map"), truth, peak);
  return peak;
}
