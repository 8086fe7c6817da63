let lowerNames = null;

/**
 * The links that a reader may mean, in the given order. The first reading that finds any wins: an
 * exact id, "link 7" or "node 7", two nodes, a list of links, and last a part of a name.
 */
function findLinks(typed, order) {
  const wanted = typed.trim().toLowerCase();
  if (!wanted) return order;
  lowerNames ??= [linkIds, fromNodes, toNodes].map((ids) => ids.map((id) => id.toLowerCase()));
  const [ids, from, to] = lowerNames;
  const where = (test) => order.filter(test);
  const is = (node, text) => !text || node === text || node === text.replace(/^nodes?\s+/, "");
  const joining = (a, b) => where((link) => is(from[link], a) && is(to[link], b));
  const bare = wanted.replace(/^[([]|[)\]]$/g, "").replace(/^(from|(links? )?between)\s+/, "");

  // A name may hold a space or a dash itself, so each one is tried as the place between two nodes.
  const pairs = [...bare.matchAll(/\s*(->|>|→)\s*|\s+(?:to|and|&)\s+|\s*[-–,;_/]\s*|\s+/g)].map((gap) => () => {
    const a = bare.slice(0, gap.index), b = bare.slice(gap.index + gap[0].length);
    const oneWay = gap[1] || gap[0].includes("to") || !a || !b || a === b;
    return oneWay ? joining(a, b) : [...joining(a, b), ...joining(b, a)];
  });
  const list = new Set(wanted.replace(/^links?\s+/, "").split(/[\s,;]+/));
  const readings = [
    () => [
      ...where((link) => ids[link] === wanted),
      ...where((link) => ids[link] !== wanted && (from[link] === wanted || to[link] === wanted)),
    ],
    () => where((link) => [from, to].some((ends) => `node ${ends[link]}` === wanted)),
    ...pairs,
    // Two bare numbers are nodes. If no link joins them, links with those ids would mislead.
    () => (list.size > 2 || wanted.startsWith("link") ? where((link) => list.has(ids[link])) : []),
    () => where((link) => lowerNames.some((names) => names[link].includes(wanted))),
  ];
  for (const reading of readings) {
    const found = reading();
    if (found.length) return found;
  }
  return [];
}
