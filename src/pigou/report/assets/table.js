/** The table of links, and the maps that it leads to. It shows a page of rows at a time. */
function drawLinks(section) {
  const PAGE = 15;
  const [sheet, header, body, search, count] = [".sheet", "thead tr", "tbody", "input", ".count"]
    .map((own) => section.querySelector(own));
  const [back, forward] = section.querySelectorAll("[data-turn]");
  const names = Object.entries({ Link: linkIds, From: fromNodes, To: toNodes });
  const columns = [...names.map(([title, values]) => ({ title, values })), ...figures];
  const collator = new Intl.Collator("en", { numeric: true });
  const order = [...linkIds.keys()];
  let found = order, page = 0, sortedBy = null, descending = false;
  const atlas = data.plan && drawMaps(data.plan, () => found);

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
    for (const other of columns) other.cell.removeAttribute("aria-sort");
    column.cell.setAttribute("aria-sort", descending ? "descending" : "ascending");
    filter();
  }

  function filter() {
    found = findLinks(search.value, order);
    turnTo(0);
  }

  function turnTo(number) {
    page = number;
    const first = page * PAGE;
    const links = found.slice(first, first + PAGE);
    body.replaceChildren(...links.map(row));
    const range = `${whole(first + 1)}–${whole(first + links.length)} of ${whole(found.length)}`;
    count.textContent = found.length ? range : "No link matches";
    // A button that is truly disabled would drop the keyboard's place.
    back.ariaDisabled = page === 0;
    forward.ariaDisabled = first + PAGE >= found.length;
    fitTable(sheet);
  }

  const whole = (number) => number.toLocaleString("en-US");

  function row(link) {
    const made = element("tr", ...columns.map((column) => {
      const cell = element("td", column.text ? column.text(link) : column.values[link]);
      cell.dataset.title = column.title;
      cell.classList.toggle("left", !column.text);
      return cell;
    }));
    if (atlas?.has(link)) {
      const button = element("button", linkIds[link]);
      button.title = button.ariaLabel = `${linkName(link)}. Show it on the map`;
      made.firstChild.replaceChildren(button);
      made.className = "mapped";
      made.onclick = ({ target }) =>
        (target === button || getSelection().isCollapsed) && atlas.show(link, button);
    }
    return made;
  }

  /** A link that a card names is shown on the map, or where it has no place there, in the table. */
  function lookUp(button) {
    const [when, link] = [Math.floor(button.dataset.link / linkIds.length), button.dataset.link % linkIds.length];
    if (when !== period) return showPeriod(when);
    if (atlas?.has(link)) return atlas.show(link, button);
    search.value = `link ${linkIds[link]}`;
    found = [link];
    turnTo(0);
    search.focus();
  }

  for (const column of columns) {
    column.cell = element("th", element("button", column.title));
    column.cell.classList.toggle("left", !column.text);
    column.cell.onclick = () => sort(column);
    header.append(column.cell);
  }
  for (const button of document.querySelectorAll("[data-link]")) button.onclick = () => lookUp(button);
  for (const button of [back, forward]) {
    button.onclick = () => button.ariaDisabled === "true" || turnTo(page + +button.dataset.turn);
  }
  search.oninput = filter;
  search.onkeydown = ({ key }) => {
    if (key === "Enter" && found.length && atlas?.has(found[0])) atlas.show(found[0], search);
  };
  const leaders = [data.sortedBy, "toll", "flow"].map((name) => figures.find((c) => c.name === name));
  sort(leaders.find((column) => column?.values.some(Boolean)) ?? columns[0]);
}

drawLinks(document.getElementById("links"));
