"use strict";
// Switches and links, as the map needs them. A switch has a name, a position and its arcs by port.

function counted(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

const element = id => document.getElementById(id);

/** Returns how much larger than usual this page's text is. */
function screenScale() {
  return parseFloat(getComputedStyle(document.documentElement).fontSize) / 13;
}

class Graph {
  constructor(switches, links) {
    Object.assign(this, { switches, links });
    this.arcs = links.flatMap(({ ends, ports }, link) => [0, 1].map(side => ({
      id: 2 * link + side, link,
      tail: ends[side], tailPort: ports[side], head: ends[1 - side], headPort: ports[1 - side],
    })));
    for (const each of switches) each.arcs ??= new Map();
    for (const arc of this.arcs) this.switches[arc.tail].arcs.set(arc.tailPort, arc);
  }

  nameOf(index) {
    return this.switches[index].name;
  }

  /** Maps each switch that `from` reaches over usable arcs to its hops and its last arc. */
  search(from, isUsable) {
    const reached = new Map([[from, { hops: 0 }]]);
    for (const [at, { hops }] of reached) {
      for (const arc of this.switches[at].arcs.values()) {
        if (!reached.has(arc.head) && isUsable(arc)) reached.set(arc.head, { hops: hops + 1, arc });
      }
    }
    return reached;
  }
}
