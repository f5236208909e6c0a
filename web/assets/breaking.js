// Finds links whose failure loses a pair's packet.

const MAX_HOPS_TRIED = 2e6, HOPS_BETWEEN_PAUSES = 2e4;

/**
 * Returns a smallest set that loses the packet although a path is left, given that none has fewer
 * than `least` links. Only links that the packet crosses can matter. It yields now and then, so
 * that the page stays alive. With no set found, `cleared` is the size up to which there is none.
 */
function* breakingLinks(network, source, destination, least) {
  const failed = new Set();
  let work = 0, pause = HOPS_BETWEEN_PAUSES, couldGoDeeper;

  function* search(cutsLeft, keptUp) {
    const packet = network.walk(source, destination, failed);
    if (packet.outcome !== "delivered") {
      return network.fewestHops(source, destination, failed) !== undefined;
    }
    work += packet.hops.length;
    if (work > pause) {
      pause += HOPS_BETWEEN_PAUSES;
      yield;
    }
    const up = new Set(keptUp);
    for (const { arc } of packet.hops) {
      if (up.has(arc.link) || work > MAX_HOPS_TRIED) continue;
      if (!cutsLeft) {
        couldGoDeeper = true;
        break;
      }
      failed.add(arc.link);
      if (yield* search(cutsLeft - 1, up)) return true;
      failed.delete(arc.link);
      up.add(arc.link);
    }
    return false;
  }

  for (let size = least; ; size++) {
    couldGoDeeper = false;
    if (yield* search(size, [])) return { links: failed };
    if (work > MAX_HOPS_TRIED) return { cleared: size - 1 };
    if (!couldGoDeeper) return { cleared: Infinity };
  }
}

/** Returns as few links as leave the pair no path. */
function smallestCut(network, source, destination) {
  const carrying = new Set();
  for (;;) {
    const reached = network.search(source, arc => !carrying.has(arc.id));
    if (!reached.has(destination)) {
      const leaving = network.arcs.filter(arc => reached.has(arc.tail) && !reached.has(arc.head));
      return new Set(leaving.map(arc => arc.link));
    }
    for (let { arc } = reached.get(destination); arc; { arc } = reached.get(arc.tail)) {
      if (!carrying.delete(arc.id ^ 1)) carrying.add(arc.id);
    }
  }
}
