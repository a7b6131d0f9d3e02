"use strict";
const $ = (selector) => document.querySelector(selector);
const readJson = (id) => JSON.parse(document.getElementById(id).textContent);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const summary = readJson("summary");

// The inverse of `pack` in document.py, and of `deflate` in system/packing.py.
async function unpack(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = bytes.length / 4, values = new Float64Array(count);
  for (let i = 0, sum = 0; i < count; i++) {
    const folded = bytes[i] | bytes[count + i] << 8 | bytes[2 * count + i] << 16 | bytes[3 * count + i] << 24;
    values[i] = sum += (folded >>> 1) ^ -(folded & 1);
  }
  return values;
}

function clock(seconds, digits = 0) {
  const scaled = Math.round(seconds * 10 ** digits) / 10 ** digits;
  const two = (value, places = 0) => value.toFixed(places).padStart(places ? 3 + places : 2, "0");
  const hours = Math.floor(scaled / 3600), minutes = Math.floor(scaled / 60) % 60;
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(scaled % 60, digits)}`;
}

function button(text) {
  return Object.assign(document.createElement("button"), { textContent: text, title: text });
}
