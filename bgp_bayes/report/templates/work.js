// The list of work: its filters, which the address keeps, and sharing the rows shown.
(() => {
  const table = document.getElementById("work");
  if (!table) return;
  const [tools, shown] = ["work-tools", "work-shown"].map((id) => document.getElementById(id));
  const fields = Object.fromEntries([...tools.querySelectorAll("[name]")].map((field) => [field.name, field]));
  const usual = Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, field.value]));
  const rows = [...table.tBodies[0].rows];

  function refresh() {
    const matches = finder(fields.q.value, rows.flatMap((row) => JSON.parse(row.dataset.units)));
    for (const row of rows) {
      const { week, task, day, units } = row.dataset;
      const found = matches(JSON.parse(units), [day], [...row.cells].slice(1).map((cell) => cell.textContent));
      row.hidden = !(found && ["all", week].includes(fields.week.value) && ["all", task].includes(fields.task.value));
    }
    const changed = Object.keys(fields).some((name) => fields[name].value !== usual[name]);
    const chosen = [fields.week, fields.task].map((field) => field.selectedOptions[0].text);
    shown.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows: ${[...chosen, fields.q.value.trim()].filter(Boolean).join(", ")}`;
    shown.hidden = !changed;
    document.getElementById("work-title").textContent = changed ? "Work" : table.dataset.title;
    document.getElementById("work-summary").hidden = changed;
    for (const [name, field] of Object.entries(fields)) keepInAddress(name, field.value, usual[name]);
  }

  const visible = () => [table.tHead.rows[0], ...rows.filter((row) => !row.hidden)];
  const actions = {
    copy(button) {
      document.addEventListener("copy", (event) => copyRows(event, visible()), { once: true });
      button.textContent = document.execCommand("copy") ? "Copied" : "Not copied";
      setTimeout(() => (button.textContent = "Copy"), 2000);
    },
    download() {
      const file = new Blob(["\ufeff", asText(visible(), ",")], { type: "text/csv" });
      Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: `work ${table.dataset.asOf}.csv` }).click();
    },
    print() {
      document.body.classList.add("list-only");
      addEventListener("afterprint", () => document.body.classList.remove("list-only"), { once: true });
      print();
    },
  };

  for (const [name, field] of Object.entries(fields)) {
    field.value = inAddress(name) ?? field.value;
    if (field.selectedIndex < 0) field.value = usual[name];
    field.addEventListener("input", () => {
      if (name === "q" && field.value) fields.week.value = "all";
      refresh();
    });
  }
  for (const button of tools.querySelectorAll("button")) button.addEventListener("click", () => actions[button.value](button));
  tools.hidden = false;
  refresh();
})();
