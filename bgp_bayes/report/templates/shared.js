// What both tables need: a search, the address, and rows as text for a spreadsheet.

// A full name finds that unit alone, and a date only work on that day. Anything else is sought as one phrase.
function finder(text, allNames) {
  const query = text.trim().toLowerCase().replace(/\s+/g, " ");
  const plain = (x) => x.toLowerCase().replace(/\s+/g, " ");
  if (allNames.some((name) => plain(name) === query)) return (names) => names.some((name) => plain(name) === query);
  if (/^\d{4}-\d\d/.test(query)) return (names, days) => days.some((day) => day.startsWith(query)) || names.some((name) => plain(name).includes(query));
  return (names, days, words) => [...names, ...words].some((x) => plain(x).includes(query));
}

const inAddress = (name) => new URLSearchParams(location.search).get(name);

function keepInAddress(name, value, usual) {
  const address = new URL(location);
  if (value === usual) address.searchParams.delete(name);
  else address.searchParams.set(name, value);
  try {
    if (address.href !== location.href) history.replaceState(null, "", address);
  } catch {
    // A mail program's preview has no address of its own.
  }
}

function cellText(cell) {
  const small = cell.querySelector("small")?.textContent ?? "";
  const main = cell.textContent.slice(0, small ? cell.textContent.lastIndexOf(small) : undefined);
  return `${main.trim()}${small && ` (${small.replace(/^\((.*)\)$/, "$1")})`}`.replace(/\s+/g, " ");
}

function asText(rows, separator) {
  // A spreadsheet would run a cell that starts like a formula, unless an apostrophe leads.
  const harmless = (text) => (/^[=+\-@]/.test(text) && Number.isNaN(Number(text)) ? `'${text}` : text);
  const quoted = (text) => (text.includes(separator) || text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text);
  return rows.map((row) => [...row.cells].map((cell) => quoted(harmless(cellText(cell)))).join(separator) + "\r\n").join("");
}

function copyRows(event, rows) {
  event.clipboardData.setData("text/plain", asText(rows, "\t"));
  event.preventDefault();
}

// The browser's own copy would break each cell at its small print.
document.addEventListener("copy", (event) => {
  const selection = getSelection();
  const holder = selection.rangeCount ? selection.getRangeAt(0).commonAncestorContainer : null;
  if (!["TABLE", "TBODY", "TR"].includes(holder?.nodeName)) return;
  copyRows(event, [...holder.closest("table").rows].filter((row) => row.offsetParent && selection.containsNode(row, true)));
});
