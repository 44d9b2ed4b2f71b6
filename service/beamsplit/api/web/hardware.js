// The antennas', the chains' and the passband's responses, where a reply has any.

import { drawAxes, label, openPlot } from "./axes.js";
import { byId, element } from "./dom.js";
import { list, polar } from "./npz.js";

const PARTS = [
  ["Antenna", "antenna_gains", "antenna_delays_s"],
  ["RF chain", "chain_gains", "chain_delays_s"],
  ["Passband", "passband"],
];
const MARGIN = { left: 52, right: 12, top: 8, bottom: 42 };
// A member this far under the median is marked as dead, and does not set the scale.
const DEAD_DB = 20;
// In dB, degrees or ps, so that rounding is not drawn as a fault.
const LEAST_MARGIN = 0.25;

function range(values, least) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max(0.05 * (high - low), least);
  return values.length ? [low - margin, high + margin] : [-1, 1];
}

function drawPoints(canvas, across, up, dead) {
  const live = up.values.filter((_, i) => !dead[i]);
  const plot = openPlot(canvas, MARGIN, range(across.values, across.whole ? 0.5 : 1e-6), range(live, LEAST_MARGIN));
  if (!plot) return;
  const { pen, x, y, width, height } = plot;
  const size = across.values.length > 64 ? 3 : 5;
  drawAxes(plot, across, up);
  pen.strokeStyle = "#8892a4";
  pen.strokeRect(0.5, 0.5, width, height);
  across.values.forEach((place, i) => {
    pen.fillStyle = dead[i] ? "#b3261e" : "#1f5fbf";
    if (dead[i]) label(pen, "×", x(place), height - 6, "center");
    else pen.fillRect(x(place) - size / 2, y(up.values[i]) - size / 2, size, size);
  });
}

export function showHardware(result, user) {
  const drawings = [];
  const parts = PARTS.filter(([, gains, delays]) => gains in result && (delays || result.frequencies_hz));
  const figures = parts.map(([part, gains, delays]) => {
    const { decibels, degrees } = polar(result[gains], user);
    const median = [...decibels].sort((a, b) => a - b || 0)[decibels.length >> 1];
    const dead = decibels.map((gain) => gain <= median - DEAD_DB);
    const across = delays
      ? { title: part, values: decibels.map((_, i) => i), whole: true }
      : { title: "Frequency (GHz)", values: list(result.frequencies_hz, 0, 1e-9) };
    const picoseconds = delays ? list(result[delays], user, 1e12) : [];
    const curves = [["Gain (dB)", decibels], ["Phase (deg)", degrees]];
    if (picoseconds.some(Boolean)) curves.push(["Delay (ps)", picoseconds]);
    const canvases = curves.map(([title, values]) => {
      const canvas = Object.assign(element("canvas"), { role: "img", ariaLabel: `${part}: ${title}` });
      drawings.push(() => drawPoints(canvas, across, { title, values }, dead));
      return canvas;
    });
    const count = dead.filter(Boolean).length;
    return element("figure", element("figcaption", `${part} response${count ? `; ${count} with no gain (×)` : ""}`), ...canvases);
  });
  byId("hardware").replaceChildren(...figures);
  for (const draw of drawings) draw();
}
