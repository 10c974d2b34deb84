"use strict";
// Whatever comes from the study goes into the page as textContent, never as HTML.

const origins = JSON.parse(document.getElementById("origins").textContent);
const dialog = document.querySelector("dialog");
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function showPanels(article) {
  if (article.querySelector("script")) return showPlace(article);
  const selects = all("select", article);
  const panels = all(".panel", article);
  for (const panel of panels) {
    const choice = JSON.parse(panel.dataset.choice);
    panel.hidden = selects.some((select) => choice[select.name] !== select.value);
  }
  article.querySelector(".nothing").hidden = panels.some((panel) => !panel.hidden);
}

// A choice holds for every exhibit that offers it.
function choose(source) {
  const before = source.getBoundingClientRect().top;
  for (const select of all("select")) {
    const has = (option) => option.value === source.value;
    if (select.name === source.name && [...select.options].some(has)) {
      select.value = source.value;
      showPanels(select.closest("article"));
    }
  }
  window.scrollBy(0, source.getBoundingClientRect().top - before);
}

// The widths are those of the chart's own bars: by year, sex, state and age, in the units of its SVG.
function movePyramid(slider) {
  const article = slider.closest("article");
  for (const figure of all("figure", article)) {
    const { middle, edges, sides, widths, years } = (figure.moving ??= JSON.parse(figure.dataset.moving));
    const paths = all(".moving path", figure);
    const steps = (ends) => ends.flatMap((x, age) => [`${x} ${edges[age]}`, `${x} ${edges[age + 1]}`]);
    widths[slider.value].forEach((states, sex) => {
      let inner = states[0].map(() => middle);
      states.forEach((bars, state) => {
        const outer = inner.map((x, age) => x + sides[sex] * bars[age]);
        const outline = [...steps(inner), ...steps(outer).reverse()];
        paths[sex * states.length + state].setAttribute("d", `M ${outline.join(" L ")} z`);
        inner = outer;
      });
    });
    article.querySelector("output").textContent = years[slider.value];
    slider.setAttribute("aria-valuetext", years[slider.value]);
  }
}

function placeOf(cell) {
  if (cell.tagName !== "TD") return [cell.closest("div").querySelector("dt").textContent];
  const chosen = all("select", cell.closest("article")).map((select) => select.selectedOptions[0].text);
  const above = all("thead tr", cell.closest("table")).map((row) => {
    let end = 0;
    return all("th:not(.key)", row).find((heading) => (end += heading.colSpan) > cell.dataset.column).textContent;
  });
  return [...chosen, ...all("th", cell.parentElement).map((heading) => heading.textContent), ...above];
}

function showOrigin(element) {
  const name = element.closest("[data-query]").dataset.query;
  const { title, query, views, how } = origins.queries[name];
  const isNumber = "explain" in element.dataset;
  const commands = JSON.parse(element.dataset.explain ?? "[]");
  const files = Object.entries(origins.files).filter(([file]) => views.includes(file.split(/[/.]/)[1]));
  const texts = {
    title: isNumber ? element.textContent : title,
    place: isNumber ? [title, ...placeOf(element)].filter(Boolean).join(" · ") : "",
    how: `${how[element.dataset.column] ?? ""} DIR is the folder of these results.`,
    commands: commands.map((words) => `hhproj explain DIR ${words}`).join("\n"),
    name,
    query,
    files: files.map(([file, hash]) => `${file}\n  ${hash}`).join("\n"),
  };
  for (const [id, text] of Object.entries(texts)) document.getElementById(`origin-${id}`).textContent = text;
  document.getElementById("origin-number").hidden = !commands.length;
  dialog.showModal();
}

// A table is one stop for the Tab key; the arrow keys move within it.
function focusOn(cell) {
  for (const other of all("td[tabindex]", cell.closest("table"))) other.removeAttribute("tabindex");
  cell.tabIndex = 0;
  cell.focus();
}

function neighbour(cell, down, right) {
  const rows = cell.closest("table").rows;
  for (let step = 1; ; step++) {
    const next = rows[cell.parentElement.rowIndex + step * down]?.cells[cell.cellIndex + step * right];
    if (next?.tagName !== "TD") return cell;
    if ("explain" in next.dataset) return next;
  }
}

function offerFirstCell(region) {
  const first = region.querySelector("td[data-explain]");
  if (first) {
    first.tabIndex = 0;
    region.removeAttribute("tabindex");
  }
}

all(".scroll").forEach(offerFirstCell);

document.addEventListener("input", ({ target }) => (target.matches("select") ? choose : movePyramid)(target));

document.addEventListener("click", ({ target }) => {
  if (target.matches("td[data-explain]")) focusOn(target);
  if (target.matches("[data-explain], .query")) showOrigin(target);
});

document.addEventListener("keydown", (event) => {
  if (!event.target.matches("td[data-explain]")) return;
  const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
  if (move) focusOn(neighbour(event.target, ...move));
  else if (event.key === "Enter" || event.key === " ") showOrigin(event.target);
  else return;
  event.preventDefault();
});
