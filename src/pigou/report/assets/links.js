// The links and their figures as text. A link or a node is its position in the network.

const data = JSON.parse(document.getElementById("data").textContent);
const { ids: linkIds, nodes: nodeIds, tail, head, figures } = data;

// The page shows one period, which its address names. Figures of links run through all of them.
const switches = [...document.querySelectorAll("[data-period]")];
const asked = location.hash.match(/^#period-(\d+)$/)?.[1];
const period = switches.some((button) => button.dataset.period === asked) ? +asked : 0;
const inPeriod = (values) => values.slice(period * linkIds.length, (period + 1) * linkIds.length);
for (const figure of figures) figure.values = inPeriod(figure.values);
for (const layer of data.layers) if (!layer.nodes) layer.band_of = inPeriod(layer.band_of);

function showPeriod(number) {
  history.replaceState(null, "", `#period-${number}`);
  location.reload();
}
for (const button of switches) {
  button.setAttribute("aria-pressed", +button.dataset.period === period);
  button.addEventListener("click", () => showPeriod(button.dataset.period));
}

const [fromNodes, toNodes] = [tail, head].map((ends) => ends.map((node) => nodeIds[node]));

/** Writes any of these values with the decimals that give the largest three figures. */
function numberWriter(values, decimals, signed) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const digits = Math.min(8, Math.max(decimals, 2 - Math.floor(Math.log10(largest || 100))));
  const { format } = new Intl.NumberFormat("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: signed ? "exceptZero" : "negative",
  });
  return (value) => (value === null ? "–" : format(value).replace("-", "−"));
}

for (const column of figures) {
  const write = numberWriter(column.values, column.decimals, column.signed);
  column.text = (link) => write(column.values[link]);
}

const linkName = (link) => `Link ${linkIds[link]}: ${fromNodes[link]} → ${toNodes[link]}`;

/** A heading and named figures, as elements. */
const described = (heading, pairs) => [
  element("strong", heading),
  ...pairs.map(([title, text]) => element("div", element("span", title), " ", text)),
];

const describedLink = (link) =>
  described(linkName(link), figures.map((column) => [column.title, column.text(link)]));
