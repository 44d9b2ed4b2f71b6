// A canvas with two labelled axes.

/** Clears the canvas at its size on the page. `x` and `y` place a value of the ranges `across` and `up`. */
export function openPlot(canvas, margin, across, up) {
  if (!canvas.clientWidth) return null;
  const width = Math.max(canvas.clientWidth - margin.left - margin.right, 1);
  const height = canvas.clientHeight - margin.top - margin.bottom;
  const pixels = (length) => Math.ceil(length * devicePixelRatio);
  Object.assign(canvas, { width: pixels(canvas.clientWidth), height: pixels(canvas.clientHeight) });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.translate(margin.left, margin.top);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", fillStyle: "#1c2330" });
  const along = (value, [low, high]) => (value - low) / (high - low);
  const [x, y] = [(value) => width * along(value, across), (value) => height * (1 - along(value, up))];
  return { pen, width, height, across, up, x, y };
}

/** `align` is the canvas's own, or "upright" for centred text that reads upward. */
export function label(pen, text, x, y, align) {
  pen.save();
  pen.translate(x, y);
  if (align === "upright") pen.rotate(-Math.PI / 2);
  pen.textAlign = align === "upright" ? "center" : align;
  pen.fillText(text, 0, 0);
  pen.restore();
}

function ticks([low, high], most, { whole, angular }) {
  const rough = (high - low) / Math.max(most, 2);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const steps = angular ? [15, 30, 45, 90, 180, 360] : [1, 2, 5, 10].map((factor) => factor * unit);
  const step = Math.max(steps.find((each) => each >= rough), whole ? 1 : 0);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

/** Each axis has a `title`, and may ask for `whole` or `angular` ticks. */
export function drawAxes(plot, across, up) {
  const { pen, width, height, x, y } = plot;
  for (const value of ticks(plot.across, width / 50, across)) {
    pen.fillRect(x(value), height, 1, 4);
    label(pen, value, x(value), height + 14, "center");
  }
  for (const value of ticks(plot.up, height / (height < 150 ? 18 : 32), up)) {
    pen.fillRect(-4, y(value), 4, 1);
    label(pen, value, -7, y(value), "right");
  }
  label(pen, across.title, width / 2, height + 32, "center");
  label(pen, up.title, -43, height / 2, "upright");
}
