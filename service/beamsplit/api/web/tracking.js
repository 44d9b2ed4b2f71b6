// Tracks a simulated series or the user's own, and draws each path's angle and delay over time, and the error.

import { call } from "./api.js";
import { drawAxes, openPlot } from "./axes.js";
import { byId, element, say } from "./dom.js";
import { list, readNpz, scalar } from "./npz.js";

const MARGIN = { left: 52, right: 12, top: 8, bottom: 42 };
const COLOURS = ["#1f5fbf", "#c88400", "#2e7d32", "#b3261e", "#7b4bb3", "#00838f", "#8d5a44", "#c2407f"];
const [GREY, INK] = ["#b4bac4", "#1c2330"];
const WAVELENGTH_M = 0.003;
// The simulated scatterers are this far away, which sets how fast their angles turn.
const RANGE_M = 5;

let file = null;
let shown = null;
let tracking = new AbortController();

function simulation() {
  const speed = byId("track-speed").valueAsNumber;
  return {
    num_antennas: 64,
    num_subcarriers: 128,
    bandwidth_hz: 4e9,
    pilot_slots: 1,
    num_captures: byId("track-captures").valueAsNumber,
    snr_db: byId("track-snr").valueAsNumber,
    seed: byId("track-seed").valueAsNumber,
    max_doppler_hz: speed / WAVELENGTH_M,
    max_angle_rate_deg_s: ((speed / RANGE_M) * 180) / Math.PI,
  };
}

/** Each path's id, colour, and [time, value] points of its angle and its delay. The longest-lived come first. */
function pathsOf(track, times) {
  const paths = new Map();
  const period = scalar(track.delay_period_s) * 1e9 || Infinity;
  const nearest = (delay, to) => (period < Infinity ? delay - period * Math.round((delay - to) / period) : delay);
  times.forEach((time, t) => {
    const [angles, delays] = [list(track.angles_deg, t), list(track.delays_s, t, 1e9)];
    list(track.path_ids, t).forEach((id, l) => {
      if (id < 0) return;
      const path = paths.get(id) ?? paths.set(id, { id, angles: [], delays: [] }).get(id);
      path.angles.push([time, angles[l]]);
      path.delays.push([time, nearest(delays[l] - scalar(track.clock_offsets_s, t) * 1e9, path.delays.at(-1)?.[1] ?? 0.48 * period)]);
    });
  });
  const ranked = [...paths.values()].sort((a, b) => b.angles.length - a.angles.length);
  return ranked.map((path, rank) => ({ ...path, colour: COLOURS[rank] ?? GREY }));
}

function range(values) {
  const finite = values.filter(Number.isFinite);
  if (!finite.length) return [0, 1];
  const [low, high] = [finite.reduce((a, b) => Math.min(a, b)), finite.reduce((a, b) => Math.max(a, b))];
  const margin = 0.06 * (high - low) || 1;
  return [low - margin, high + margin];
}

function drawCurves(id, title, curves) {
  const up = range(curves.flatMap(({ points }) => points.map(([, value]) => value)));
  const plot = openPlot(byId(id), MARGIN, range(shown.times), up);
  if (!plot) return;
  const { pen, x, y, width, height } = plot;
  drawAxes(plot, { title: "Time since the first capture (s)" }, { title });
  pen.strokeStyle = "#8892a4";
  pen.strokeRect(0.5, 0.5, width, height);
  for (const { points, colour } of curves.toReversed()) {
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.5 });
    pen.beginPath();
    for (const [time, value] of points) pen.lineTo(x(time), y(value));
    pen.stroke();
    for (const [time, value] of points) pen.fillRect(x(time) - 1.5, y(value) - 1.5, 3, 3);
  }
}

export function drawTracks() {
  if (!shown) return;
  const { paths, errors } = shown;
  drawCurves("track-angles", "Angle (deg)", paths.map(({ angles, colour }) => ({ points: angles, colour })));
  drawCurves("track-delays", "Delay (ns)", paths.map(({ delays, colour }) => ({ points: delays, colour })));
  drawCurves("track-errors", "NMSE (dB)", errors);
}

function show(track) {
  const times = Array.from(track.times_s.data, (time) => time - track.times_s.data[0]);
  const kinds = [["NMSE", track.nmse_db, INK], ["Predicted NMSE", track.predicted_nmse_db, "#7f8aa0"]].filter(([, field]) => field);
  const errors = kinds.map(([name, field, colour]) => ({ name, colour, points: times.map((time, t) => [time, field.data[t]]) }));
  shown = { times, errors, paths: pathsOf(track, times) };
  const entry = (name, value, colour) => {
    const node = element("div", element("dt", name), element("dd", value));
    node.style.borderColor = colour;
    return node;
  };
  byId("track-figures").replaceChildren(
    ...errors.map(({ name, points, colour }) => entry(`${name}, last capture`, `${points.at(-1)[1].toFixed(1)} dB`, colour)),
    entry("Memory", track.memory.data.at(-1), "transparent"),
    ...shown.paths.slice(0, COLOURS.length).map(({ id, angles, colour }) => entry(`Path ${id}`, `${angles.at(-1)[1].toFixed(1)}°`, colour)),
  );
  const byCode = Map.groupBy(track.warning_codes.data.keys(), (index) => track.warning_codes.data[index]);
  byId("track-warnings").replaceChildren(
    ...[...byCode].map(([code, [first, ...more]]) => {
      const capture = track.warning_captures.data[first];
      const where = capture < 0 ? "" : `Capture ${capture}${more.length ? `, and ${more.length} more like it` : ""}: `;
      return element("li", element("code", code), ` ${where}${track.warnings.data[first]}`);
    }),
  );
}

async function run() {
  if (!byId("track-form").reportValidity()) return;
  tracking.abort();
  const { signal } = (tracking = new AbortController());
  byId("tracking").ariaBusy = "true";
  try {
    const query = { format: "npz", domain: "none", ...(file ? {} : { shared_clock: true }) };
    const body = file ?? JSON.stringify({ simulation: simulation() });
    const reply = await (await call("v1/track", query, { method: "POST", body, signal })).arrayBuffer();
    signal.throwIfAborted();
    show(readNpz(reply));
    say("track-error");
  } catch (error) {
    if (signal.aborted) return;
    shown = null;
    say("track-error", error.message);
  }
  say("track-source", file ? file.name : "A line of 64 antennas, 128 subcarriers over 4 GHz, and one slot of 8 rows every 10 ms.");
  byId("tracking").ariaBusy = "false";
  byId("track-result").hidden = !shown;
  drawTracks();
}

export function setUpTracking() {
  byId("track-form").onsubmit = (event) => {
    event.preventDefault();
    file = null;
    run();
  };
  byId("track-file").onchange = ({ target }) => {
    if (!target.files.length) return;
    [file] = target.files;
    target.value = "";
    run();
  };
}
