// Draws one unit's readings and forecast, from the numbers in its row, when its name is clicked.
(() => {
  const [table, dialog] = ["units", "unit"].map((id) => document.getElementById(id));
  const axes = JSON.parse(table.dataset.axes);
  const DAY = 864e5;

  function add(parent, tag, attributes, text) {
    const part = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries(attributes)) part.setAttribute(name, value);
    if (text !== undefined) part.textContent = text;
    return part;
  }

  // Round numbers between two ends, each with its text.
  function ticks(low, high, most) {
    const power = 10 ** Math.floor(Math.log10((high - low) / most));
    const step = [1, 2, 5, 10].map((x) => x * power).find((x) => (high - low) / x <= most);
    const decimals = Math.min(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), 20);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step).map((x) => [x, x.toFixed(decimals)]);
  }

  function timeTicks(low, high, most) {
    if (axes.epoch === null) return ticks(low, high, most);
    const written = (day, length) => [day, new Date(axes.epoch + day * DAY).toISOString().slice(0, length).replace("T", " ")];
    if (high - low < 100) return ticks(low, high, most - 1).map(([day]) => written(day, high - low < most ? 16 : 10));
    const start = new Date(axes.epoch + low * DAY).getUTCFullYear();
    const months = [1, 2, 3, 6, 12, 24, 60, 120, 600].find((x) => (high - low) / (30.4 * x) <= most) ?? 1200;
    const days = Array.from({ length: most + 14 }, (_, k) => (Date.UTC(start, k * months) - axes.epoch) / DAY);
    return days.filter((day) => low <= day && day <= high).map((day) => written(day, months < 12 ? 7 : 4));
  }

  function timeOf(unit, k) {
    const time = unit.last + unit.time[k];
    return axes.epoch === null ? String(Number(time.toPrecision(6))) : new Date(axes.epoch + (time + 0.006) * DAY).toISOString().slice(0, 10);
  }

  function listValues(table, unit) {
    const rows = unit.time.map((_, k) => [timeOf(unit, k), ...unit.read.map((values) => values[k] ?? "")]).reverse();
    table.replaceChildren();
    for (const [k, cells] of [[axes.time, ...axes.labels], ...rows].entries()) {
      table.insertRow().append(...cells.map((text) => Object.assign(document.createElement(k ? "td" : "th"), { textContent: text })));
    }
  }

  function panel(parent, unit, j, width) {
    const [height, left, right, top, bottom] = [190, 52, 14, 24, 24];
    const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": axes.labels[j] });
    const [lower, middle, upper] = unit.band[j];
    const known = (values) => values.filter((value) => value !== null);
    // A level that speeds its own wear up would soon dwarf the readings, so the band is cut off.
    const core = known([...unit.read[j], unit.limit[j], ...unit.other.map((own) => own[j]), lower[0], upper[0], middle[4]]);
    const room = Math.max(...core) - Math.min(...core) || 1;
    const low = Math.max(Math.min(...core, ...known(lower)), Math.min(...core) - room / 2) - room / 20;
    const high = Math.min(Math.max(...core, ...known(upper)), Math.max(...core) + room / 2) + room / 20;
    const [first, last] = [Math.min(unit.time[0], 0), unit.wait.at(-1)];
    const x = (time) => left + 6 + ((time - first) / (last - first)) * (width - left - right - 6);
    const y = (level) => top + Math.min(Math.max((high - level) / (high - low), 0), 1) * (height - top - bottom);
    const across = (level, kind) => add(svg, "line", { x1: left, x2: width - right, y1: y(level), y2: y(level), class: kind });
    const upright = (time, kind) => add(svg, "line", { x1: x(time), x2: x(time), y1: top, y2: height - bottom, class: kind });
    const points = (levels) => levels.map((level, k) => `${x(unit.wait[k])},${y(level)}`);

    add(svg, "text", { x: left, y: 14, class: "name" }, axes.labels[j]);
    for (const [level, text] of ticks(low, high, 6)) {
      across(level, "grid");
      add(svg, "text", { x: left - 6, y: y(level) + 4, "text-anchor": "end" }, text);
    }
    for (const [time, text] of timeTicks(unit.last + first, unit.last + last, Math.floor(width / 90))) {
      upright(time - unit.last, "grid");
      add(svg, "text", { x: Math.min(x(time - unit.last), width - 3.3 * text.length), y: height - 7, "text-anchor": "middle" }, text);
    }
    add(svg, "polygon", { points: [...points(lower), ...points(upper).reverse()].join(" "), class: "band" });
    add(svg, "polyline", { points: points(middle).filter((_, k) => low <= middle[k] && middle[k] <= high).join(" "), class: "forecast" });
    const limits = [["limit", "limit", unit.limit[j]], ...axes.other.map((name, k) => ["other", name, unit.other[k][j]])];
    for (const [kind, name, level] of limits.filter((limit) => limit[2] !== null)) {
      across(level, kind);
      add(svg, "text", { x: left + 4, y: y(level) - 3 }, `${name} ${level}`);
    }
    for (const time of unit.work) upright(time, "work");
    unit.marks.forEach((time, k) => time !== null && time <= last && upright(time, ["now", "due"][k]));
    unit.read[j].forEach((level, k) => level !== null && add(add(svg, "circle", { cx: x(unit.time[k]), cy: y(level), r: 2.8 }), "title", {}, `${timeOf(unit, k)}: ${level}`));
  }

  function open(row) {
    const unit = JSON.parse(row.dataset.path);
    const [title, pictures, about] = ["h3", "div", "p.about"].map((name) => dialog.querySelector(name));
    title.textContent = row.cells[0].firstChild.textContent;
    const facts = [...row.querySelectorAll("[data-label]")].map((cell) => `${cell.dataset.label}: ${cellText(cell)}.`);
    if (row.dataset.why && !facts.join().includes(row.dataset.why)) facts.splice(1, 0, `Reason: ${row.dataset.why}.`);
    for (const note of row.cells[0].querySelectorAll("small")) facts.push(`${note.textContent.replace(/^./, (first) => first.toUpperCase())}.`);
    if (axes.epoch === null) facts.push(`Time is on the scale of “${axes.time}”.`);
    about.textContent = [...facts, unit.cut ? `${unit.cut} earlier readings are not shown.` : ""].join(" ");
    listValues(dialog.querySelector(".values"), unit);
    pictures.replaceChildren();
    dialog.showModal();
    axes.labels.forEach((_, j) => panel(pictures, unit, j, pictures.clientWidth));
  }

  table.tBodies[0].addEventListener("click", ({ target }) => target.closest("th button") && open(target.closest("tr")));
  dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());
  for (const button of table.querySelectorAll("tbody th button")) button.disabled = false;
})();
