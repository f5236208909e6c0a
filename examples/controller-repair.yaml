# No fast failover: a controller 20 ms away repairs shortest paths. It mends the first cut, and is
# dead by the second, so this exits with 1.
topology: topozoo/Abilene
controller: repair
control_delay_ms: 20

traffic:
  - {from: Seattle, to: New York}

events:
  - {at: 0.5, cut: [Indianapolis, Chicago]}
  - {at: 1.5, kill: controller}
  - {at: 2, cut: [Houston, Atlanta]}
