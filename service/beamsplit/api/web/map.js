// The angle-by-frequency power map.

import { element } from "./dom.js";
import { place, scalar } from "./npz.js";

const RANGE_DB = 50;
const MAX_TRACKS = 8;
const MARGIN = { left: 52, right: 62, top: 10, bottom: 42 };
// Nine points of the viridis colour map (CC0), which the command's plots use too.
const COLOURS = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];

function colour(share) {
  const position = Math.min(Math.max(share, 0), 1) * (COLOURS.length - 1);
  const low = Math.min(Math.floor(position), COLOURS.length - 2);
  return COLOURS[low].map((value, i) => value + (COLOURS[low + 1][i] - value) * (position - low));
}

const PALETTE = Array.from({ length: 256 }, (_, level) => [...colour(level / 255), 255]);

/** One user's |H|^2, row by row, with the columns in rising frequency. */
export function powerMap(result, name, user) {
  const { shape, strides, data } = result[name];
  const [bins, columns] = shape.slice(-2);
  const [down, across] = strides.slice(-2);
  const given = result.frequencies_hz.data;
  const order = Array.from(given.keys()).sort((a, b) => given[a] - given[b]);
  const start = shape.length > 2 ? user * strides[0] : 0;
  const power = new Float64Array(bins * columns);
  let peak = 0;
  for (let bin = 0; bin < bins; bin++) {
    for (let column = 0; column < columns; column++) {
      const at = 2 * (start + bin * down + order[column] * across);
      peak = Math.max(peak, (power[bin * columns + column] = data[at] ** 2 + data[at + 1] ** 2));
    }
  }
  return { power, peak, bins, hertz: order.map((column) => given[column]) };
}

/** For each of the first paths, its position among the bins as a function of frequency. */
export function tracks(result, user) {
  const { directions, H } = result;
  const bins = H.shape.at(-2);
  const perHertz = (-2 * scalar(result.steering_sign) * scalar(result.spacing_wavelengths)) / scalar(result.carrier_hz);
  return Array.from({ length: Math.min(scalar(result.num_paths, user), MAX_TRACKS) }, (_, path) => (hertz) => {
    const position = ((directions.data[place(directions, user, path)] * perHertz * hertz + 1) * bins) / 2;
    return ((position % bins) + bins) % bins;
  });
}

/** The frequencies at the left and right edges. */
function edges({ hertz }) {
  const half = (hertz.at(-1) - hertz[0]) / Math.max(hertz.length - 1, 1) / 2 || hertz[0] * 1e-3;
  return [hertz[0] - half, hertz.at(-1) + half];
}

/** Each pixel shows the strongest of the cells under it, so that a beam one bin wide survives thinning. */
function raster(map, peak, width, height) {
  const { power, bins, hertz } = map;
  const [low, high] = edges(map);
  let nearest = 0;
  const firstColumns = Array.from({ length: width + 1 }, (_, x) => {
    while (hertz[nearest] + hertz[nearest + 1] < 2 * (low + ((high - low) * x) / width)) nearest++;
    return nearest;
  });
  firstColumns[width] = hertz.length;
  const image = new ImageData(width, height);
  for (let y = 0; y < height; y++) {
    const first = Math.floor(((height - 1 - y) * bins) / height);
    const last = Math.max(first + 1, Math.floor(((height - y) * bins) / height));
    for (let x = 0; x < width; x++) {
      const end = Math.max(firstColumns[x] + 1, firstColumns[x + 1]);
      let strongest = 0;
      for (let bin = first; bin < last; bin++) {
        for (let column = firstColumns[x]; column < end; column++) {
          strongest = Math.max(strongest, power[bin * hertz.length + column]);
        }
      }
      const share = 1 + (10 * Math.log10(strongest / (peak || 1))) / RANGE_DB;
      image.data.set(PALETTE[Math.round(255 * Math.min(Math.max(share, 0), 1))], 4 * (y * width + x));
    }
  }
  const canvas = Object.assign(element("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function ticks(low, high, most, least = 0) {
  const rough = (high - low) / Math.max(most, 2);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough), least);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

function drawAxes(pen, map, width, height) {
  const [low, high] = edges(map).map((hertz) => hertz / 1e9);
  const label = (text, x, y, align) => {
    pen.textAlign = align;
    pen.fillText(text, x, y);
  };
  for (const gigahertz of ticks(low, high, width / 55)) {
    const x = ((gigahertz - low) / (high - low)) * width;
    pen.fillRect(x, height, 1, 4);
    label(gigahertz, x, height + 14, "center");
  }
  for (const bin of ticks(0, Math.max(map.bins - 1, 0.5), 7, 1)) {
    const y = height * (1 - (bin + 0.5) / map.bins);
    pen.fillRect(-4, y, 4, 1);
    label(bin, -7, y, "right");
  }
  for (let db = 0; db >= -RANGE_DB; db -= 10) label(db, width + 24, (-db / RANGE_DB) * height, "left");
  label("Frequency (GHz)", width / 2, height + 32, "center");
  pen.rotate(-Math.PI / 2);
  label("Angle bin", -height / 2, -43, "center");
  label("Power (dB from the peak)", -height / 2, width + 54, "center");
  pen.rotate(Math.PI / 2);

  const bar = pen.createLinearGradient(0, height, 0, 0);
  COLOURS.forEach((rgb, i) => bar.addColorStop(i / (COLOURS.length - 1), `rgb(${rgb})`));
  pen.fillStyle = bar;
  pen.fillRect(width + 8, 0, 12, height);
}

function drawTracks(pen, map, paths, width, height) {
  const [low, high] = edges(map);
  paths.forEach((track, number) => {
    Object.assign(pen, { strokeStyle: "#ff4d4d", lineWidth: 1.5 });
    pen.setLineDash([5, 7]);
    const heightAt = (x) => height * (1 - track(low + ((high - low) * x) / width) / map.bins);
    pen.beginPath();
    for (let x = 0; x <= width; x++) {
      const wraps = Math.abs(heightAt(x) - heightAt(x - 1)) > height / 2;
      pen[wraps ? "moveTo" : "lineTo"](x, heightAt(x));
    }
    pen.stroke();
    const x = 4 + 14 * number;
    const y = heightAt(x) + (heightAt(x) < 20 ? 11 : -10);
    Object.assign(pen, { strokeStyle: "black", fillStyle: "white", lineWidth: 3, textAlign: "left" });
    pen.setLineDash([]);
    pen.strokeText(number, x, y);
    pen.fillText(number, x, y);
  });
}

/** Draw `map` at the canvas's size on the page, in dB below `peak`. A `bare` one has no axes. */
export function drawMap(canvas, map, peak, { paths = [], bare = false } = {}) {
  if (!canvas.clientWidth) return;
  const margin = bare ? { left: 0, right: 0, top: 0, bottom: 0 } : MARGIN;
  const width = Math.max(canvas.clientWidth - margin.left - margin.right, 1);
  const height = canvas.clientHeight - margin.top - margin.bottom;
  const pixels = (length) => Math.ceil(length * devicePixelRatio);
  Object.assign(canvas, { width: pixels(canvas.clientWidth), height: pixels(canvas.clientHeight) });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.translate(margin.left, margin.top);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", fillStyle: "#1c2330" });
  pen.drawImage(raster(map, peak, pixels(width), pixels(height)), 0, 0, width, height);
  if (!bare) drawAxes(pen, map, width, height);
  drawTracks(pen, map, paths, width, height);
}
