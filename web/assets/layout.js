// Gives each switch a place: its real one where the topology says, nudged apart from its neighbours.

const EXTENT = 1000, ALL_SPRINGS_UP_TO = 300;

function layOut(network) {
  const placed = network.switches.filter(each => each.position);
  const spots = new Set(placed.map(each => each.position.join()));
  const nodes = network.switches.map(() => ({}));
  const isMap = spots.size > 1 && 2 * placed.length >= nodes.length;
  if (isMap) placeOnMap(network, nodes);
  else placeByDistance(network, nodes);
  return nodes;
}

function placeOnMap(network, nodes) {
  const given = network.switches.map(each => each.position).filter(Boolean);
  const isGlobe = given.every(([east, north]) => Math.abs(east) <= 180 && Math.abs(north) <= 90);
  const squeeze = isGlobe ? Math.cos(d3.mean(given, each => each[1]) * Math.PI / 180) : 1;
  const spread = axis => d3.max(given, each => each[axis]) - d3.min(given, each => each[axis]);
  const scale = EXTENT / Math.max(spread(0) * squeeze, spread(1));
  network.switches.forEach(({ position }, index) => {
    if (position) nodes[index].home = [position[0] * squeeze * scale, -position[1] * scale];
  });
  nodes.forEach((node, index) => {
    // One without a position starts beside the nearest that has one.
    const near = node.home ? index : [...network.search(index, () => true).keys()].find(x => nodes[x].home);
    const [x, y] = (nodes[near] ?? nodes.find(each => each.home)).home;
    Object.assign(node, { x: x + Math.cos(index), y: y + Math.sin(index) });
  });
  const room = Math.min(20, 150 / Math.sqrt(nodes.length));
  const loose = network.links.filter(({ ends }) => ends.some(end => !nodes[end].home));
  const pull = node => node.home ? 0.3 : 0;
  d3.forceSimulation(nodes)
    .force("east", d3.forceX(node => node.home?.[0] ?? 0).strength(pull))
    .force("north", d3.forceY(node => node.home?.[1] ?? 0).strength(pull))
    .force("links", alpha => {
      for (const { ends } of loose) {
        for (const [node, other] of [ends, [...ends].reverse()].map(x => x.map(end => nodes[end]))) {
          if (node.home) continue;
          node.vx += (other.x - node.x) * alpha * 0.1;
          node.vy += (other.y - node.y) * alpha * 0.1;
        }
      }
    })
    .force("apart", d3.forceCollide(node => node.home ? room : 1.5 * room))
    .stop().tick(300);
}

/** Places switches by springs as long as the hops between them, which unfolds rings and grids. */
function placeByDistance(network, nodes) {
  const unit = 60, reach = nodes.length <= ALL_SPRINGS_UP_TO ? Infinity : 3, springs = [];
  const distances = nodes.map((_, index) => network.search(index, () => true));
  distances.forEach((reached, source) => {
    for (const [target, { hops }] of reached) {
      if (source < target && hops <= reach) springs.push({ source, target, hops });
    }
  });
  // Two axes between far switches make a start with few crossings.
  const hops = (from, to) => distances[from].get(to)?.hops ?? 0;
  const farthestFrom = (...others) =>
    d3.greatest(d3.range(nodes.length), at => d3.min(others, other => hops(other, at)));
  const west = farthestFrom(0), east = farthestFrom(west);
  const north = farthestFrom(west, east), south = farthestFrom(north);
  nodes.forEach((node, at) => {
    node.x = unit * (hops(west, at) - hops(east, at) + Math.cos(at)) / 2;
    node.y = unit * (hops(north, at) - hops(south, at) + Math.sin(at)) / 2;
  });
  d3.forceSimulation(nodes)
    .force("springs", d3.forceLink(springs).distance(x => unit * x.hops).strength(x => 0.4 / x.hops ** 2))
    .force("away", d3.forceManyBody().strength(-30).distanceMax(4 * unit))
    .force("apart", d3.forceCollide(unit / 4))
    .stop().tick(300);
}

function distanceTo([x, y], from, to) {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const part = Math.max(0, Math.min(1, ((x - from[0]) * dx + (y - from[1]) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(from[0] + part * dx - x, from[1] + part * dy - y);
}

/** Returns the fraction of its length by which a link bends, to avoid a third switch in its way. */
function bowOf(nodes, tail, head) {
  const [from, to] = [tail, head].map(at => [nodes[at].x, nodes[at].y]);
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]], near = Math.min(9, Math.hypot(dx, dy) / 20);
  const third = nodes.find(({ x, y }, at) => at !== tail && at !== head && distanceTo([x, y], from, to) < near);
  if (!third) return 0;
  return (third.y - from[1]) * dx - (third.x - from[0]) * dy > 0 ? -0.16 : 0.16;
}
