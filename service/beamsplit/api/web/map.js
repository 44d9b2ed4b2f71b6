// Colours in one of the reply's power maps, and marks the paths on it.

import { drawAxes, label, openPlot } from "./axes.js";
import { element } from "./dom.js";

const RANGE_DB = 50;
const MAX_LABELS = 12;
const MARK = { strokeStyle: "#ff4d4d", lineWidth: 1.5 };
const MARGIN = { left: 52, right: 62, top: 10, bottom: 42 };
const NO_MARGIN = { left: 0, right: 0, top: 0, bottom: 0 };
const TICKS_DEG = [-60, -45, -30, -15, 0, 15, 30, 45, 60];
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

/** From the start of the first cell to the end of the last. */
function edges({ values }) {
  const half = (values.at(-1) - values[0]) / Math.max(values.length - 1, 1) / 2 || 0.5;
  return [values[0] - half, values.at(-1) + half];
}

/** For each pixel along an axis, the first of the cells under it and the end of them. */
function cellsUnder(axis, pixels) {
  const [low, high] = edges(axis);
  let nearest = 0;
  const firsts = Array.from({ length: pixels }, (_, pixel) => {
    while (axis.values[nearest] + axis.values[nearest + 1] < 2 * (low + ((high - low) * pixel) / pixels)) nearest++;
    return nearest;
  });
  return firsts.map((first, pixel) => [first, Math.max(first + 1, firsts[pixel + 1] ?? axis.values.length)]);
}

/** Each pixel shows the strongest of the cells under it, so that a beam one cell wide survives thinning. */
function raster(picture, { data, at }, peak, width, height) {
  const [columns, rows] = [cellsUnder(picture.across, width), cellsUnder(picture.up, height).reverse()];
  const image = new ImageData(width, height);
  rows.forEach(([low, high], y) =>
    columns.forEach(([first, end], x) => {
      let strongest = -Infinity;
      for (let row = low; row < high; row++) {
        for (let column = first; column < end; column++) strongest = Math.max(strongest, data[at(row, column)]);
      }
      const level = Math.min(Math.max(1 + (strongest - peak) / RANGE_DB, 0), 1) || 0;
      image.data.set(PALETTE[Math.round(255 * level)], 4 * (y * width + x));
    }),
  );
  const canvas = Object.assign(element("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawScale({ pen, width, height }) {
  for (let db = 0; db >= -RANGE_DB; db -= 10) label(pen, db, width + 24, (-db / RANGE_DB) * height, "left");
  label(pen, "Power (dB from the peak)", width + 54, height / 2, "upright");
  const bar = pen.createLinearGradient(0, height, 0, 0);
  COLOURS.forEach((rgb, i) => bar.addColorStop(i / (COLOURS.length - 1), `rgb(${rgb})`));
  pen.fillStyle = bar;
  pen.fillRect(width + 8, 0, 12, height);
}

/** The bins are evenly spaced in the sine of their angle. */
function drawDegrees({ pen, width, height, y }, { up, degrees }) {
  const sine = (angle) => Math.sin((angle * Math.PI) / 180);
  const seen = degrees.map((angle, row) => [sine(angle), up.values[row]]).filter(([value]) => !Number.isNaN(value));
  if (seen.length < 2) return;
  const [[firstSine, firstBin], [lastSine, lastBin]] = [seen[0], seen.at(-1)];
  for (const angle of TICKS_DEG) {
    const along = (sine(angle) - firstSine) / (lastSine - firstSine);
    if (along < 0 || along > 1) continue;
    const level = y(firstBin + along * (lastBin - firstBin));
    pen.fillRect(width, level, 4, 1);
    label(pen, `${angle}°`, width + 7, level, "left");
  }
  label(pen, "Angle at the carrier (deg)", width + 50, height / 2, "upright");
}

function drawNumber({ pen, width }, number, x, y) {
  const place = [x > width - 28 ? x - 24 : x + 9, y < 20 ? y + 12 : y - 11];
  Object.assign(pen, { strokeStyle: "black", fillStyle: "white", lineWidth: 3, textAlign: "left" });
  pen.setLineDash([]);
  pen.strokeText(number, ...place);
  pen.fillText(number, ...place);
}

function drawPaths(plot, { across, marks = [], tracks = [] }) {
  const { pen, x, y, height } = plot;
  marks.forEach(([along, up], number) => {
    Object.assign(pen, MARK).beginPath();
    pen.arc(x(along), y(up), 8, 0, 2 * Math.PI);
    pen.stroke();
    if (number < MAX_LABELS) drawNumber(plot, number, x(along), y(up));
  });
  tracks.forEach((bins, number) => {
    Object.assign(pen, MARK).beginPath();
    pen.setLineDash([5, 7]);
    bins.forEach((bin, i) => {
      const wraps = Math.abs(y(bin) - y(bins[i - 1])) > height / 2;
      pen[wraps ? "moveTo" : "lineTo"](x(across.values[i]), y(bin));
    });
    pen.stroke();
    const i = Math.floor((number * bins.length) / 16); // Staggered, since paths can share a direction.
    drawNumber(plot, number, x(across.values[i]), y(bins[i]));
  });
}

/** Draw `map`, which has the `picture`'s axes, in dB below `peak`. A `bare` one shows no axes. */
export function drawMap(canvas, picture, map, peak, { marked = false, bare = false } = {}) {
  const plot = openPlot(canvas, bare ? NO_MARGIN : MARGIN, edges(picture.across), edges(picture.up));
  if (!plot) return;
  const { pen, width, height } = plot;
  const pixels = (length) => Math.ceil(length * devicePixelRatio);
  pen.drawImage(raster(picture, map, peak, pixels(width), pixels(height)), 0, 0, width, height);
  if (!bare) {
    drawAxes(plot, picture.across, picture.up);
    (picture.degrees ? drawDegrees : drawScale)(plot, picture);
  }
  if (marked) drawPaths(plot, picture);
}
