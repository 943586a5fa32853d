"use strict";
// Plays the recorded runs. Python has done all the scoring, and this only draws.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [INK, ORANGE, GREEN, PLUM] = ["#1b2430", "#e69f00", "#009e73", "#8b2f5e"];
const colourOf = (number) => ["#0072b2", "#d55e00", "#007f5c", "#a8437f", "#8a6d00", "#4b3fa8"][number % 6];
const STEP = Math.max(1, Math.round(data.clock / 100));
const percent = (share) => `${(100 * share).toFixed(2)}%`;
const latest = (items, when) => items.findLast(when) ?? items[0];
const stepAt = (run, now) => latest(run.trace, ({ at }) => at <= now);
const digits = (value, most) => String(Number(value.toPrecision(most)));
// A share is drawn in percent, and a criterion in its own unit.
const plotted = (score) => (data.criterion ? score : 100 * score);
const asText = (score) => (data.criterion ? digits(score, 5) : percent(score));
const titled = (plain) => data.criterion?.replace(/^(.{20}).{2,}/su, "$1…") ?? plain;
const OPTIMUM = plotted(data.optimum);
// A small step in score: a point of the share, or a like part of what the solvers have scored.
const POINT = data.criterion ? (Math.abs(data.optimum - data.lowest) || Math.abs(data.optimum) || 1) / 100 : 1;
let timer = null;

// Clears a canvas and draws its axes. Returns the pen, and functions from values to pixels.
// After `crop`, a line that leaves the scale runs out of the picture, and not along its edge.
function chart(canvas, [x0, x1], [y0, y1], xLabel, yLabel, xTicks = ticks(x0, x1, canvas.clientWidth / 110)) {
  const [width, height, pen] = [canvas.clientWidth, canvas.clientHeight, canvas.getContext("2d")];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "18px system-ui, sans-serif", fillStyle: INK, textAlign: "center" });
  const [right, top, bottom] = [width - (xTicks.length ? 28 : 4), 8, height - (xTicks.length ? 44 : 26)];
  const yTicks = ticks(y0, y1, (bottom - top) / 30, data.criterion ? 0 : 1);
  const left = Math.max(58, ...yTicks.map(([, text]) => 28 + pen.measureText(text).width));
  const x = (value) => left + ((value - x0) / (x1 - x0)) * (right - left);
  const y = (value) => bottom - ((value - y0) / (y1 - y0)) * (bottom - top);
  for (const [value, text] of xTicks) pen.fillText(text, x(value), bottom + 20, (right - left) / xTicks.length);
  pen.fillText(xLabel, (left + right) / 2, height - 5, width - left);
  pen.rotate(-Math.PI / 2);
  pen.fillText(yLabel, -height / 2, 16, height);
  pen.rotate(Math.PI / 2);
  pen.textAlign = "right";
  for (const [value, text] of yTicks) pen.fillText(text, left - 6, y(value) + 6);
  line(pen, [[left, top], [left, bottom], [right, bottom]], INK, 1);
  const frame = new Path2D();
  frame.rect(0, top, width, bottom - top);
  return { pen, x, y, crop: () => pen.clip(frame) };
}

// The first of 1, 2, 5, 10, 20 and so on, or of their fractions, that is at least a size.
function roundAbove(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((n) => n * power >= size);
}

function ticks(low, high, most, leastGap = 1) {
  const gap = Math.max(leastGap, roundAbove((high - low) / Math.max(most, 2))), first = Math.ceil(low / gap);
  const values = Array.from({ length: Math.floor(high / gap) - first + 1 }, (_, i) => (first + i) * gap);
  return values.map((value) => [value, digits(value, 12)]);
}

function line(pen, points, strokeStyle, lineWidth, dashes = []) {
  Object.assign(pen, { strokeStyle, lineWidth }).beginPath();
  pen.setLineDash(dashes);
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
}

function dot(pen, x, y, radius, fillStyle, strokeStyle = "transparent", lineWidth = 1) {
  Object.assign(pen, { fillStyle, strokeStyle, lineWidth }).beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
}

// The range of candidates in the latest call of the objective, which is usually a generation.
function population(run, now) {
  const last = Math.floor((Math.min(now, run.evaluations) - 1) / run.pace);
  if (!run.calls) return [Math.max(0, last + 1 - data.lone), last + 1];
  const call = run.calls.findLastIndex((start) => start <= last);
  const size = (run.calls[call + 1] ?? run.positions.length / 2) - run.calls[call];
  return [Math.max(0, last + 1 - Math.max(size, 10)), last + 1];
}

function drawLandscape(canvas, run, now, best) {
  const span = (values) => [values[0] - 0.5, values.at(-1) + 0.5];
  const { pen, x, y } = chart(canvas, span(data.across), span(data.up), ...data.labels);
  const edge = (values, i) => (values[i] ?? values.at(-1) + 1) - 0.5;
  const [low, high] = [Math.min(...data.scores.flat()), Math.max(...data.scores.flat())];
  data.scores.forEach((row, j) => row.forEach((score, i) => {
    const [left, top] = [x(edge(data.across, i)), y(edge(data.up, j + 1))];
    pen.fillStyle = `hsl(205 65% ${96 - 66 * ((score - low) / (high - low || 1)) ** 2}%)`;
    pen.fillRect(left, top, x(edge(data.across, i + 1)) - left + 1, y(edge(data.up, j)) - top + 1);
  }));
  Object.assign(pen, { font: "34px system-ui", textAlign: "center", fillStyle: "#fff" });
  pen.fillText("★", x(data.target[0]), y(data.target[1]) + 12);
  const [first, end] = population(run, now);
  for (let i = first; i < end; i++) {
    const [a, b] = run.positions.slice(2 * i, 2 * i + 2).map((tenths) => tenths / 10);
    // Whole-minute candidates would hide each other, so they are nudged apart.
    const nudge = Number.isInteger(a) && Number.isInteger(b) ? 0.4 * Math.sqrt((i * 0.618) % 1) : 0;
    dot(pen, x(a + nudge * Math.cos(i * 2.4)), y(b + nudge * Math.sin(i * 2.4)), 4, ORANGE, INK);
  }
  dot(pen, x(best.place[0]), y(best.place[1]), 16, "transparent", "#fff", 6);
  dot(pen, x(best.place[0]), y(best.place[1]), 16, "transparent", INK, 3);
}

function drawDays(canvas, best) {
  const [early, late] = data.window, count = data.stops.length;
  const [lowest, highest] = [early - 6, late + 8];
  const names = data.stops.map((stop, j) => [j, stop]).filter(([j]) => j % Math.ceil(count / 5) === 0);
  const { pen, x, y } = chart(canvas, [-0.3, count - 0.7], [lowest, highest], "Timed stop", "Delay (min)", names);
  pen.fillStyle = "#009e7330";
  pen.fillRect(x(-0.3), y(late), x(count - 0.7) - x(-0.3), y(early) - y(late));
  best.delays.forEach((day, number) => {
    const aside = (0.3 * number) / best.delays.length - 0.15;
    const seen = day.flatMap((seconds, j) => (seconds === null ? [] : [[j + aside, Math.min(highest, Math.max(lowest, seconds / 60))]]));
    line(pen, seen.map(([j, delay]) => [x(j), y(delay)]), "#7f7f7f40", 1);
    for (const [j, delay] of seen) dot(pen, x(j), y(delay), 2.2, delay < early || delay > late ? PLUM : GREEN);
  });
}

// The corners of a day's steps, as [hour, minutes]. Steps alternate edges and running times.
const cornersOf = (steps) => steps.flatMap((minutes, i) => (i % 2 ? [[steps[i - 1] / 60, minutes], [steps[i + 1] / 60, minutes]] : []));

// A route's axes leave out the rare incident, which would flatten all else.
function dayRanges(best) {
  const minutes = data.dots.map((run) => run[1]).sort((a, b) => a - b), tail = Math.floor(minutes.length / 100);
  const target = cornersOf(data.target);
  const shown = [...minutes.slice(tail, minutes.length - tail), ...[...target, ...cornersOf(best.steps)].map((corner) => corner[1])];
  return [[target[0][0] - 0.2, target.at(-1)[0] + 0.2], [Math.min(...shown) - 4, Math.max(...shown) + 4]];
}

// The latest whole generation, or as much of the first as has been scored.
function generationAt(run, now) {
  const { spent, members, scores } = latest(run.generations, (one) => one.spent.at(-1) <= now);
  const scored = (_, i) => spent[i] <= now;
  return { size: spent.length, members: members.filter(scored), scores: scores.filter(scored) };
}

function drawDay(canvas, generation, best, colour) {
  const [hours, minutes] = dayRanges(best), [early, late] = data.window;
  const names = ticks(...hours, canvas.clientWidth / 90).map(([hour]) => [hour, `${hour}:00`]);
  const { pen, x, y, crop } = chart(canvas, hours, minutes, "Start of the trip (time of day)", "Trip time (min)", names);
  crop();
  const placed = (steps, delay = 0) => cornersOf(steps).map(([hour, value]) => [x(hour), y(value + delay)]);
  line(pen, [...placed(best.steps, early), ...placed(best.steps, late).reverse()], "transparent", 1);
  pen.fillStyle = `${colour}1c`;
  pen.fill();
  for (const [hour, value] of data.dots) dot(pen, x(hour), y(value), data.dots.length > 400 ? 1.6 : 3, "#56627080");
  for (const steps of generation.members) line(pen, placed(steps), `${colour}80`, 1.5);
  line(pen, placed(best.steps), colour, 5);
  line(pen, placed(data.target), INK, 2, [7, 5]);
}

// Timetables of the same length from end to end hide each other in the day, but not by their scores.
function drawScores(canvas, generation, colour) {
  const bottom = data.criterion ? Math.min(data.lowest, data.optimum) - 3 * POINT : 0;
  const top = OPTIMUM + (data.sample ? 15 : 3) * POINT; // a lucky sample may pass the optimum
  const { pen, x, y } = chart(canvas, [0, 1], [bottom, top], "Population", titled(data.sample ? "Sampled on time (%)" : "On time (%)"), []);
  line(pen, [0, 1].map((side) => [x(side), y(OPTIMUM)]), INK, 2, [7, 5]);
  generation.scores.forEach((score, i) => dot(pen, x((i + 2) / (generation.size + 2)), y(plotted(score)), 3.5, `${colour}a0`));
}

// The scale narrows as the last solver catches up, so every solver's present score is on it.
function progressRange(now) {
  const present = data.runs.map((run) => stepAt(run, now)).flatMap(({ score, believed }) => [score, believed ?? score]).map(plotted);
  const below = roundAbove(Math.max((data.criterion ? 0.2 : 5) * POINT, 1.1 * (OPTIMUM - Math.min(...present))));
  const above = Math.max(below / 10, 1.1 * (Math.max(...present) - OPTIMUM));
  return [Math.max(data.criterion ? -Infinity : 0, OPTIMUM - below), OPTIMUM + above];
}

function drawProgress(canvas, now) {
  const labels = data.sample ? ["Simulated days", titled("On time (%)")] : ["Evaluations", titled("Best on time (%)")];
  const { pen, x, y, crop } = chart(canvas, [0, data.clock], progressRange(now), ...labels);
  crop();
  line(pen, [0, data.clock].map((at) => [x(at), y(OPTIMUM)]), INK, 2, [7, 5]);
  data.runs.forEach((run, number) => {
    const steps = run.trace.filter(({ at }) => at <= now);
    const corners = (figure) => steps.flatMap((step, i) => [step.at, steps[i + 1]?.at ?? now].map((at) => [x(at), y(plotted(step[figure] ?? step.score))]));
    if (data.sample) line(pen, corners("believed"), `${colourOf(number)}90`, 1);
    line(pen, corners("score"), colourOf(number), 4);
  });
}

function besideScore({ share, believed }) {
  const belief = believed === null ? "It never scored this." : data.sample && `It believed ${asText(believed)}.`;
  return [data.criterion && `${percent(share)} on time.`, belief].filter(Boolean).join(" ");
}

function show(moment) {
  const now = (byId("clock").value = Math.min(data.clock, Math.max(1, moment)));
  byId("time").textContent = `${data.sample ? "Day" : "Evaluation"} ${now.toLocaleString("en")} of ${data.clock.toLocaleString("en")}`;
  document.querySelectorAll("section").forEach((section, number) => {
    const run = data.runs[number], part = (name) => section.querySelector(`.${name}`);
    const best = latest(run.bests, ({ at }) => at <= now), step = stepAt(run, now);
    const gap = OPTIMUM - plotted(step.score), short = data.criterion ? digits(gap, 2) : gap.toFixed(2);
    part("score").textContent = asText(step.score);
    part("gap").textContent = gap > 1e-9 * POINT ? `${short} short` : `the ${data.goal}`;
    if (part("beside")) part("beside").textContent = besideScore(step);
    section.querySelector("h2").style.color = colourOf(number);
    if (data.dots) {
      const generation = generationAt(run, now);
      drawDay(part("day"), generation, best, colourOf(number));
      drawScores(part("scores"), generation, colourOf(number));
      return;
    }
    part("x").textContent = `x = [${best.x.join(", ")}]`;
    drawLandscape(part("landscape"), run, now, best);
    drawDays(part("days"), best);
  });
  drawProgress(document.querySelector(".progress"), now);
  if (now === data.clock) pause();
}

const current = () => Number(byId("clock").value);

function pause() {
  timer = clearInterval(timer);
  byId("play").textContent = "Play";
}

function toggle() {
  if (timer) return pause();
  if (current() === data.clock) show(1);
  byId("play").textContent = "Pause";
  timer = setInterval(() => show(current() + STEP), 200);
}

function jump(moment) {
  pause();
  show(moment);
}

const keys = {
  " ": toggle,
  ArrowLeft: () => jump(current() - STEP),
  ArrowRight: () => jump(current() + STEP),
  Home: () => jump(1),
  End: () => jump(data.clock),
};
byId("play").onclick = toggle;
byId("back").onclick = keys.ArrowLeft;
byId("step").onclick = keys.ArrowRight;
// A clicked button gives up the focus, or the space bar would press it again. A key's click has no detail.
document.onclick = (event) => event.detail && event.target.closest("button")?.blur();
byId("clock").oninput = () => jump(current());
document.onkeydown = (event) => {
  const pressesButton = event.key === " " && event.target.tagName === "BUTTON";
  if (!keys[event.key] || pressesButton || event.altKey || event.metaKey) return;
  event.preventDefault();
  keys[event.key]();
};
new ResizeObserver(() => show(current())).observe(document.querySelector("main"));
show(1);
