// Chooses a time and a node, saves charts, and keeps the live page fresh. The charts arrive as finished SVG.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const live = document.body.hasAttribute("data-refresh-ms");
const timeChooser = document.querySelector("select#time");
const shown = () => document.querySelector(".network:not([hidden])");
const nodeChooser = () => shown()?.querySelector("select.node");
const choice = () => new URLSearchParams({ time: timeChooser?.value ?? 0, node: nodeChooser()?.value ?? "" });

function highlight() {
  const name = nodeChooser()?.value;
  for (const node of all("[data-node]")) node.classList.toggle("chosen", node.dataset.node === name);
}

// A report holds each node's history as two layers: its own marks, and a frame of axes that nodes share.
function showHistory() {
  const network = shown();
  const marks = all("template[data-history]", network).find((one) => one.dataset.history === nodeChooser().value);
  const frame = all("template[data-frame]", network)[marks.dataset.over];
  const chart = frame.content.firstElementChild.cloneNode(true);
  chart.append(marks.content.firstElementChild.cloneNode(true));
  network.querySelector(".history .chart").replaceChildren(chart);
  highlight();
}

let timer;
let latestRequest = 0;

async function refresh() {
  clearTimeout(timer);
  const request = ++latestRequest;
  let page = null;
  if (!document.hidden) {
    try {
      const response = await fetch(`?${choice()}`, { signal: AbortSignal.timeout(10000) });
      if (response.ok) page = new DOMParser().parseFromString(await response.text(), "text/html");
    } catch {
      // The run has ended, most likely. The page says so below.
    }
    if (request !== latestRequest) return;
    document.getElementById("gone").hidden = page !== null;
  }
  if (page) {
    for (const part of all("[data-part]")) {
      const fresh = page.querySelector(`[data-part="${part.dataset.part}"]`);
      if (fresh) part.replaceChildren(...fresh.childNodes);
    }
    highlight();
  }
  timer = setTimeout(refresh, Number(document.body.dataset.refreshMs));
}

const nodeChosen = live ? refresh : showHistory;

function save(figure) {
  const svg = new XMLSerializer().serializeToString(figure.querySelector(".chart > svg"));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
  link.download = `${figure.id}.svg`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

document.addEventListener("change", ({ target }) => {
  if (target.matches("select.node")) nodeChosen();
  if (target !== timeChooser) return;
  if (live) {
    location.search = choice();
  } else {
    for (const [index, network] of all(".network").entries()) network.hidden = index !== target.selectedIndex;
    highlight();
  }
});

// A refresh between press and release would swallow a click, so the press counts too.
for (const kind of ["pointerdown", "click"]) {
  document.addEventListener(kind, ({ target }) => {
    const name = target.closest("[data-node]")?.dataset.node;
    if (name === undefined || name === nodeChooser().value) return;
    nodeChooser().value = name;
    nodeChosen();
  });
}

for (const button of all("button.save")) button.addEventListener("click", () => save(button.closest("figure")));
highlight();
if (live) timer = setTimeout(refresh, Number(document.body.dataset.refreshMs));
