// The page's drawings. Each canvas is as large as its style says, at the screen's own resolution.

const AXIS_PX = 16, BAR_PX = 4, TICK_PX = 80, THUMB_PX = 16;
const TICK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];
const LAYERS = ["confident", "doubtful", "miss"], VERDICTS = ["snore", "other"];
const HEAT = [[0, 0, 4], [70, 16, 110], [180, 54, 122], [250, 135, 95], [252, 253, 191]];
const FARTHEST_LOG_ODDS = 7;

export const logOdds = (score) =>
  Math.max(-FARTHEST_LOG_ODDS, Math.min(Math.log(score / (1 - score)), FARTHEST_LOG_ODDS));

function prepared(canvas) {
  const {clientWidth: width, clientHeight: height} = canvas;
  const style = getComputedStyle(canvas);
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  const use = (colour) => { pen.fillStyle = style.getPropertyValue(`--${colour}`); };
  return {pen, use, width, height};
}

// Each file's ground, with round times under it. Gaps between files stay empty.
function drawAxis({pen, use, width, height}, night, first_s, last_s) {
  const x = (place_s) => width * (place_s - first_s) / (last_s - first_s);
  const least_s = (last_s - first_s) * TICK_PX / width;
  const step_s = TICK_STEPS_S.find((step) => step >= least_s) ?? 3600 * Math.ceil(least_s / 3600);
  let free_px = 0;
  night.files.forEach(({offset_s, duration_s, clock_s}, file) => {
    use("page");
    pen.fillRect(x(offset_s), 0, x(offset_s + duration_s) - x(offset_s), height - AXIS_PX);
    const zero_s = clock_s ?? offset_s, from_s = Math.max(0, first_s - offset_s);
    let time_s = Math.ceil((zero_s + from_s) / step_s) * step_s - zero_s;
    for (; time_s < Math.min(duration_s, last_s - offset_s); time_s += step_s) {
      const label = night.clock(file, time_s, step_s < 60), at = x(offset_s + time_s);
      if (at < free_px || at + pen.measureText(label).width + 3 > width) continue;
      use("muted");
      pen.fillRect(at, height - AXIS_PX, 1, 6);
      pen.fillText(label, at + 3, height - 3);
      free_px = at + TICK_PX * 0.7;
    }
  });
  return x;
}

// Stacked bars of how many finds of each kind lie in each slice, under marks for the decisions.
export function drawTimeline(canvas, night, current) {
  const chart = prepared(canvas), {pen, use, width, height} = chart;
  const x = drawAxis(chart, night, 0, night.duration_s), floor = height - AXIS_PX;
  const bars = Array.from({length: Math.floor(width / BAR_PX) + 1}, () => LAYERS.map(() => 0));
  for (const find of night.finds) {
    const bar = bars[Math.floor(x(night.place(find)) / BAR_PX)];
    if (bar && LAYERS.includes(find.kind)) bar[LAYERS.indexOf(find.kind)] += 1;
    if (!find.verdict) continue;
    use(find.verdict);
    pen.fillRect(x(night.place(find)) - 1, 4 * VERDICTS.indexOf(find.verdict), BAR_PX - 1, 4);
  }
  const unit = (floor - 10) / Math.max(1, ...bars.map((bar) => bar.reduce((a, b) => a + b)));
  LAYERS.forEach((kind, layer) => {
    use(kind);
    bars.forEach((bar, index) => {
      const top = floor - unit * bar.slice(0, layer + 1).reduce((a, b) => a + b);
      pen.fillRect(index * BAR_PX, top, BAR_PX - 1, unit * bar[layer]);
    });
  });
  use("ink");
  pen.fillRect(x(night.place(current)) - 1, 0, 2, floor);
}

// Every find between two places on the timeline, at its own length.
export function drawCloseup(canvas, night, current, [first_s, last_s]) {
  const chart = prepared(canvas), {pen, use, height} = chart;
  const x = drawAxis(chart, night, first_s, last_s), floor = height - AXIS_PX;
  const box = (find, top, tall) => {
    const left = x(night.place(find));
    pen.fillRect(left, top, Math.max(2, x(night.place(find) + find.end_s - find.start_s) - left), tall);
  };
  for (const find of night.finds) {
    if (night.place(find) > last_s || night.place(find) + find.end_s - find.start_s < first_s) continue;
    use(find.verdict ?? find.kind);
    box(find, 6, floor - 12);
  }
  use("ink");
  box(current, 0, 3);
  box(current, floor - 3, 3);
}

// A dot for each reviewed sound at its score, pale where the threshold does not take it.
export function drawScores(canvas, night, threshold) {
  const {pen, use, width, height} = prepared(canvas), row_px = height / VERDICTS.length;
  const x = (score) => THUMB_PX / 2 + (width - THUMB_PX) * (1 + logOdds(score) / FARTHEST_LOG_ODDS) / 2;
  use("page");
  pen.fillRect(x(threshold), 0, width, height);
  VERDICTS.forEach((verdict, row) => {
    use("muted");
    pen.globalAlpha = 1;
    pen.fillText(["Snores", "Not snores"][row], 0, row * row_px + 11);
    use(verdict);
    night.finds.filter((find) => find.verdict === verdict).forEach(({score, start_s}) => {
      pen.globalAlpha = score >= threshold ? 0.9 : 0.35;
      pen.beginPath();
      // The height is arbitrary but steady, so that equal scores do not hide one another.
      pen.arc(x(score), row * row_px + 14 + (start_s * 7.3 % 1) * (row_px - 19), 4, 0, 2 * Math.PI);
      pen.fill();
    });
  });
  pen.globalAlpha = 1;
  use("ink");
  pen.fillRect(x(threshold) - 1, 0, 2, height);
}

// `levels` is [frames, bands], from 0 to 255, with the lowest band first.
export function drawSpectrogram(canvas, levels, bands) {
  const frames = levels.length / bands, image = new ImageData(frames, bands);
  levels.forEach((level, index) => {
    const place = level / 256 * (HEAT.length - 1), [low, high] = HEAT.slice(Math.floor(place));
    const pixel = 4 * ((bands - 1 - index % bands) * frames + Math.floor(index / bands));
    for (let c = 0; c < 3; c++) image.data[pixel + c] = low[c] + (high[c] - low[c]) * (place % 1);
    image.data[pixel + 3] = 255;
  });
  Object.assign(canvas, {width: frames, height: bands});
  canvas.getContext("2d").putImageData(image, 0, 0);
}
