/** The table of links. Only one page of rows is ever in the document, whatever their number. */
function drawTable(section) {
  const PAGE = 15;
  const [header, body, search, count] = ["thead tr", "tbody", "input", ".count"].map((own) =>
    section.querySelector(own));
  const [back, forward] = section.querySelectorAll("[data-turn]");
  const collator = new Intl.Collator("en", { numeric: true });
  const order = [...linkIds.keys()];
  let found = order, page = 0, sortedBy = null, descending = false, lowerIds = null;

  function sort(column) {
    const isFigure = figures.includes(column);
    descending = column === sortedBy ? !descending : isFigure;
    sortedBy = column;
    const sign = descending ? -1 : 1;
    const numeric = isFigure || column.values.every((id) => /^\d{1,15}$/.test(id));
    const keys = numeric ? column.values.map((v) => (v === null ? sign * 1e300 : +v)) : null;
    order.sort(numeric
      ? (a, b) => sign * (keys[a] - keys[b]) || a - b
      : (a, b) => sign * collator.compare(column.values[a], column.values[b]) || a - b);
    for (const other of data.columns) other.cell.removeAttribute("aria-sort");
    column.cell.setAttribute("aria-sort", descending ? "descending" : "ascending");
    filter();
  }

  /** Links with this very id or node, or between two nodes, or else with this text in one. */
  function matches(wanted) {
    lowerIds ??= [linkIds, fromNodes, toNodes].map((ids) => ids.map((id) => id.toLowerCase()));
    const [start, end] = wanted.split(/\s*(?:->|>|→)\s*/);
    const tests = [
      (link) => lowerIds.some((ids) => ids[link] === wanted),
      (link) => lowerIds[1][link] === start && (end === "" || lowerIds[2][link] === end),
      (link) => lowerIds.some((ids) => ids[link].includes(wanted)),
    ];
    return order.filter(tests.find((test) => order.some(test)) ?? tests[0]);
  }

  function filter() {
    const wanted = search.value.trim().toLowerCase();
    found = wanted ? matches(wanted) : order;
    turnTo(0);
  }

  function turnTo(number) {
    page = number;
    const first = page * PAGE, links = found.slice(first, first + PAGE);
    body.replaceChildren(...links.map(row));
    const [from, to, all] = [first + 1, first + links.length, found.length].map((n) =>
      n.toLocaleString("en-US"));
    count.textContent = found.length ? `${from}–${to} of ${all}` : "No link matches";
    back.disabled = page === 0;
    forward.disabled = first + PAGE >= found.length;
  }

  function row(link) {
    const made = element("tr", ...data.columns.map((column) => {
      const cell = element("td", column.text ? column.text(link) : column.values[link]);
      cell.classList.toggle("left", !column.text);
      return cell;
    }));
    if (atlas?.has(link)) {
      Object.assign(made, { className: "mapped", title: "Show on the maps" });
      made.onclick = () => getSelection().isCollapsed && atlas.show(link);
    }
    return made;
  }

  for (const column of data.columns) {
    column.cell = element("th", element("button", column.title));
    column.cell.classList.toggle("left", !column.text);
    column.cell.onclick = () => sort(column);
    header.append(column.cell);
  }
  search.oninput = filter;
  back.onclick = () => turnTo(page - 1);
  forward.onclick = () => turnTo(page + 1);
  const leaders = ["distortion", "toll", "flow"].map((name) => figures.find((c) => c.name === name));
  sort(leaders.find((column) => column?.values.some(Boolean)) ?? data.columns[0]);
}

drawTable(document.getElementById("links"));
