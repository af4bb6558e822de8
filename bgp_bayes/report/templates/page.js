// Sorting, search and folding of the schedule. Without scripts, the whole table shows in order of urgency.
(() => {
  const table = document.getElementById("units");
  const [search, more, shown] = ["search", "more", "shown"].map((id) => document.getElementById(id));
  const body = table.tBodies[0];
  const nameOf = (row) => row.cells[0].firstChild.textContent;
  const names = new Intl.Collator(undefined, { numeric: true });
  let most = matchMedia("(max-width: 760px)").matches ? 6 : 15;

  function refresh() {
    const query = search.value.trim();
    const matches = finder(query, [...body.rows].map(nameOf));
    let found = 0;
    for (const row of body.rows) {
      row.hidden = !matches([nameOf(row)], row.dataset.days.split(","), [...row.cells].map((cell) => cell.textContent));
      found += !row.hidden;
      row.classList.toggle("folded", found > most);
    }
    more.hidden = found <= most;
    more.textContent = `Show all ${found}`;
    shown.textContent = query ? `${found} of ${body.rows.length} match “${query}”` : "";
    keepInAddress("find", search.value, "");
  }

  function sortBy(head) {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = (a, b) =>
      "sort" in a.dataset ? a.dataset.sort - b.dataset.sort : names.compare(a.firstChild.textContent, b.firstChild.textContent);
    body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[head.cellIndex], b.cells[head.cellIndex])));
    refresh();
  }

  for (const head of table.tHead.rows[0].cells) head.addEventListener("click", () => sortBy(head));
  search.addEventListener("input", refresh);
  more.addEventListener("click", () => {
    most = Infinity;
    table.parentNode.classList.add("long");
    refresh();
  });
  addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => (part.open = true)));
  search.value = inAddress("find") ?? "";
  search.hidden = false;
  refresh();
})();
