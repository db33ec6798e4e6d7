// The table of cuts and the chosen cut's curves. Users' text only ever goes in as text nodes.
"use strict";

const PAGE_ROWS = 25;
const PRINTED_ROWS = 500;
const FRAME = { left: 42, right: 40, top: 24, bottom: 40 };

const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);
const cuts = data.cuts.map(([values, ending, exit, touch, speeds, predicted, stages]) => ({
  row: Object.fromEntries(data.keys.map((key, i) => [key, values[i]])),
  ending, exit, touch, speeds, predicted, stages,
}));

// A key, its heading, and its decimals if it is a number.
const columns = [
  ["cut", "Cut"],
  ["wagons", "Wagons", 0],
  ["mass_t", "Mass, t", 0],
  ["basic_resistance_n_per_kn", "w0, N/kN", 2],
  ["headwind_mps", "Headwind, m/s", 1],
  ["tail_m", "Tail, m", 0],
  ["target_exit_mps", "Target, m/s", 2],
  ["exit_mps", "Exit, m/s", 2],
  ["expected_coupling_mps", "Expected coupling, m/s", 2],
  ["coupling_mps", "Seen coupling, m/s", 2],
  [data.seen ? "window_m" : "expected_window_m", "Window, m", 1],
  ["ending", "Outcome"],
  ["status", "Status"],
  ["alarms", "Alarms"],
].filter(([key]) => cuts.some((cut) => value(cut, key) !== null));

let listed = cuts;
let chosen = cuts[$("[data-cut]")?.dataset.cut ?? 0]; // the first that needs attention
let page = 0;
let order = { key: null, sign: 1 };

function value(cut, key) {
  const found = key === "ending" ? cut.ending : cut.row[key];
  if (key === "cut") return found ?? "unannounced";
  if (key.endsWith("window_m")) return found || null;
  return Array.isArray(found) ? found.join(", ") || null : found;
}

function fixed(number, digits) {
  return Number(number.toFixed(digits)).toFixed(digits); // never "-0.0"
}

function add(parent, tag, attributes = {}, text = "") {
  const child = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, given] of Object.entries(attributes)) child.setAttribute(name, given);
  child.textContent = text;
  return parent.appendChild(child);
}

function addEnding(parent, ending, text) {
  if (ending) add(parent, "i", { class: "dot " + ending });
  parent.append(text);
}

// The table

function drawRows(from, most) {
  const body = $("tbody");
  const rows = listed.slice(from, from + most);
  body.replaceChildren();
  for (const cut of rows) {
    const line = add(body, "tr", { class: cut === chosen ? "chosen" : "" });
    line.onclick = () => choose(cut, true);
    for (const [key, , digits] of columns) {
      const cell = add(line, "td", digits === undefined ? {} : { class: "number" });
      const shown = value(cut, key);
      if (key === "ending") addEnding(cell, shown, shown ?? "unknown");
      else if (shown !== null) cell.append(digits === undefined ? shown : fixed(shown, digits));
    }
  }
  $("#shown").textContent = rows.length
    ? `Cuts ${from + 1} to ${from + rows.length} of ${listed.length}`
    : "No cut matches.";
}

function turnTo(number) {
  page = number;
  drawRows(page * PAGE_ROWS, PAGE_ROWS);
  $("#back").disabled = page === 0;
  $("#on").disabled = (page + 1) * PAGE_ROWS >= listed.length;
  $("#earlier").disabled = listed.indexOf(chosen) <= 0;
  $("#later").disabled = listed.indexOf(chosen) === listed.length - 1;
}

function relist() {
  const kind = $("#filter").value;
  const words = $("#search").value.trim().toLowerCase();
  const isKind = (cut) =>
    kind === "alarm" ? value(cut, "alarms") : cut.ending?.replace("stalled", "short") === kind;
  const mentions = (cut) =>
    ["cut", "status", "alarms"].some((key) => value(cut, key)?.toLowerCase().includes(words));
  listed = cuts.filter((cut) => (!kind || isKind(cut)) && mentions(cut));
  if (order.key) {
    const byText = new Intl.Collator(undefined, { numeric: true }).compare;
    listed.sort((one, other) => {
      const [a, b] = [value(one, order.key), value(other, order.key)];
      if (a === null || b === null) return (a === null) - (b === null);
      return order.sign * (typeof a === "number" ? a - b : byText(a, b));
    });
  }
  turnTo(0);
}

function sortBy(key, heading) {
  order = { key, sign: order.key === key ? -order.sign : 1 };
  $("th[aria-sort]")?.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", order.sign > 0 ? "ascending" : "descending");
  relist();
}

function csvCell(given) {
  if (given === null || typeof given === "number") return given ?? "";
  const text = Array.isArray(given) ? given.join(" ") : given;
  const isFormula = /^ *[=+\-@\t\r\n]/.test(text); // a spreadsheet would run it
  return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

function exportCsv() {
  const lines = [data.keys, ...listed.map((cut) => data.keys.map((key) => csvCell(cut.row[key])))];
  const text = "\ufeff" + lines.map((line) => line.join(",") + "\r\n").join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = "cuts.csv";
  link.click();
}

// The chosen cut

function unpack(steps, scale) {
  const points = [];
  for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
    points.push([(x += steps[i]) / 2, (y += steps[i + 1]) / scale]);
  }
  return points;
}

function ticks(low, high, most) {
  const step = [1, 2, 5, 10, 20, 50, 100, 200, 500].find((s) => (high - low) / s <= most) ?? 1000;
  const found = [];
  for (let at = Math.ceil(low / step) * step; at <= high; at += step) found.push(at);
  return found;
}

// Draws the axes. Returns the scales, and a layer that is cut off at their ends.
function frame(svg, title, from, to, top) {
  const { width, height } = svg.viewBox.baseVal;
  const [left, right, bottom] = [FRAME.left, width - FRAME.right, height - FRAME.bottom];
  const x = (metres) => left + ((metres - from) / (to - from)) * (right - left);
  const y = (speed) => bottom - (speed / top) * (bottom - FRAME.top);
  const middle = { "text-anchor": "middle" };
  svg.replaceChildren();
  for (const at of ticks(0, top, 7)) {
    add(svg, "path", { class: "rule", d: `M${left} ${y(at)}H${right}` });
    add(svg, "text", { x: left - 8, y: y(at) + 4, "text-anchor": "end" }, at);
  }
  for (const at of ticks(from, to, width / 70)) {
    add(svg, "text", { x: x(at), y: bottom + 17, ...middle }, at);
  }
  add(svg, "text", { x: left - 8, y: 13, "text-anchor": "end" }, "m/s");
  add(svg, "text", { x: (left + right) / 2, y: height - 5, ...middle }, title);
  const box = { x: left, width: right - left, height };
  const layer = add(svg, "svg", { ...box, viewBox: `${left} 0 ${box.width} ${height}` });
  return { x, y, layer, right };
}

function drawStages(svg, { x, y, layer, right }, stages, top) {
  const level = (stage) => y((stage / data.topStage) * top * 0.4);
  const steps = stages.map(([at, stage]) => `H${x(at)}V${level(stage)}`).join("");
  add(layer, "path", { class: "stages", d: `M0 ${y(0)}${steps}H${right}V${y(0)}Z` });
  for (const stage of ticks(1, data.topStage, 4)) {
    add(svg, "text", { x: right + 6, y: level(stage) + 4 }, stage);
  }
  add(svg, "text", { x: right + 2, y: level(data.topStage) - 12 }, "stage");
}

function drawCurves(svg, cut, close) {
  const [speeds, predicted] = [unpack(cut.speeds, 100), unpack(cut.predicted, 100)];
  const [enters, leaves] = data.retarder;
  const target = cut.row.target_exit_mps;
  const exit = cut.exit ?? leaves;
  const end = Math.max(exit + 20, cut.touch ?? 0, speeds.at(-1)?.[0] ?? 0) + 15;
  const top = Math.ceil(Math.max(2, target ?? 0, ...[...speeds, ...predicted].map(([, v]) => v)) + 0.2);
  const view = close
    ? frame(svg, "through the retarder, m", enters - 8, exit + 8, top)
    : frame(svg, "first axle, metres from the crest", data.firstSensor - 10, end, top);
  const { x, y, layer } = view;
  const trace = (name, points) => {
    const d = points.map(([at, speed], i) => `${i ? "L" : "M"}${x(at)} ${y(speed)}`).join("");
    if (points.length) add(layer, "path", { class: name, d });
  };
  add(layer, "path", { class: "band", d: `M${x(enters)} ${y(0)}V${y(top)}H${x(exit)}V${y(0)}Z` });
  if (close && cut.stages.length) drawStages(svg, view, unpack(cut.stages, 1), top);
  if (!close && cut.touch !== null) {
    trace("limit", [[exit, data.limit], [end, data.limit]]);
    trace("wagons", [[cut.touch, 0], [cut.touch, top * 0.85]]);
    add(svg, "text", { x: x(cut.touch), y: y(top * 0.85) - 6, "text-anchor": "middle" }, "wagons");
  }
  trace("predicted", predicted);
  trace("measured", speeds);
  for (const [at, speed] of cut.row.t === null ? speeds : []) {
    add(layer, "circle", { cx: x(at), cy: y(speed), r: 3.5 }); // a pass table's spot speeds
  }
  if (target !== null) add(layer, "circle", { class: "target", cx: x(exit), cy: y(target), r: 4.5 });
}

function endingText({ row, ending }) {
  const speed = data.seen ? row.coupling_mps : row.expected_coupling_mps;
  const gap = data.seen ? row.window_m : row.expected_window_m;
  if (!ending) return "outcome not seen";
  const doubt = data.seen ? ` ± ${(2 * row.coupling_sigma_mps).toFixed(2)}` : "";
  const detail =
    speed !== null ? ` at ${speed.toFixed(2)}${doubt} m/s` : gap ? ` by ${gap.toFixed(1)} m` : "";
  return (data.seen ? "" : "expected ") + ending + detail;
}

function factsText(cut) {
  const { row } = cut;
  const figure = (name, key, digits, unit) =>
    row[key] !== null && `${name} ${fixed(row[key], digits)} ${unit}`;
  const words = (name, key) => value(cut, key) && `${name} ${value(cut, key)}`;
  return [
    row.wagons && `${row.wagons} wagon${row.wagons > 1 ? "s" : ""}, ${row.mass_t.toFixed(0)} t`,
    figure("w0", "basic_resistance_n_per_kn", 2, "N/kN"),
    figure("headwind", "headwind_mps", 1, "m/s"),
    figure("entry", "entry_mps", 2, "m/s"),
    figure("exit", "exit_mps", 2, "m/s"),
    figure("target", "target_exit_mps", 2, "m/s"),
    words("status", "status"),
    words("alarms:", "alarms"),
    words("warnings:", "warnings"),
  ].filter(Boolean).join(" · ");
}

function choose(cut, scroll = false) {
  chosen = cut;
  $("#cut-name").textContent = `Cut ${value(cut, "cut")}`;
  $("#cut-outcome").replaceChildren();
  addEnding($("#cut-outcome"), cut.ending, endingText(cut));
  $("#cut-facts").textContent = factsText(cut);
  $("#cut").classList.toggle("spots", cut.row.t === null); // a pass table has no braking to show
  drawCurves($("#whole"), cut, false);
  drawCurves($("#close"), cut, true);
  const at = listed.indexOf(cut);
  turnTo(at < 0 ? page : Math.floor(at / PAGE_ROWS));
  if (scroll) $("#cut").scrollIntoView({ block: "nearest" });
}

for (const [key, name, digits] of columns) {
  const heading = add($("thead tr"), "th", digits === undefined ? {} : { class: "number" });
  add(heading, "button", {}, name).onclick = () => sortBy(key, heading);
}
for (const link of document.querySelectorAll("[data-cut]")) {
  link.onclick = () => choose(cuts[link.dataset.cut], true);
}
$("#filter").onchange = $("#search").oninput = relist;
$("#export").onclick = exportCsv;
$("#back").onclick = () => turnTo(page - 1);
$("#on").onclick = () => turnTo(page + 1);
$("#earlier").onclick = () => choose(listed[listed.indexOf(chosen) - 1]);
$("#later").onclick = () => choose(listed[listed.indexOf(chosen) + 1]);
window.onbeforeprint = () => drawRows(0, PRINTED_ROWS);
window.onafterprint = () => turnTo(page);
choose(chosen);
turnTo(0);
