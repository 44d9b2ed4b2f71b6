// Directions from powers alone: where the strongest path may be, for a simulated sweep or a file.

import { call } from "./api.js";
import { drawAxes, label, openPlot } from "./axes.js";
import { byId, element, say, warningItems } from "./dom.js";
import { list, readNpz, scalar } from "./npz.js";

const MARGIN = { left: 52, right: 12, top: 8, bottom: 42 };
const FAINTEST_DB = -60;
const SWEEP = { num_antennas: 64, num_subcarriers: 64, bandwidth_hz: 2e9, rf_chains: 1, gains: [1, 0.4, 0.2] };

let shown = null;
let aligning = new AbortController();

const anglesOf = (found) => list(found.elevations_deg ? found.azimuths_deg : found.angles_deg, 0);

export function drawAlignment() {
  if (!shown) return;
  const [angles, shares] = [list(shown.probability_angles_deg, 0), list(shown.probability, 0)];
  const plot = openPlot(byId("align-picture"), MARGIN, [angles[0] - 1, angles.at(-1) + 1], [FAINTEST_DB, 3]);
  if (!plot) return;
  const { pen, x, y, width, height } = plot;
  drawAxes(plot, { title: `${shown.elevations_deg ? "Azimuth" : "Angle"} (deg)`, angular: true }, { title: "Probability (dB)" });
  pen.strokeStyle = "#8892a4";
  pen.strokeRect(0.5, 0.5, width, height);
  anglesOf(shown).forEach((angle, path) => {
    pen.fillStyle = "#ff4d4d";
    pen.fillRect(x(angle) - 0.5, 0, 1, height);
    pen.fillStyle = "#1c2330";
    label(pen, path, x(angle) + 8, 10, "left");
  });
  Object.assign(pen, { strokeStyle: "#1f5fbf", lineWidth: 1.5, lineJoin: "round" }).beginPath();
  angles.forEach((angle, i) => pen.lineTo(x(angle), y(Math.max(10 * Math.log10(shares[i]), FAINTEST_DB))));
  pen.stroke();
}

function showFigures() {
  const powers = list(shown.powers_db, 0);
  const paths = anglesOf(shown).map((angle, path) => [`Path ${path}`, `${angle.toFixed(1)}°, ${powers[path].toFixed(1)} dB`]);
  const figures = [["Confidence", scalar(shown.confidence).toFixed(2)], ...paths];
  byId("align-figures").replaceChildren(...figures.map(([name, text]) => element("div", element("dt", name), element("dd", text))));
  byId("align-warnings").replaceChildren(...warningItems(shown));
}

async function align(body, source) {
  aligning.abort();
  const { signal } = (aligning = new AbortController());
  byId("alignment").ariaBusy = "true";
  try {
    const reply = await (await call("v1/align", { format: "npz" }, { method: "POST", body, signal })).arrayBuffer();
    signal.throwIfAborted();
    shown = readNpz(reply);
    say("align-error");
    showFigures();
  } catch (error) {
    if (signal.aborted) return;
    shown = null;
    say("align-error", error.message);
  }
  say("align-source", source);
  byId("alignment").ariaBusy = "false";
  byId("align-result").hidden = !shown;
  drawAlignment();
}

export function setUpAlignment() {
  byId("align-form").onsubmit = (event) => {
    event.preventDefault();
    const [pilot_slots, snr_db, seed] = ["beams", "snr", "seed"].map((name) => byId(`align-${name}`).valueAsNumber);
    const simulation = { ...SWEEP, pilot_slots, snr_db, seed, beams: byId("align-kind").value };
    align(JSON.stringify({ simulation }), "Three paths on a line of 64, over 2 GHz.");
  };
  byId("align-file").onchange = ({ target }) => {
    const [file] = target.files;
    target.value = ""; // So that the same file, saved anew, counts as a change.
    if (file) align(file, file.name);
  };
}
