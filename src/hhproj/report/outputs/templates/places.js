
// The exhibits for any one area or region hold their figures as data, and are set when the reader chooses.

function element(tag, text, attributes = {}, space = "1999/xhtml") {
  const made = document.createElementNS(`http://www.w3.org/${space}`, tag);
  made.textContent = text;
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

const entry = (table, key) => (table && Object.hasOwn(table, key) ? table[key] : undefined);
const linesOf = (data, area, scenario) => entry(entry(data.panels, area), scenario)?.split(";").map((line) => line.split(" ")) ?? [];
const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);

function showPlace(article) {
  const data = (article.figures ??= JSON.parse(article.querySelector("script").textContent));
  const choice = Object.fromEntries(all("select", article).map((select) => [select.name, select.value]));
  const rows = linesOf(data, choice.area, choice.scenario).map(([number, ...texts]) => {
    const { headings, values } = data.lines[number];
    const known = { ...choice, ...values };
    const filled = (_, key, column) => (known[column] === "" ? "" : ` ${quoted(`${key}=${known[column]}`)}`);
    const commands = (column) => JSON.stringify(data.commands[column].map((own) => own.replace(/ (\w+)=@(\w+)@/g, filled)));
    const row = element("tr", "");
    row.append(
      ...headings.map((text) => element("th", text, { scope: "row" })),
      ...texts.map((text, column) => element("td", text, text ? { "data-column": column, "data-explain": commands(column) } : {})),
    );
    return row;
  });
  article.querySelector("tbody").replaceChildren(...rows);
  article.querySelector(".panel").hidden = !rows.length;
  article.querySelector(".nothing").hidden = rows.length > 0;
  offerFirstCell(article.querySelector(".scroll"));
  if (data.curves) article.querySelector("figure").replaceChildren(curvesOf(data, choice.area));
}

// The population in each scenario, which is the first column.
function curvesOf(data, area) {
  const [left, right, top, bottom] = [58, 330, 24, 170];
  const point = ([number, text]) => [data.lines[number].values.year, Number(text.replaceAll(",", ""))];
  const curves = data.curves.map(([scenario, label, colour]) => ({ label, colour, points: linesOf(data, area, scenario).map(point) }));
  const [years, counts] = [0, 1].map((axis) => curves.flatMap((curve) => curve.points.map((own) => own[axis])));
  const [first, last, least, most] = [Math.min(...years), Math.max(...years), Math.min(...counts), Math.max(...counts)];
  const rough = Math.max((most - least) / 4, most / 100, 1);
  const step = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const [low, high] = [Math.floor(least / step) * step, (Math.floor(most / step) + 1) * step];
  const x = (year) => left + ((right - left) * (year - first)) / (last - first);
  const y = (count) => bottom - ((bottom - top) * (count - low)) / (high - low);

  const shape = (tag, attributes, text = "") => element(tag, text, attributes, "2000/svg");
  const word = (text, across, down, anchor) => shape("text", { x: across, y: down, "text-anchor": anchor, fill: "#52606d" }, text);
  const line = (points, stroke, width) => shape("polyline", { points: points.join(" "), stroke, "stroke-width": width, fill: "none" });
  const height = Math.max(190, top + 13 * curves.length);
  const svg = shape("svg", { viewBox: `0 0 470 ${height}`, "font-size": 9, "aria-hidden": true });
  svg.append(word("Population", 4, 12, "start"), word(first, left, bottom + 14, "middle"), word(last, right, bottom + 14, "middle"));
  for (let count = low; count <= high; count += step) {
    svg.append(line([left, y(count), right, y(count)], "#e1e5ea", 0.8), word(count.toLocaleString("en"), left - 4, y(count) + 3, "end"));
  }
  curves.forEach(({ label, colour, points }, position) => {
    const down = top + 13 * position;
    svg.append(line(points.map(([year, count]) => [x(year), y(count)]), colour, 1.8));
    svg.append(line([right + 10, down, right + 20, down], colour, 1.8), word(label, right + 24, down + 3, "start"));
  });
  return svg;
}

all("article:has(> script)").forEach(showPlace);

document.addEventListener("click", ({ target }) => {
  const select = document.querySelector('#places select[name="area"]');
  if (!target.dataset.area) return;
  select.value = target.dataset.area;
  choose(select);
  select.closest("section").scrollIntoView();
});
