// The network, and a packet's walk through its switches. It mirrors tables/model/walk.py.

const MAX_COPIES = 4096;

function tagOf(packet) {
  return Number(packet.metadata >> TAG_SHIFT);
}

class Network extends Graph {
  constructor({ switches, links, groups, tables }) {
    super(switches.map(each => new Switch(each)), links);
    this.tables = tables;
    // Links that fail together: those of a shared-risk group, or of a switch.
    this.sharedRisks = [
      ...groups.map(([group, links]) => ({ name: `group ${group}`, group, links })),
      ...this.switches.map(each => ({ name: `switch ${each.name}`, links: [...each.arcs.values()].map(arc => arc.link) })),
    ].filter(risk => risk.links.length);
  }

  /** Returns what the certificate says of a pair, or undefined if it says nothing. */
  claimOf(source, destination) {
    const claim = this.tables[destination].claims?.[source];
    if (!claim) return undefined;
    const [paths, survives, proof, anySwitch, exposedTo] = claim;
    return { paths, survives, proof, anySwitch, exposedTo };
  }

  /** Returns the hops of the shortest path that is left, or undefined if none passes the waypoints. */
  fewestHops(source, destination, failed) {
    const reached = this.search(destination, arc => !failed.has(arc.link));
    const isWhole = this.tables[destination].waypoints.every(each => reached.has(each));
    return isWhole ? reached.get(source)?.hops : undefined;
  }

  newPacket(source, destination) {
    const ends = this.switches[destination].number | this.switches[source].number << SWITCH_BITS;
    return { ends, metadata: ends | AT_INGRESS, inPort: 0, source: 0n, vlan: 0, priority: 0, labels: [] };
  }

  /** Returns the first copy to arrive, with the rest as `others`. A loop is listed once. */
  walk(source, destination, failed) {
    const { waypoints, draws } = this.tables[destination];
    const hasArrived = (at, packet) =>
      at === destination && !packet.labels.length && !(tagOf(packet) && waypoints.length);
    const starts = [{ hops: [], seen: new Set() }], copies = [];
    for (let { hops, seen, way } of starts) {
      let at = hops.at(-1)?.arc.head ?? source, packet = this.newPacket(source, destination);
      while (way || !hasArrived(at, packet)) {
        if (!way) {
          const state = [at, packet.inPort, tagOf(packet), ...packet.labels.map(x => x.label)].join();
          if (seen.has(state) && !draws) {
            way = { outcome: "looped" };
            break;
          }
          seen.add(state);
          const ways = this.switches[at].forward(packet, failed);
          for (const each of ways) each.inPort = packet.inPort;
          for (const other of starts.length < MAX_COPIES ? ways.slice(1) : []) {
            starts.push({ hops: [...hops], seen: new Set(seen), way: other });
          }
          way = ways[0];
        }
        if (way.outcome) break;
        hops.push(way);
        at = way.arc.head;
        packet = this.switches[at].receive(way.packet, way.arc.headPort);
        way.tag = packet && tagOf(packet);
        way = packet ? null : { outcome: "expired" };
      }
      const visits = [source, ...hops.map(hop => hop.arc.head)];
      const passes = waypoints.reduce((from, x) => from < 0 ? from : visits.indexOf(x, from), 0);
      const outcome = way?.outcome ?? (passes < 0 && hops.length ? "strayed" : "delivered");
      copies.push({ hops, visits, outcome, last: way });
    }
    const first = d3.least(copies, x => x.outcome === "delivered" ? x.hops.length : Infinity);
    return { ...first, others: copies.filter(copy => copy !== first) };
  }
}
