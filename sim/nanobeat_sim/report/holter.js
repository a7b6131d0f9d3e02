const KINDS = { af: "Atrial fibrillation", ventricular: "Ventricular rhythm", fast: "Fast", slow: "Slow", pause: "Pause", no_signal: "No signal" };
// ECG paper, in millimetres. A row with its calibration pulse fits A4 and Letter.
const MM_PER_S = 25, MM_PER_MV = 10, ROW_S = 7, PULSE_MM = 10, LABELS_MM = 5;
const FIRST_ROWS = 100;
const view = { record: null, wanted: 0, rows: FIRST_ROWS, open: new Set() };

// ---- Elements and words

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function draw(parent, tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return parent.appendChild(element);
}

const write = (svg, text, x, y, anchor = "middle", more = {}) => draw(svg, "text", { x, y, "text-anchor": anchor, ...more }, text);
const stroke = (svg, d, style, width = 1, more = {}) => draw(svg, "path", { d, fill: "none", stroke: style, "stroke-width": width, ...more });
const box = (x, y, width, height) => `M${x} ${y}h${width}v${height}h${-width}z`;

function fillTable(table, headings, rows) {
  const line = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  const body = make("tbody");
  for (const cells of rows) body.append(line("td", cells));
  table.replaceChildren(make("thead", {}, line("th", headings)), body);
  return [...body.rows];
}

const whole = (value) => value == null ? "–" : Math.round(value).toLocaleString("en");
const percent = (value) => value == null ? "–" : value > 0 && value < 0.05 ? "< 0.1%" : `${value.toFixed(1)}%`;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const kindLabel = (kind) => make("span", { className: "kind", style: `--kind: var(--${kind})` }, KINDS[kind]);
const length = (episode) => episode.end_s - episode.start_s;
const ofKind = (kind) => view.record.episodes.filter((episode) => episode.kind === kind);
const longest = (episodes) => episodes.reduce((a, b) => length(b) > length(a) ? b : a);

function duration(seconds) {
  if (seconds < 59.95) return `${+seconds.toFixed(1)} s`;
  const rounded = Math.round(seconds), minutes = Math.round(seconds / 60);
  return rounded < 3600 ? `${Math.floor(rounded / 60)} min ${rounded % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// The date and time of day where the device's clock was set; otherwise the time since the start.
function when(seconds, from = 0, to = 19) {
  const [at, epoch] = view.record.clock.findLast(([at]) => at <= seconds) ?? [];
  const padded = view.record.seconds >= 3600 && seconds < 3600;
  if (epoch == null) return padded ? `0:${clock(Math.floor(seconds)).padStart(5, "0")}` : clock(Math.floor(seconds));
  return new Date((epoch + seconds - at) * 1000).toISOString().replace("T", " ").slice(from, to);
}

// ---- Summary

function showFigures(r) {
  const figure = (title, ...lines) => make("div", {}, make("dt", {}, title), ...lines.filter(Boolean).map((line) => make("dd", {}, line)));
  const af = ofKind("af"), pauses = ofKind("pause"), ventricular = ofKind("ventricular");
  const episodes = (list) => list.length ? `${counted(list.length, "episode")}, up to ${duration(length(longest(list)))}` : "No episode";
  const runs = r.runs != null && `${counted(r.couplets, "couplet")}, ${counted(r.runs, "run")} of three or more${r.runs ? `; the longest ${r.longest_run} beats` : ""}`;
  const unknown = !r.monitored ? "Not looked for" : !r.analysed_s && "Unknown";
  $("#figures").replaceChildren(
    figure("Time analysed", duration(r.analysed_s), `${duration(r.lost_s)} lost (${percent(100 * r.lost_s / r.seconds)})`, counted(r.beats, "beat")),
    r.bpm_mean == null ? figure("Heart rate", "Unknown") : figure("Heart rate", `${whole(r.bpm_mean)} bpm mean`,
      `Lowest ${whole(r.bpm_low)} at ${when(r.bpm_low_at_s, 5, 16)}`, `Highest ${whole(r.bpm_high)} at ${when(r.bpm_high_at_s, 5, 16)}`),
    figure("AF burden", ...unknown ? [unknown] : [percent(r.af_burden), `${duration(r.af_s)} in all`, episodes(af)]),
    r.ventricular_beats == null ? figure("Ventricular beats", "Not counted", "These beats have no classes") :
      figure("Ventricular beats", `${whole(r.ventricular_beats)} (${percent(100 * r.ventricular_beats / (r.beats || 1))})`, runs || "A log has no couplets or runs"),
    figure("Ventricular rhythm", ...unknown ? [unknown] : [ventricular.length ? duration(total(ventricular)) : "None found", ventricular.length && episodes(ventricular)]),
    pauses.length ? figure("Longest pause", duration(r.longest_pause_s), `At ${when(longest(pauses).start_s, 5)}`, counted(pauses.length, "pause")) :
      figure("Longest pause", r.analysed_s ? "None found" : "Unknown", summary.limits && `A pause is ${summary.limits.pause_s} s or more`),
  );
}

const total = (episodes) => episodes.reduce((sum, episode) => sum + length(episode), 0);

function showTables(r) {
  fillTable($("#kinds"), ["Kind", "Count", "In all", "Longest"], Object.keys(KINDS).map((kind) => {
    const list = ofKind(kind), skipped = !r.monitored && ["af", "ventricular"].includes(kind);
    return [kindLabel(kind), skipped ? "–" : whole(list.length), ...list.length ? [duration(total(list)), duration(length(longest(list)))] : ["–", "–"]];
  }));
  const { unit, rows } = r.periods;
  $("#by-period").hidden = rows.length < 2;
  $("#by-period h2").textContent = `By ${unit}`;
  fillTable($("#periods"), ["From", "Analysed", "Beats", "Lowest bpm", "Mean", "Highest", "AF", "Ventricular beats"], rows.map((row) => [
    when(row.start_s, 0, 16), duration(row.analysed_s), ...[row.beats, row.bpm_low, row.bpm_mean, row.bpm_high].map(whole),
    percent(r.monitored ? row.af_burden : null), whole(r.ventricular_beats == null ? null : row.ventricular_beats)]));
}

// ---- Plots

// Minutes, joined into as many columns as there is room for.
function columns(minutes, seconds, most) {
  const span = 60 * Math.ceil(seconds / 60 / most), result = [];
  minutes.start_s.forEach((start, n) => {
    if (!minutes.mean[n]) return;
    const index = Math.floor(start / span);
    const column = result[index] ??= { from: index * span, to: Math.min((index + 1) * span, seconds), low: Infinity, high: 0, sum: 0, count: 0 };
    Object.assign(column, { low: Math.min(column.low, minutes.low[n]), high: Math.max(column.high, minutes.high[n]), sum: column.sum + minutes.mean[n], count: column.count + 1 });
  });
  return { span, rated: result.filter(Boolean) };
}

function drawTrend(r) {
  const svg = $("#trend"), left = 126, width = 680, height = 170, lane = 16, bottom = height + 16 + 6 * lane;
  const { span, rated } = columns(r.minutes, r.seconds, width / 2);
  const top = Math.min(Math.max(120, ...rated.map(({ high }) => Math.ceil(high / 40) * 40)), 280);
  const x = (time) => +(left + time / r.seconds * width).toFixed(2), y = (bpm) => +(8 + height * (1 - Math.min(bpm, top) / top)).toFixed(2);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${left + width + 26} ${bottom + 20}`);
  for (let bpm = 0; bpm <= top; bpm += 40) {
    stroke(svg, `M${left} ${y(bpm)}h${width}`, colour("line"));
    write(svg, bpm === top ? `${bpm} bpm` : bpm, left - 6, y(bpm) + 4, "end");
  }
  const step = [5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 14400, 21600, 43200, 86400, 172800].find((s) => r.seconds / s <= 9) ?? 604800;
  for (let time = 0; time <= r.seconds; time += step) {
    stroke(svg, `M${x(time)} 8V${bottom}`, colour("line"));
    write(svg, r.seconds > 2 * 86400 ? when(time, 5, step < 86400 ? 16 : 10) : when(time, 11, step < 60 ? 19 : 16), x(time), bottom + 15);
  }
  draw(svg, "path", { fill: "#b9c9dc", d: rated.map((c) => box(x(c.from), y(c.high), x(c.to) - x(c.from), y(c.low) - y(c.high))).join("") });
  const line = rated.map((c, n) => `${rated[n - 1]?.to === c.from ? "L" : "M"}${x(c.from)} ${y(c.sum / c.count)}H${x(c.to)}`);
  stroke(svg, line.join(""), colour("ink"), 1.2, { id: "mean-rate" });
  Object.entries(KINDS).forEach(([kind, name], n) => {
    const at = height + 18 + n * lane;
    write(svg, name, left - 6, at + 10, "end");
    draw(svg, "path", { fill: colour(kind), d: ofKind(kind).map((e) => box(x(e.start_s), at, Math.max(x(e.end_s) - x(e.start_s), 0.8), lane - 4)).join("") });
  });
  $("#trend-key").textContent = `The line is the mean of each ${span === 60 ? "minute" : `${span / 60} minutes`}, and the band spans the lowest and highest rates over ${summary.rateWindow} beats. The lowest and highest elsewhere on this page are means of a minute.`;
}

function drawPoincare(squares) {
  const svg = $("#poincare"), { square, longest: limit } = summary.poincare, side = 256, scale = side / limit, left = 40, bottom = side + 8;
  svg.replaceChildren();
  svg.style.display = squares ? "" : "none";
  $("#poincare-key").textContent = squares ? `Pairs of intervals up to ${limit} s; darker is more. Red pairs touch a ventricular beat.` : "It needs every beat, which a device's log does not keep.";
  if (!squares) return;
  for (let s = 0; s <= limit; s += 0.5) {
    stroke(svg, `M${left} ${bottom - s * scale}h${side}M${left + s * scale} ${bottom}v${-side}`, colour("line"));
    write(svg, s, left + s * scale, bottom + 14);
    write(svg, s, left - 4, bottom - s * scale + 4, "end");
  }
  stroke(svg, `M${left} ${bottom}l${side} ${-side}`, colour("line"));
  write(svg, "Interval, s", left + side / 2, bottom + 30);
  write(svg, "Next interval, s", -bottom + side / 2, 10, "middle", { transform: "rotate(-90)" });
  const most = squares.reduce((a, row) => Math.max(a, row[3]), 2), size = square * scale, shades = {};
  for (const [column, row, ectopic, count] of squares) {
    const key = [ectopic, 2 + Math.round(6 * Math.log(count) / Math.log(most))];
    shades[key] = (shades[key] ?? "") + box(left + column * size, bottom - (row + 1) * size, size, size);
  }
  for (const [key, d] of Object.entries(shades).sort().reverse()) {
    const [ectopic, shade] = key.split(",").map(Number);
    draw(svg, "path", { d, class: "pairs", fill: colour(ectopic ? "ventricular" : "ink"), opacity: shade / 8 });
  }
}

// ---- Strips

function drawPaper(svg, width, height) {
  for (const [every, style, thickness] of [[1, "#f6d5d5", 0.08], [5, "#e9a3a3", 0.16]]) {
    let d = "";
    for (let x = 0; x <= width; x += every) d += `M${x} 0v${height}`;
    for (let y = 0; y <= height; y += every) d += `M0 ${y}h${width}`;
    stroke(svg, d, style, thickness, { class: `grid-${every}` });
  }
}

// One row of paper from `from` on. Its units are millimetres, on the screen and in print.
function drawRow(parent, episode, millivolts, from, span, low, high) {
  const width = PULSE_MM + 5 * Math.ceil(span * MM_PER_S / 5 - 1e-6), paper = LABELS_MM + (high - low) * MM_PER_MV, height = paper + 4;
  const svg = draw(parent, "svg", { width: `${width}mm`, height: `${height}mm`, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "A row of the strip" });
  const x = (time) => +(PULSE_MM + (time - from) * MM_PER_S).toFixed(3), y = (mv) => +(LABELS_MM + (high - mv) * MM_PER_MV).toFixed(2);
  const within = (time) => time >= from && time <= from + span;
  drawPaper(svg, width, paper);
  const start = Math.max(episode.start_s, from), end = Math.min(episode.end_s, from + span);
  if (start < end) draw(svg, "path", { d: box(x(start), paper - 1, x(end) - x(start), 1), fill: colour(episode.kind) });
  for (let second = Math.ceil(Math.max(from, 0)); second < from + span - 0.2; second += 2) write(svg, when(second, 11), x(second), paper + 3.2);
  if (millivolts) {
    stroke(svg, `M1 ${y(0)}h2V${y(1)}h${0.2 * MM_PER_S}V${y(0)}h1.5`, colour("ink"), 0.25, { class: "pulse" });
    const points = Array.from(millivolts, (mv, n) => [episode.from + n / episode.fs, mv]).filter(([time]) => within(time));
    stroke(svg, `M${points.map(([time, mv]) => `${x(time)} ${y(mv)}`).join("L")}`, colour("ink"), 0.25, { class: "ecg", "stroke-linejoin": "round" });
  }
  episode.beats?.forEach((ms, n) => {
    const time = episode.from + ms / 1000, label = view.record.ventricular_beats == null ? "•" : episode.classes[n];
    if (!within(time)) return;
    write(svg, label, x(time), 3.6, "middle", { style: `fill: ${colour(label === "V" ? "ventricular" : "ink")}` });
    if (!millivolts) stroke(svg, `M${x(time)} ${y(high)}V${y(low) - 2}`, colour(label === "V" ? "ventricular" : "ink"), 0.35, { class: "beat" });
  });
}

async function strip(episode) {
  const millivolts = episode.ecg && (await unpack(episode.ecg)).map((steps) => steps * summary.stepMv);
  const scale = millivolts ? `${MM_PER_S} mm/s, ${MM_PER_MV} mm/mV` : episode.beats ? `beats only, ${MM_PER_S} mm/s` : "no ECG was kept";
  const caption = make("figcaption", {}, kindLabel(episode.kind), ` at ${when(episode.start_s)} for ${duration(length(episode))}`, make("span", { className: "soft" }, ` (${scale})`));
  const rows = make("div", { className: "scroll" });
  if (millivolts || episode.beats) {
    // The paper grows to hold the wave, by whole squares, since the scale may not change.
    const [low, high] = millivolts ? [Math.floor(2 * Math.min(-0.5, ...millivolts)) / 2, Math.ceil(2 * Math.max(1, ...millivolts)) / 2] : [0, 1];
    for (let offset = 0; offset < episode.span - 0.01; offset += ROW_S)
      drawRow(rows, episode, millivolts, episode.from + offset, Math.min(ROW_S, episode.span - offset), low, high);
  }
  return make("figure", {}, caption, rows);
}

// ---- The table of episodes

async function showStrip(row, episode) {
  const open = view.open.has(episode), opener = row.querySelector("button");
  opener.setAttribute("aria-expanded", open);
  opener.textContent = open ? "Hide" : "Show";
  row.strip?.remove();
  if (!open) return;
  const cell = make("td", { colSpan: row.cells.length });
  row.after(row.strip = make("tr", {}, cell));
  cell.append(await strip(episode));
}

function listEpisodes() {
  const kind = $("#filter").value, all = kind ? ofKind(kind) : [...view.record.episodes];
  if ($("#order").value === "length") all.sort((a, b) => length(b) - length(a));
  const shown = all.slice(0, view.rows), hasRate = (episode) => !["pause", "no_signal"].includes(episode.kind);
  const rows = fillTable($("#episodes"), ["Kind", "Start", "End", "Length", "Mean bpm", "Strip"], shown.map((e) =>
    [kindLabel(e.kind), when(e.start_s), when(e.end_s, 11), duration(length(e)), whole(hasRate(e) ? e.bpm : null), make("button")]));
  rows.forEach((row, n) => {
    row.className = "episode";
    row.onclick = () => {
      view.open.delete(shown[n]) || view.open.add(shown[n]);
      showStrip(row, shown[n]);
    };
    showStrip(row, shown[n]);
  });
  $("#episodes").hidden = !all.length;
  $("#more").hidden = shown.length === all.length;
  $("#listed").textContent = !all.length ? "No episode was found." : shown.length < all.length ? `The first ${whole(shown.length)} of ${counted(all.length, "episode")} are listed.` : "";
}

async function openRecord(index) {
  view.wanted = index;
  $("main").ariaBusy = true;
  const r = readJson(`record-${index}`);
  for (const name of Object.keys(r.minutes)) r.minutes[name] = await unpack(r.minutes[name]);
  if (view.wanted !== index) return;
  Object.assign(view, { record: r, rows: FIRST_ROWS, open: new Set() });
  document.title = `Rhythm report: ${$("#name").textContent = summary.names[index]}`;
  const dated = r.clock.some(([, epoch]) => epoch != null);
  $("#source").textContent = `${duration(r.seconds)}${dated ? ` from ${when(0)}` : "; times count from its start"}. Found by nanobeat in ${r.source}.`;
  $("#notes").replaceChildren(...r.notes.map((note) => make("li", {}, note[0].toUpperCase() + note.slice(1))));
  showFigures(r);
  showTables(r);
  drawTrend(r);
  drawPoincare(r.poincare);
  const present = Object.keys(KINDS).filter((kind) => ofKind(kind).length);
  $("#filter").replaceChildren(new Option("Every kind", ""), ...present.map((kind) => new Option(KINDS[kind], kind)));
  listEpisodes();
  const drawable = present.filter((kind) => kind !== "no_signal").map((kind) => longest(ofKind(kind)));
  const examples = await Promise.all(drawable.map(strip));
  if (view.wanted !== index) return;
  $("#examples div").replaceChildren(...examples);
  $("#examples").hidden = !examples.length;
  $("main").ariaBusy = false;
}

$("#records").append(...summary.names.map((name, index) => new Option(name, index)));
$("#records").hidden = summary.names.length < 2;
$("#records").onchange = (event) => openRecord(+event.target.value);
$("#filter").onchange = $("#order").onchange = listEpisodes;
$("#more").onclick = () => { view.rows = Infinity; listEpisodes(); };
$("#print").onclick = () => print();
const limitsText = ({ fast_bpm, slow_bpm, pause_s, run_beats, run_bpm }) =>
  `Fast is above ${fast_bpm} bpm, slow is below ${slow_bpm}, and a pause is ${pause_s} s or more.` +
  (run_beats ? ` A ventricular run has at least ${run_beats} beats, at ${run_bpm} bpm or more.` : "");
$("#limits").textContent = `${summary.limits ? limitsText(summary.limits) : "The limits for fast, slow, pause and runs were the device's own, and are not in its log."} A ventricular rhythm is tachycardia, flutter or fibrillation. Nothing is found where there is no signal.`;
openRecord(0);
