// Sorting, search and folding of the schedule. Without scripts, the whole table shows in order of urgency.
(() => {
  const table = document.getElementById("units");
  const [search, more, shown] = ["search", "more", "shown"].map((id) => document.getElementById(id));
  const body = table.tBodies[0];
  const words = new Map([...body.rows].map((row) => [row, [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase()]));
  const names = new Intl.Collator(undefined, { numeric: true });
  let most = matchMedia("(max-width: 760px)").matches ? 6 : 15;

  function refresh() {
    const query = search.value.trim().toLowerCase();
    // A unit's full name finds that unit alone, though "12" is also part of many dates.
    const isNamed = (row) => row.cells[0].firstChild.textContent.toLowerCase() === query;
    const exact = query && [...body.rows].some(isNamed);
    let found = 0;
    for (const row of body.rows) {
      row.hidden = exact ? !isNamed(row) : !query.split(/\s+/).every((word) => words.get(row).includes(word));
      found += !row.hidden;
      row.classList.toggle("folded", found > most);
    }
    more.hidden = found <= most;
    more.textContent = `Show all ${found}`;
    shown.textContent = query ? `${found} of ${words.size} units match “${search.value.trim()}”` : "";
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
    refresh();
  });
  addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => (part.open = true)));
  search.hidden = false;
  refresh();
})();
